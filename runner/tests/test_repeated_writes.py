"""Plain files and Spark's own tables. `connectors/` has Hive, Delta and Iceberg."""

import pytest

from sparkpipe_runner.failures import RunError
from sparkpipe_runner.storage import is_pods_own
from support.parts import by_day, days, files, inbox, until_done

BY_DAY = {"mode": "OVERWRITE_PARTITIONS", "partitionColumns": "day"}


@pytest.fixture
def table(spark):
    yield "visits"
    spark.sql("drop table if exists visits")


def assert_days_are_replaced_one_by_one(run, sink, read):
    for rows, count in ((days(mon=[1, 2], tue=[3]), 3), (days(tue=[4, 5]), 2), (days(tue=[4, 5]), 2)):
        assert run(rows, ("rows", sink)).rows == {"sink0": count}
    assert run({"rows": {"sql": "select 'mon' as day, 9 as id where false"}}, ("rows", sink)).rows == {"sink0": 0}
    assert by_day(read()) == {"mon": [1, 2], "tue": [4, 5]}


@pytest.mark.parametrize("format", ["parquet", "json"])
def test_a_day_of_a_folder(spark, run, tmp_path, format):
    sink = files(tmp_path, format=format, **BY_DAY)
    assert_days_are_replaced_one_by_one(run, sink, lambda: spark.read.format(format).load(str(tmp_path)))


@pytest.mark.parametrize("fields", [{}, {"mode": "OVERWRITE", "options": {"PartitionOverwriteMode": "DYNAMIC"}}])
def test_a_day_of_a_table(spark, run, table, fields):
    assert_days_are_replaced_one_by_one(
        run, {"type": "batch", "table": table, **BY_DAY, **fields}, lambda: spark.table(table)
    )
    assert spark.conf.get("spark.sql.sources.partitionOverwriteMode").lower() == "static"


def test_a_new_table_over_an_old_folder_has_the_old_days_too(spark, run, table, tmp_path):
    folder = tmp_path / "it's here"
    run(days(mon=[1]), ("rows", files(folder, **BY_DAY)))
    run(days(tue=[2]), ("rows", files(folder, table=table, **BY_DAY)))
    assert by_day(spark.table(table)) == {"mon": [1], "tue": [2]}


def test_columns_of_a_table_go_by_name_and_none_is_lost(spark, run, table):
    def write(columns):
        run({"rows": {"sql": f"select {columns}"}}, ("rows", {"type": "batch", "table": table, **BY_DAY}))

    write("'mon' as day, 'ann' as payer, 'bob' as payee, named_struct('x', 1, 'y', 2) as `at`")
    write("named_struct('y', 4, 'x', 3) as `at`, 'dan' as PAYEE, 'cat' as payer, 'tue' as day")
    assert sorted(map(tuple, spark.table(table).collect())) == [
        ("ann", "bob", (1, 2), "mon"),
        ("cat", "dan", (3, 4), "tue"),
    ]
    with pytest.raises(RunError, match=r"the table has no column `at\.z`"):
        write("'mon' as day, '' as payer, '' as payee, named_struct('x', 1, 'y', 2, 'z', 3) as `at`")
    with pytest.raises(RunError, match="the rows lack the table's column `payee`"):
        write("'mon' as day, '' as payer, named_struct('x', 1, 'y', 2) as `at`")


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({}, "the table has no partitions"),
        ({"partitionColumns": "id"}, "the table is partitioned by id"),
        ({"partitionColumns": "day", "options": {"partitionOverwriteMode": "static"}}, "the table has the option"),
    ],
)
def test_a_table_that_would_lose_more_is_refused(spark, run, table, layout, cause):
    run(days(mon=[1]), ("rows", {"type": "batch", "table": table, **layout}))
    with pytest.raises(RunError, match=cause):
        run(days(tue=[1]), ("rows", {"type": "batch", "table": table, **BY_DAY}))
    assert by_day(spark.table(table)) == {"mon": [1]}


