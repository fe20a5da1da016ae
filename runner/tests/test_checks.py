import pytest

from sparkpipe_runner.failures import RunError
from support.parts import files, inbox, until_done

COUNTED = {"known": {"expect": "amount is not null", "onViolation": "warn"}}
DROPPED = {"positive": {"expect": "amount > $least", "onViolation": "drop"}}
LEAST = {"parameters": {"least": {"type": "integer", "default": 0}}}
BROKEN = {"orders.known": 300, "orders.positive": 330}


def test_warn_and_drop_and_the_rows_are_counted_in_the_one_pass(spark, run, orders, tmp_path):
    checks = {**COUNTED, **DROPPED, "many": {"minRows": 3001, "onViolation": "warn"}}
    results = run({"orders": orders.source(checks=checks)}, ("orders", files(tmp_path / "out")), **LEAST)
    assert orders.passes() == 1
    assert (results.rows, results.broken) == ({"sink0": 2670}, {**BROKEN, "orders.many": 1})
    assert spark.read.parquet(str(tmp_path / "out")).where("amount > 0").count() == 2670


@pytest.mark.parametrize(
    ("sql", "passes"),
    [
        ("select * from orders where id = 5", 1),
        ("select day, count(*) n from orders group by day order by n", 1),
        ("select o.id from orders o join range(10) r on o.id = r.id", 1),
        ("select /*+ merge(r) */ o.id from orders o join range(10) r on o.id = r.id", 1),
        ("select * from orders order by amount limit 5", 1),
        # Spark itself may read these twice.
        ("select * from orders order by amount", 2),
        ("select * from orders union all select * from orders", 2),
        # Spark reads only some of the rows here, or none, so they are counted apart.
        ("select * from orders limit 5", None),
        ("select o.id from orders o join (select * from range(10) where id * id = 50) r on o.id = r.id", None),
        ("select * from orders where false", None),
        ("select (select max(id) from orders) as id", None),
        ("select a.id from orders a join orders b on a.id = b.amount", None),
    ],
)
def test_the_count_is_of_the_whole_component_whatever_follows(run, orders, tmp_path, sql, passes):
    components = {"orders": orders.source(checks={**COUNTED, **DROPPED}), "rows": {"sql": sql}}
    assert run(components, ("rows", files(tmp_path / "out")), **LEAST).broken == BROKEN
    assert passes is None or orders.passes() <= passes


def test_a_check_is_counted_once_for_all_sinks(run, orders, tmp_path):
    sinks = [
        {"type": "view", "name": "all"},
        {"type": "show", "numRows": 1},
        files(tmp_path / "a"),
        files(tmp_path / "b"),
    ]
    results = run({"orders": orders.source(checks=COUNTED)}, *(("orders", sink) for sink in sinks))
    assert (results.broken, results.rows) == ({"orders.known": 300}, {"sink2": 3000, "sink3": 3000})


def test_all_failing_checks_share_one_pass_and_see_the_rows_that_others_drop(run, orders, tmp_path):
    checks = {
        "has_id": {"expect": "id >= 0"},
        "one_each": {"unique": ["id"]},
        "one_a_day": {"unique": ["day", "amount"], "onViolation": "warn"},
        "enough": {"minRows": 3000},
        **DROPPED,
    }
    results = run({"orders": orders.source(checks=checks)}, ("orders", files(tmp_path / "out")), **LEAST)
    assert (orders.passes(), results.rows) == (2, {"sink0": 2670})
    passed = dict.fromkeys(["orders.has_id", "orders.one_each", "orders.enough"], 0)
    assert results.broken == {**passed, "orders.one_a_day": 324, "orders.positive": 330}


@pytest.mark.parametrize(
    ("check", "message", "broken"),
    [
        ({"expect": "amount > 0"}, "the check `orders.it` is broken by 330 rows", 330),
        ({"unique": "day"}, "the check `orders.it` is broken by 2997 rows", 2997),
        ({"minRows": "${n:wanted:3002}"}, "the check `orders.it` wants 3002 rows or more, and found 3000", 2),
    ],
)
def test_a_failed_check_keeps_yesterdays_output(spark, run, results, orders, tmp_path, check, message, broken):
    sink = files(tmp_path / "out", mode="OVERWRITE")
    run({"rows": {"sql": "select 'yesterday' as id"}}, ("rows", sink))
    components = {
        "orders": orders.source(checks={"it": check, **DROPPED}),
        "rows": {"sql": "from orders select id limit 1"},
    }
    with pytest.raises(RunError) as failure:
        run(components, ("rows", sink), **LEAST)
    assert (str(failure.value), results.rows, results.broken["orders.it"]) == (message, {}, broken)
    assert [row.id for row in spark.read.parquet(str(tmp_path / "out")).collect()] == ["yesterday"]


def test_an_empty_folder_fails_min_rows(run, tmp_path):
    (tmp_path / "in").mkdir()
    source = files(tmp_path / "in", format="csv", schema="sku string", checks={"some": {"minRows": 1}})
    with pytest.raises(RunError, match="wants 1 row or more, and found 0"):
        run({"prices": source}, ("prices", files(tmp_path / "out", mode="OVERWRITE")))
    assert not (tmp_path / "out").exists()


