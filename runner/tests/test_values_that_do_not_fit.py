"""No write changes a value in silence. Whether one has changed is judged by reading it back."""

import itertools

import pytest

from sparkpipe_runner.failures import RunError
from support.parts import files, inbox, until_done

_numbers = itertools.count()


@pytest.mark.parametrize(
    ("stored", "fits", "misfit", "outcome"),
    [
        ("int", "10d", "19.99d", "would cut"),
        ("bigint", "10.00", "0.01", "would cut"),
        ("int", "7L", "3000000000L", "cannot hold"),
        ("date", "timestamp'2025-03-10'", "timestamp'2025-03-10 00:00:01'", "would cut"),
        (
            "struct<a: int, b: array<int>>",
            "named_struct('b', array(1d), 'a', 2)",
            "named_struct('b', array(1.5d), 'a', 2)",
            "would cut",
        ),
        ("map<string, int>", "map('a', 1d)", "map('a', 1.5d)", "would cut"),
        ("decimal(4,2)", "99.99d", "100d", "cannot hold"),
        ("decimal(4,2)", "0.1d", "0.125d", "were rounded"),
        ("decimal(4,2)", "0.120", "0.125", "were rounded"),
        ("float", "0.1d", "0.123456789d", "were rounded"),
        ("double", "1000000000000L", "9007199254740993L", "were rounded"),
        ("double", "19.99000000000000000000", "0.12345678901234567890", "were rounded"),
    ],
)
def test_a_cut_fails_and_rounding_is_warned_of(spark, run, stored, fits, misfit, outcome):
    table = f"fitting{next(_numbers)}"
    spark.sql(f"create table {table} (v {stored}) using parquet")

    def append(value):
        rows = {"rows": {"sql": f"select if(id > 0, {value}, null) as v from range(1, 2)"}}
        return run(rows, ("rows", {"type": "batch", "table": table, "mode": "APPEND"})).warnings

    assert append(fits) == []
    if outcome == "were rounded":
        (message,) = append(misfit)
    else:
        with pytest.raises(RunError) as failure:
            append(misfit)
        message = str(failure.value)
    assert ("`v" in message, " in the rows and " in message, outcome in message) == (True, True, True)
    assert spark.table(table).count() == 1 + (outcome == "were rounded")


def test_only_the_rows_that_reach_the_sink_are_judged(spark, run):
    spark.sql("create table halves (id int) using parquet")
    sql = "select a.id / 2 as id from range(9) a join (select id * 2 as id from range(3)) b on a.id = b.id"
    assert run({"rows": {"sql": sql}}, ("rows", {"type": "batch", "table": "halves", "mode": "APPEND"})).rows == {
        "sink0": 3
    }


def test_the_fields_of_a_struct_go_by_name(spark, run):
    sink = {"type": "batch", "table": "points", "mode": "APPEND"}
    for fields in ("'x', 1, 'y', 2", "'y', 2, 'x', 1"):
        run({"rows": {"sql": f"select named_struct({fields}) as point"}}, ("rows", sink))
    assert [tuple(row.point) for row in spark.table("points").collect()] == [(1, 2)] * 2


@pytest.mark.parametrize(
    ("value", "sink", "settled"),
    [
        (
            "timestamp'2025-03-10 00:00:00.123456'",
            {"format": "json"},
            {"timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX"},
        ),
        ("'a '", {"format": "csv"}, {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False}),
        ("''", {"format": "parquet", "partitionColumns": "v"}, None),
    ],
)
def test_what_a_format_changes_is_warned_of_with_the_line_that_keeps_it(spark, run, tmp_path, value, sink, settled):
    def is_kept(**options):
        rows = {"rows": {"sql": f"select 1 as id, {value} as v"}}
        warnings = run(rows, ("rows", files(tmp_path, mode="OVERWRITE", options=options, **sink))).warnings
        own = spark.sql(rows["rows"]["sql"])
        return spark.read.load(str(tmp_path), sink["format"], own.schema).collect() == own.collect(), warnings

    kept, (warning,) = is_kept()
    assert (kept, [key for key in settled or () if key not in warning]) == (False, [])
    assert not settled or is_kept(**settled) == (True, [])


def test_a_stream_is_watched_too(run, tmp_path):
    components = {"inbox": inbox(tmp_path / "in", 1), "rows": {"sql": "select concat(' ', id) as id from inbox"}}
    (warning,) = run(components, ("rows", until_done(tmp_path, format="csv"))).warnings
    assert "`id` lost the spaces at its ends" in warning


def test_a_folder_whose_files_have_another_type_is_warned_of(run, tmp_path):
    sink = files(tmp_path, mode="OVERWRITE_PARTITIONS", partitionColumns="day")
    warnings = [
        run({"rows": {"sql": f"select {it} as v, {day} as day"}}, ("rows", sink)).warnings
        for day, it in enumerate(["1", "2", "1.5d"])
    ]
    assert (warnings[:2], "`v` is double in the rows and int in the folder's files" in warnings[2][0]) == (
        [[], []],
        True,
    )
