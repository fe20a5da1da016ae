"""A daily plan outside UTC, and the ways in which Iceberg's partitions are not its days."""

import datetime
import itertools
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from zoneinfo import ZoneInfo

from sparkpipe_runner import session, writers
from sparkpipe_runner.failures import RunError
from sparkpipe_runner.targets import Existing, Target
from support import stores, write_model
from support.write_model import Row
from support.write_sequences import DAYS, TIMES

ZONE = ZoneInfo("Europe/Berlin")
_numbers = itertools.count()


@pytest.fixture(autouse=True)
def _in_berlin(spark, database, monkeypatch):
    monkeypatch.setattr(stores.PostgreSql, "database", database)
    with session.temporarily(spark, {"spark.sql.session.timeZone": ZONE.key}):
        yield


@pytest.fixture
def store_of(spark, tmp_path):
    def store_of(kind, layout):
        store = kind(spark, tmp_path / "table", f"daily{next(_numbers)}")
        store.create("int", layout)
        return store

    return store_of


def sales(day, amount, times=TIMES):
    moments = (datetime.datetime.combine(day, time, ZONE).astimezone(datetime.UTC) for time in times)
    return [Row(number, sold, day, "north", Decimal(amount)) for number, sold in enumerate(moments)]


def write(run, store, rows, day, **sink):
    cells = [
        {**row._asdict(), "sold": row.sold.isoformat(), "day": str(row.day), "amount": int(row.amount)} for row in rows
    ]
    components = {
        "sales": {
            "type": "inline",
            "schema": "id int, sold timestamp, day date, region string, amount int",
            "data": cells,
        },
        "of_the_day": {"sql": "select * from sales where to_date(sold) = $day"},
    }
    parameters = {"day": {"type": "date", "default": str(day)}, "zone": {"default": ZONE.key}}
    return run(components, ("of_the_day", {"type": "batch", **store.sink(), **sink}), parameters=parameters)


@pytest.mark.parametrize(
    ("kind", "layout"), [(stores.Iceberg, ["days(sold)"]), (stores.DeltaTable, []), (stores.PostgreSql, [])]
)
def test_three_days_with_one_repeated_give_the_models_rows(run, store_of, kind, layout):
    store, expected = store_of(kind, layout), []
    first, second, third = DAYS
    for day, rows in (
        (first, sales(first, 1)),
        (second, sales(second, 2)),
        (third, sales(third, 3)),
        (second, sales(second, 4, TIMES[1:])),
    ):
        results = write(run, store, rows, day, mode="OVERWRITE_WHERE", where=f"{store.local_day} = $day")
        expected = write_model.after(expected, rows, "OVERWRITE_WHERE", matches=lambda row, day=day: row.day == day)
        assert (sorted(store.read()), results.rows, results.warnings) == (sorted(expected), {"sink0": len(rows)}, [])


def test_iceberg_rewrites_no_file_of_another_day_and_commits_once(spark, run, store_of):
    store = store_of(stores.Iceberg, ["day"])
    files = []
    for day in (*DAYS[:2], DAYS[1]):
        write(run, store, sales(day, 1), day, mode="OVERWRITE_WHERE", where="to_date(sold) = $day")
        files.append({row.file_path for row in spark.table(f"{store.name}.files").collect()})
    assert (files[0] < files[2], files[1] != files[2], spark.table(f"{store.name}.snapshots").count()) == (
        True,
        True,
        3,
    )


@pytest.mark.parametrize("kind", [stores.Iceberg, stores.DeltaFolder, stores.PostgreSql])
def test_days_side_by_side_all_arrive_in_a_table_that_none_had_made(spark, results, tmp_path, kind):
    store = kind(spark, tmp_path / "table", f"daily{next(_numbers)}")

    def write_a_day(day):
        own = spark.newSession()
        rows = own.sql(f"select 1 as id, timestamp'{day}' as sold, date'{day}' as day, 'north' as region, 1 as amount")
        target = Target("sink", "OVERWRITE_WHERE", where=f"day = date '{day}'", **store.sink())
        writers.write(rows, target, Existing.at(own, target), results)

    with ThreadPoolExecutor() as drivers:
        list(drivers.map(write_a_day, DAYS))
    assert sorted(row.day for row in store.read()) == DAYS


def test_a_partition_that_is_cut_in_utc_takes_no_row_of_the_day_before(run, store_of):
    store = store_of(stores.Iceberg, ["days(sold)"])
    write(run, store, sales(DAYS[0], 1), DAYS[0], mode="OVERWRITE_PARTITIONS")
    with pytest.raises(RunError, match=r"rows of .*2025-03-29.* would be deleted.*OVERWRITE_WHERE"):
        write(run, store, sales(DAYS[1], 2), DAYS[1], mode="OVERWRITE_PARTITIONS")
    assert sorted(store.read()) == sales(DAYS[0], 1)
    (warning,) = write(run, store, sales(DAYS[0], 2, TIMES[1:]), DAYS[0], mode="OVERWRITE_PARTITIONS").warnings
    assert "some old rows of" in warning


def test_files_of_an_older_spec_stop_only_the_days_that_they_have(run, store_of):
    store = store_of(stores.Iceberg, ["day"])
    write(run, store, sales(DAYS[0], 1), DAYS[0], mode="OVERWRITE_PARTITIONS")
    store.repartition([], ["region"])
    write(run, store, sales(DAYS[1], 1), DAYS[1], mode="OVERWRITE_PARTITIONS")
    with pytest.raises(RunError, match=r"partitioned otherwise, and would stay.*OVERWRITE_WHERE"):
        write(run, store, sales(DAYS[0], 2), DAYS[0], mode="OVERWRITE_PARTITIONS")
    assert sorted(store.read()) == sorted(sales(DAYS[0], 1) + sales(DAYS[1], 1))


def test_neither_a_components_name_nor_a_sinks_is_looked_up_again(spark, run):
    spark.sql("create table same as select 9 as id, 'mon' as day")
    components = {
        "same": {"sql": "select 1 as id, 'mon' as day"},
        "rows": {"sql": "select * from same"},
    }
    sink = {
        "type": "batch",
        "format": "delta",
        "table": "viewed",
        "mode": "OVERWRITE_PARTITIONS",
        "partitionColumns": "day",
    }
    try:
        run(components, ("same", {"type": "view", "name": "viewed"}), ("rows", sink))
    finally:
        spark.catalog.dropTempView("viewed")
    assert [row.id for row in spark.table("viewed").collect()] == [1]


def test_delta_hides_no_plain_files_and_plain_files_do_not_hide_in_delta(run, tmp_path):
    for first, second, cause in (("parquet", "delta", "Delta would hide"), ("delta", "parquet", "is a Delta table")):
        sink = {"type": "batch", "mode": "APPEND", "options": {"path": str(tmp_path / first)}}
        run({"rows": {"sql": "select 1 as id"}}, ("rows", {**sink, "format": first}))
        with pytest.raises(RunError, match=cause):
            run({"rows": {"sql": "select 2 as id"}}, ("rows", {**sink, "format": second}))
