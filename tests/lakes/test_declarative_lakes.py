"""Delta and Iceberg, with no catalog but `storage`: three drivers, and a fourth that is killed."""

import collections

import pytest

from support import change_events
from support.declarative import Lake, rows, same
from testbed.programs import ROOT

FILES = {"changes.py": (ROOT / "tests/fixtures/dlt/changes.py").read_text()}
DESCRIBED = """
import dlt
from pyspark.sql.functions import lit

@dlt.table(comment="run {number}")
def described(): return dlt.read_stream("upserts")

dlt.create_streaming_table("edited")
dlt.apply_changes("edited", "without_truncations", ["id"], "seq", apply_as_deletes="op = 'delete'",
                  column_list=["id", "name", "city"], stored_as_scd_type=2 if {number} else 1)

@dlt.view
def description():
    dlt.read("described")
    return spark.range(1).select(lit(spark.catalog.getTable("described").description).alias("comment"))
"""
OWN = {
    "delta": """
@dlt.table
def own(): return spark.readStream.option("skipChangeCommits", True).table("busiest")

@dlt.table(table_properties={"delta.enableChangeDataFeed": True})
def total(): return dlt.read("upserts").groupBy().count()

@dlt.table
def feed():
    changes = spark.readStream.option("readChangeFeed", True).table("total")
    return changes.where("_change_type = 'insert'").select("count")
""",
    "iceberg": """
@dlt.table(name="far.away.copied")
def copied(): return dlt.read("busiest")

@dlt.view
def own(): return spark.table("far.away.copied")
""",
}
OWN_TABLES = {"delta": ["own", "feed"], "iceberg": ["own"]}
COMMITS = {"delta": "_delta_log/*.json", "iceberg": "metadata/v*.json"}


@pytest.mark.parametrize("format", COMMITS)
def test_streams_views_and_merged_changes(tmp_path, format):
    far = {"": "org.apache.iceberg.spark.SparkCatalog", ".type": "hadoop", ".warehouse": f"{tmp_path}/far"}
    conf = {f"spark.sql.catalog.far{key}": value for key, value in far.items()}
    lake, events, counts = Lake(tmp_path, dict(FILES), format, conf), [], []
    for number, lot in enumerate(change_events.deliveries()):
        lake.add(f"events/{number}.json", *lot)
        lake.files["more.py"] = DESCRIBED.format(number=number) + OWN[format]
        events += lot
        if number == 2:
            lake.kill_when(f"storage/tables/shop/upserts/{COMMITS[format]}")
        tables = lake.run(
            reports=["upserts", "busiest", "latest", "history", "description", "edited", *OWN_TABLES[format]]
        )
        upserts = [(event["id"], event["seq"]) for event in events if event["op"] == "upsert"]
        assert rows(tables["upserts"], "id", "seq") == same(upserts)
        counts.append(same(collections.Counter(key for key, _ in upserts).items()))
        assert rows(tables["busiest"], "id", "count") == counts[-1]
        # Delta's stream skips each rewrite. Iceberg's copy is in another catalog.
        assert rows(tables["own"], "id", "count") == counts[0 if format == "delta" else -1]
        if format == "delta":
            totals = {sum(count for _, count in each) for each in counts}
            assert {row["count"] for row in tables["feed"]} == totals
        assert tables["description"] == [{"comment": f"run {number}"}]
        assert rows(tables["latest"], "id", "name", "city") == same(change_events.latest(events))
        # From the second run on, the same events are to give a history.
        for table in ("history", "edited") if number else ("history",):
            versions = rows(tables[table], "id", "name", "city", "__START_AT", "__END_AT")
            assert versions == same(change_events.history(events))
    # The last lot has events for only some of the keys, and only their rows are merged.
    assert (
        f"wrote {sum(row['id'] < 5 or row['id'] == lot[-1]['id'] for row in tables['history'])} rows to `history`"
        in lake.log
    )
