import itertools

import pytest

from sparkpipe_runner.failures import RunError
from support.parts import by_day, days, files, inbox, until_done

_numbers = itertools.count()
BY_DAY = {"mode": "OVERWRITE_PARTITIONS", "partitionColumns": "day"}
MERGE = {"mode": "MERGE", "keys": "id"}
WHERE = {"mode": "OVERWRITE_WHERE", "where": "day < 3"}
LAKES = ["delta path", "delta table", "iceberg"]


@pytest.fixture
def place(tmp_path):
    """A new sink of this kind, and its name in SQL."""

    def place(kind, **fields):
        name = f"t{next(_numbers)}"
        if kind == "delta path":
            return files(tmp_path / name, format="delta", **fields), f"delta.`{tmp_path / name}`"
        name = f"lake.shop.{name}" if kind == "iceberg" else name
        return {"type": "batch", "format": kind.split()[0], "table": name, **fields}, name

    return place


@pytest.mark.parametrize("kind", ["parquet table", "hive table", *LAKES])
def test_a_day_is_replaced_and_the_others_stay(spark, run, place, kind):
    sink, name = place(kind, **BY_DAY)
    reordered = {"rows": {"sql": "select id as ID, 'tue' as day from values (4), (5) t(id)"}}
    nothing = {"rows": {"sql": "select 'mon' as day, int(id) as id from range(9) where id * id = 50"}}
    for rows, count in ((days(mon=[1, 2], tue=[3]), 3), (reordered, 2), (reordered, 2), (nothing, 0)):
        assert run(rows, ("rows", sink)).rows == {"sink0": count}
    assert by_day(spark.table(name)) == {"mon": [1, 2], "tue": [4, 5]}


@pytest.mark.parametrize("kind", ["parquet table", "delta table", "iceberg"])
def test_the_sessions_dynamic_mode_holds_for_a_table(spark, run, place, kind):
    sink, name = place(kind, mode="OVERWRITE", partitionColumns="day")
    spark.conf.set("spark.sql.sources.partitionOverwriteMode", "dynamic")
    try:
        for rows in (days(mon=[1]), days(tue=[2])):
            run(rows, ("rows", sink))
    finally:
        spark.conf.unset("spark.sql.sources.partitionOverwriteMode")
    assert by_day(spark.table(name)) == {"mon": [1], "tue": [2]}


def test_icebergs_hidden_partitions_need_no_columns_and_none_is_refused(spark, run, place):
    sink, name = place("iceberg", mode="OVERWRITE_PARTITIONS")
    spark.sql(f"create table {name} (day string, id int) using iceberg partitioned by (truncate(1, day))")
    for rows in (days(mon=[1], tue=[2]), days(thu=[3])):
        run(rows, ("rows", sink))
    assert by_day(spark.table(name)) == {"mon": [1], "thu": [3]}

    for kind in ("iceberg", "delta table"):
        sink, name = place(kind)
        run(days(mon=[1]), ("rows", sink))
        with pytest.raises(RunError, match="the table has no partitions"):
            run(days(tue=[2]), ("rows", {**sink, "mode": "OVERWRITE_PARTITIONS"}))


@pytest.mark.parametrize("kind", LAKES)
def test_merge_creates_updates_and_inserts_and_can_be_repeated(spark, run, place, kind):
    sink, name = place(kind, **MERGE)
    changes = {"rows": {"sql": "select * from values (2, 'tue'), (3, 'tue'), (null, 'wed') t(ID, day)"}}
    for rows, count in ((days(mon=[1, 2]), 2), (changes, 3), (changes, 3)):
        assert run(rows, ("rows", sink)).rows == {"sink0": count}
    expected = {"mon": [1], "tue": [2, 3], "wed": [None]}
    assert by_day(spark.table(name)) == expected

    for rows, cause in (
        (days(thu=[7], fri=[7]), r"the keys \(id\) are repeated in 1 row of the input"),
        ({"rows": {"sql": "select 1 as id, 'thu' as day, 2 as more"}}, "the table has no column `more`"),
    ):
        with pytest.raises(RunError, match=cause):
            run(rows, ("rows", sink))
    assert by_day(spark.table(name)) == expected