@pytest.mark.parametrize("mode", ["OVERWRITE_PARTITIONS", "APPEND"])
@pytest.mark.parametrize(
    ("month", "columns"),
    [("3", []), ("3", ["id"]), ("3", ["month", "id"]), ("'03'", ["month"]), ("3", ["Month"])],
)
def test_a_folder_in_another_layout_is_refused(spark, run, tmp_path, mode, month, columns):
    first = f"select 0 as n, 1 as id, {month} as {'Month' if 'Month' in columns else 'month'}"
    run({"rows": {"sql": first}}, ("rows", files(tmp_path / "out", partitionColumns=columns)))
    before = sorted((tmp_path / "out").rglob("*"))
    with pytest.raises(RunError, match="the sink has month=…, but its folder has files in another layout"):
        run(
            {"rows": {"sql": "select 0 as n, 1 as id, 3 as month"}},
            ("rows", files(tmp_path / "out", mode=mode, partitionColumns="month")),
        )
    assert sorted((tmp_path / "out").rglob("*")) == before


def test_a_partition_column_may_be_named_in_another_letter_case(spark, run, tmp_path):
    for ids in ([1], [2]):
        run(days(mon=ids), ("rows", files(tmp_path, mode="OVERWRITE_PARTITIONS", partitionColumns="DAY")))
    assert [row.id for row in spark.read.parquet(str(tmp_path)).collect()] == [2]


def test_what_is_no_data_is_no_layout(run, tmp_path):
    (tmp_path / "region=gone").mkdir()
    (tmp_path / "README").write_text("Sales by day")
    assert run(days(mon=[1]), ("rows", files(tmp_path, **BY_DAY))).rows == {"sink0": 1}


def test_an_overwrite_of_its_own_input_that_lint_cannot_see_is_refused(spark, run, table, tmp_path):
    run(days(mon=[1]), ("rows", files(tmp_path / "out", table=table)))
    (tmp_path / "link").symlink_to(tmp_path / "out")
    for components in (
        {"rows": files(tmp_path / "link", cache=True)},
        {"rows": {"sql": f"select 'tue' as day, (select max(id) from {table}) as id"}},
    ):
        with pytest.raises(RunError, match=r"OVERWRITE would delete file:\S+/out before its rows are read"):
            run(components, ("rows", files(tmp_path / "out", mode="OVERWRITE")))
    with pytest.raises(RunError, match="OVERWRITE would delete"):
        run({"rows": files(tmp_path / "out")}, ("rows", {"type": "batch", "table": table, "mode": "OVERWRITE"}))
    assert by_day(spark.table(table)) == {"mon": [1]}


def test_python_that_has_read_its_input_may_overwrite_it(spark, run, tmp_path, monkeypatch):
    code = "def fix(rows): return rows.localCheckpoint()\ndef keep(rows): rows.cache().count(); return rows"
    (tmp_path / "detaching.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    run(days(mon=[1]), ("rows", files(tmp_path / "out")))
    for function in ("fix", "keep"):
        components = {
            "old": files(tmp_path / "out"),
            "read": {"type": "map", "using": "old", "transformWith": f"detaching:{function}"},
            "rows": {"sql": "select day, id + 1 as id from read"},
        }
        run(components, ("rows", files(tmp_path / "out", mode="OVERWRITE")), files={"detaching.py": code})
    spark.catalog.clearCache()
    assert by_day(spark.read.parquet(str(tmp_path / "out"))) == {"mon": [3]}


def test_a_new_checkpoint_on_anothers_files_is_refused(spark, run, tmp_path):
    run({"inbox": inbox(tmp_path / "mon", 1, 2)}, ("inbox", until_done(tmp_path, "mon-checkpoint")))
    for _ in range(2):
        with pytest.raises(RunError, match="has batches from another checkpoint"):
            run({"inbox": inbox(tmp_path / "tue", 3)}, ("inbox", until_done(tmp_path, "tue-checkpoint")))
    run({"inbox": inbox(tmp_path / "mon", 3)}, ("inbox", until_done(tmp_path, "mon-checkpoint")))
    assert spark.read.parquet(str(tmp_path / "out")).count() == 3


MOUNTS = """\
1 0 0:1 / / rw - overlay overlay rw
2 1 8:1 /var/lib/kubelet/pods/a/volumes/kubernetes.io~empty-dir/scratch /scratch rw - ext4 /dev/sda1 rw
3 1 0:2 / /memory rw - tmpfs tmpfs rw
4 1 0:3 /export /my\\040lake rw shared:1 - nfs4 server:/export rw
"""


@pytest.mark.parametrize(
    ("path", "is_lost"),
    [
        ("/opt/spark/work-dir/out", True),
        ("/scratch", True),
        ("/memory/a", True),
        ("/my lake/a", False),
        ("/my lakes", True),
    ],
)
def test_only_a_volume_that_lasts_is_not_the_pods_own(path, is_lost):
    assert is_pods_own(path, MOUNTS) == is_lost