def test_checks_stand_on_any_kind_of_component(run):
    odd = {"checks": {"odd": {"expect": "id % 2 = 1", "onViolation": "warn"}}}
    components = {
        "some": {"type": "inline", "data": [{"id": 1}, {"id": 2}], **odd},
        "twice": {"type": "union", "using": ["some", "some"], **odd},
        "part": {
            "type": "fragment",
            "using": "twice",
            "providing": "inner",
            "components": {"inner": {"sql": "select id * 2 as id from twice", **odd}},
        },
        "rows": {"type": "wrapper", "using": "part", "component": {"sql": "select id + 1 as id from any"}, **odd},
    }
    broken = run(components, ("rows", {"type": "counter", "key": "n"})).broken
    assert broken == {"some.odd": 1, "twice.odd": 2, "part/inner.odd": 4, "rows.odd": 0}


def test_a_count_is_left_out_rather_than_taken_after_the_rows_have_changed(run, tmp_path):
    run(
        {"rows": {"sql": "select id, 0 as day from range(50)"}},
        ("rows", files(tmp_path / "out", partitionColumns="day")),
    )
    components = {
        "old": files(tmp_path / "out", checks={"small": {"expect": "id < 10", "onViolation": "warn"}}),
        "rows": {"sql": "select * from old limit 3"},
    }
    results = run(components, ("rows", files(tmp_path / "out", mode="OVERWRITE_PARTITIONS", partitionColumns="day")))
    assert (results.rows, results.broken) == ({"sink0": 3}, {"old.small": None})


def ids(spark, folder):
    return sorted(row.id for row in spark.read.schema("id int").parquet(str(folder)).collect())


def test_a_stream_counts_each_batch_and_each_check_once(spark, run, tmp_path):
    checks = {"odd": {"expect": "id % 2 = 1", "onViolation": "drop"}, "known": {"expect": "id > 0"}}
    sinks = [until_done(tmp_path / "a"), until_done(tmp_path / "b")]
    for new, rows, broken in (([1, 2, 3, 4], 2, 2), ([], 0, None), ([5], 1, 0)):
        results = run({"inbox": inbox(tmp_path / "in", *new, checks=checks)}, *(("inbox", sink) for sink in sinks))
        assert (results.rows, results.broken.get("inbox.odd")) == ({"sink0": rows, "sink1": rows}, broken)
    assert ids(spark, tmp_path / "b/out") == [1, 3, 5]


def test_a_failed_check_in_a_stream_commits_nothing_of_that_batch(spark, run, results, tmp_path):
    def components(*new):
        source = inbox(tmp_path / "in", *new, checks={"small": {"expect": "id < 10"}})
        return {"inbox": source, "rows": {"sql": "select * from inbox where id < 5"}}

    run(components(1), ("rows", until_done(tmp_path)))
    for new in ([11], []):
        with pytest.raises(RunError, match=r"a row breaks the check `inbox\.small`"):
            run(components(*new), ("rows", until_done(tmp_path)))
        assert (ids(spark, tmp_path / "out"), results.broken) == ([1], {"inbox.small": None})


def test_foreach_checks_the_stream_before_its_plan_and_adds_up_its_batches(spark, run, tmp_path):
    inner = {
        "components": {"rows": {"sql": "from batch select *", "checks": {"one_each": {"unique": "id"}}}},
        "sinks": {"log": {"type": "show"}, "out": files(tmp_path / "out", mode="APPEND")},
        "pipelines": [{"component": "batch", "sink": "log"}, {"component": "rows", "sink": "out"}],
    }
    sink = {"type": "foreach", "batchComponentName": "batch", "plan": inner, "trigger": {"type": "availableNow"}}
    sink["checkpointLocation"] = str(tmp_path / "checkpoint")
    checks = {"odd": {"expect": "id % 2 = 1", "onViolation": "warn"}, "small": {"expect": "id < 10"}}
    results = run({"inbox": inbox(tmp_path / "in", 1, 2, 4, checks=checks)}, ("inbox", sink))
    assert results.rows == {"sink0/out": 3}
    assert results.broken == {"inbox.odd": 2, "inbox.small": 0, "sink0/rows.one_each": 0}
    with pytest.raises(RunError, match=r"a row breaks the check `inbox\.small`"):
        run({"inbox": inbox(tmp_path / "in", 11, checks=checks)}, ("inbox", sink))
    assert ids(spark, tmp_path / "out") == [1, 2, 4]


@pytest.mark.parametrize(
    ("format", "text"), [("csv", "1,10\n1,ten\n"), ("json", '{"id": 1, "amount": 10}\n{"id": 1, "amount": "ten"}')]
)
def test_checks_and_counts_see_the_sinks_rows_whichever_columns_they_need(spark, run, tmp_path, capsys, format, text):
    (tmp_path / "in").write_text(text)
    dropping = files(tmp_path / "in", format=format, schema="id int, amount int", options={"mode": "DROPMALFORMED"})
    marking = files(tmp_path / "in", format=format, schema="id int, amount int, _corrupt_record string")
    out = files(tmp_path / "out", mode="OVERWRITE")
    for source, check in ((dropping, {"minRows": 2}), (marking, {"expect": "_corrupt_record is null"})):
        with pytest.raises(RunError, match=r"the check `rows\.it`"):
            run({"rows": {**source, "checks": {"it": check}}}, ("rows", out))
    components = {"rows": {**dropping, "checks": {"it": {"unique": "id"}}}, "ids": {"sql": "select id from rows"}}
    assert run(components, ("ids", out)).rows == {"sink0": 1}
    run({"rows": dropping}, ("rows", {"type": "counter", "key": "rows"}))
    assert capsys.readouterr().out == "rows: 1\n"
