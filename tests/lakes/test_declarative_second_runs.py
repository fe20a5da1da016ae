"""What cannot be right fails by name, stops only what reads it, and is mended by a full refresh."""

import shutil

import pandas

from support.declarative import Lake, rows

CODE = """
import dlt
from pyspark.sql import functions as F

def files(): return spark.readStream.schema("id int, amount int").json(spark.conf.get("path") + "in")

@dlt.table
def bronze(): return files()

@dlt.table
def silver(): return dlt.read("bronze")

@dlt.table
def gold(): return dlt.read("silver").withColumn("x", F.lit(1))

@dlt.table
def stream_x(): return dlt.read_stream("bronze").withColumn("x", F.lit(1))

@dlt.table
def stream_of_view(): return dlt.read_stream("silver")

@dlt.table
@dlt.expect_or_fail("has id", "id is not null")
@dlt.expect_or_drop("positive", "amount > 0")
def checked(): return spark.read.json(spark.conf.get("path") + "in")

@dlt.table(table_properties={"pipelines.reset.allowed": "false"})
def protected(): return files()

@dlt.table
def skipping(): return spark.readStream.option("skipChangeCommits", True).table("silver")

@dlt.table
def by_path():
    dlt.read("silver")
    return spark.readStream.schema("id int").parquet(spark.conf.get("path") + "storage/tables/shop/silver")

dlt.create_streaming_table("twice")
for name in ("one", "other"):
    dlt.append_flow("twice", name)(files)

dlt.create_sink("export", "parquet", {"path": spark.conf.get("path") + "storage/tables/shop/export"})
dlt.append_flow("export")(files)

def loader(kind): return spark.readStream.format("cloudFiles").option("cloudFiles.format", kind)

@dlt.table
def strict():
    reader = loader("json").option("cloudFiles.schemaEvolutionMode", "failOnNewColumns")
    return reader.load(spark.conf.get("path") + "in")

@dlt.table
def late():
    rows = loader("csv").load(spark.conf.get("path") + "late")
    open(spark.conf.get("path") + "late/after-the-headers-are-read.csv", "w").write("other,id\\nx,2")
    return rows
"""
FAULTS = """
import dlt

@dlt.table
def chicken(): return dlt.read("egg")

@dlt.table
def egg(): return spark.sql("select * from chicken")

@dlt.table
def typo():
    return dlt.read("LIVE.bronce")

@dlt.table(path=spark.conf.get("path") + "storage/tables/shop/gold")
def squatter(): return spark.range(1)
"""


def ids(lake, table):
    return sorted(
        pandas.read_parquet(list((lake.folder / "storage/tables/shop" / table).glob("*.parquet")))["id"].fillna(0)
    )


def test_faults_and_a_full_refresh(tmp_path):
    lake = Lake(tmp_path, {"a.py": CODE})
    lake.add("in/1.json", {"id": 1, "amount": 5})
    lake.add("late/1.csv", "id", "1")
    assert rows(lake.run(reports=["late"])["late"], "id") == [("1",), ("2",)]
    assert "`stream_of_view` (a.py, line 19) streams from `silver`, whose rows are rewritten, so its next" in lake.log

    bad = lake.add("in/2.json", {"id": 2, "amount": 5}, {"id": None, "amount": -1, "note": "new"})
    lake.files["b.py"] = FAULTS
    lake.run(code=1)
    for fault in (
        "error: table `stream_of_view` (a.py, line 19) failed: it streams from `silver`, whose rows are rewritten",
        "table `checked` (a.py, line 22) failed: the check `checked.has id` is broken by 1 row",
        "a new file has the column `note`, and `schemaEvolutionMode` is failOnNewColumns",
        "`skipping` (a.py, line 30) failed: it streams from `silver`, whose rows are rewritten",
        f"`by_path` (a.py, line 33) failed: it streams from {tmp_path}/storage/tables/shop/silver, whose rows are",
        f"it would share file:{tmp_path}/storage/tables/shop/gold with table `gold`",
        "these datasets read each other in a cycle: chicken → egg → chicken",
        "table `typo` (b.py, line 12) failed: LookupError: this pipeline has no table `bronce`",
    ):
        assert fault in lake.log
    assert [ids(lake, name) for name in ("gold", "stream_x")] == [[0, 1, 2]] * 2
    assert [ids(lake, name) for name in ("stream_of_view", "skipping", "by_path", "checked")] == [[1]] * 4

    del lake.files["b.py"]
    bad.write_text('{"id": 2, "amount": 5}')
    tables = lake.run(
        "--full-refresh=bronze,stream_of_view,skipping,by_path",
        reports=["bronze", "stream_x", "stream_of_view", "checked"],
    )
    assert [rows(table, "id") for table in tables.values()] == [[(1,), (2,)]] * 4

    shutil.rmtree(tmp_path / "storage/tables/shop/stream_x")
    shutil.rmtree(tmp_path / "storage/_checkpoints/spark_catalog/shop/stream_of_view")
    shutil.rmtree(tmp_path / "storage/_checkpoints/spark_catalog/shop/twice/other")
    lake.run(code=1)
    assert "failed: the checkpoint of its flow `other` is gone" in lake.log
    assert ids(lake, "twice") == [0, 0, 1, 1, 2, 2]
    assert (
        "`stream_x` (a.py, line 16) failed: its checkpoint has commits, but its data is gone; do a full refresh"
        in lake.log
    )
    assert "`stream_of_view` (a.py, line 19) failed: it has rows but no checkpoint" in lake.log

    tables = lake.run("--full-refresh", reports=["stream_x", "stream_of_view", "protected"])
    assert [rows(table, "id") for table in tables.values()] == [[(1,), (2,)]] * 2 + [[(1,), (2,), (None,)]]
    # A sink keeps what it has, and gets its rows again.
    assert ids(lake, "export") == [0, 1, 1, 2, 2]


def test_flows_that_apply_changes_by_other_rules_are_refused(tmp_path):
    flow = "CREATE FLOW {0} AS AUTO CDC INTO latest FROM STREAM(events) KEYS ({0}) SEQUENCE BY seq;"
    lake = Lake(tmp_path, {"a.sql": "\n".join(["CREATE STREAMING TABLE latest;", *map(flow.format, ("id", "name"))])})
    lake.run(code=1)
    assert "a.sql, line 3: `latest` takes changes otherwise in a.sql, line 2; give both the same keys" in lake.log