def test_merge_takes_the_format_from_the_catalog_and_refuses_plain_files(spark, run, place):
    for kind, provider in (("iceberg", "iceberg"), ("delta table", "delta")):
        sink, name = place(kind, **MERGE)
        del sink["format"]
        run(days(mon=[1]), ("rows", sink))
        assert spark.sql(f"describe extended {name}").where("col_name = 'Provider'").first()[1] == provider
    sink, name = place("parquet table")
    run(days(mon=[1]), ("rows", sink))
    with pytest.raises(RunError, match="MERGE needs a Delta or Iceberg table, and this one is parquet"):
        run(days(mon=[1]), ("rows", {"type": "batch", "table": name, **MERGE}))


@pytest.mark.parametrize("kind", LAKES)
@pytest.mark.parametrize(
    "mode", [{"mode": "APPEND"}, {"mode": "OVERWRITE"}, BY_DAY, MERGE, WHERE], ids=lambda it: it["mode"]
)
def test_counting_adds_no_pass(run, place, orders, kind, mode):
    sink, _ = place(kind, **mode)
    checks = {"positive": {"expect": "amount > 0", "onViolation": "drop"}}
    results = run({"orders": orders.source(checks=checks)}, ("orders", sink))
    assert (orders.passes(), results.rows, results.broken) == (1, {"sink0": 2670}, {"orders.positive": 330})


@pytest.mark.parametrize("kind", ["delta path", "iceberg"])
def test_a_lake_table_may_overwrite_itself(spark, run, place, kind):
    sink, name = place(kind, mode="OVERWRITE")
    run(days(mon=[1, 2]), ("rows", sink))
    results = run(
        {"rows": {"sql": f"select day, id * 2 as id from {name}"}},
        ("rows", {"type": "batch", "table": name, "format": sink["format"], "mode": "OVERWRITE"}),
    )
    assert (by_day(spark.table(name)), results.rows) == ({"mon": [2, 4]}, {"sink0": 2})


@pytest.mark.parametrize("kind", LAKES)
def test_a_stream_counts_its_rows_and_checks(spark, run, place, tmp_path, kind):
    sink, name = place(kind)
    stream = {**until_done(tmp_path), "options": {}, **sink, "type": "stream"}
    checks = {"odd": {"expect": "id % 2 = 1", "onViolation": "drop"}, "small": {"expect": "id < 10"}}
    results = run({"inbox": inbox(tmp_path / "in", 1, 2, 3, checks=checks)}, ("inbox", stream))
    assert (results.rows, results.broken) == ({"sink0": 2}, {"inbox.odd": 1, "inbox.small": 0})
    with pytest.raises(RunError, match=r"a row breaks the check `inbox\.small`"):
        run({"inbox": inbox(tmp_path / "in", 11, checks=checks)}, ("inbox", stream))
    assert sorted(row.id for row in spark.table(name).collect()) == [1, 3]


@pytest.mark.parametrize("kind", ["delta path", "iceberg"])
def test_foreach_merges_each_batch(spark, run, place, tmp_path, kind):
    sink, name = place(kind, mode="MERGE", keys="day")
    plan = {
        "components": {"rows": {"sql": "select 'mon' as day, id from batch"}},
        "sinks": {"table": sink},
        "pipelines": [{"component": "rows", "sink": "table"}],
    }
    each = {"type": "foreach", "batchComponentName": "batch", "plan": plan, "trigger": {"type": "availableNow"}}
    each["checkpointLocation"] = str(tmp_path / "checkpoint")
    for number in (1, 2):
        assert run({"inbox": inbox(tmp_path / "in", number)}, ("inbox", each)).rows == {"sink0/table": 1}
    if kind == "iceberg":
        spark.catalog.refreshTable(name)
    assert by_day(spark.table(name)) == {"mon": [2]}
