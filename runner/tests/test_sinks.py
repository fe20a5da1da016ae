import pytest

from sparkpipe_runner.failures import RunError
from support.parts import files, inbox

ROWS = {"rows": {"sql": "select * from values (1, 'a-rather-long-text-of-many-letters'), (2, 'b') t(id, part)"}}


def test_batch_modes(spark, run, tmp_path):
    for mode, count in (("ERROR_IF_EXISTS", 2), ("append", 4), ("IGNORE", 4), ("OVERWRITE", 2)):
        run(ROWS, ("rows", files(tmp_path / "out", mode=mode, partitionColumns="id")))
        assert spark.read.parquet(str(tmp_path / "out")).count() == count
    assert sorted(path.name for path in (tmp_path / "out").glob("id=*")) == ["id=1", "id=2"]
    with pytest.raises(RunError, match=r"sink `sink0` .*already exists"):
        run(ROWS, ("rows", files(tmp_path / "out")))


def test_show_counter_view_and_table(run, capsys):
    components = {
        **ROWS,
        "shadow": {"type": "wrapper", "using": "rows", "component": {"sql": "select * from published where id = 1"}},
        "from_view": {"sql": "select * from published"},
        "from_table": {"type": "batch", "table": "saved"},
    }
    run(
        components,
        ("rows", {"type": "view", "name": "published"}),
        ("shadow", {"type": "show", "truncate": False}),
        ("from_view", {"type": "batch", "table": "saved", "format": "parquet"}),
        ("from_table", {"type": "counter", "key": "saved rows"}),
        ("rows", {"type": "show", "numRows": 1, "truncate": 5}),
    )
    printed = capsys.readouterr().out
    assert "|1  |a-rather-long-text-of-many-letters|" in printed
    assert "\nsaved rows: 2\n" in printed
    assert "|  1|a-...|\n+---+-----+\nonly showing top 1 row" in printed


def test_pipelines_go_by_order_then_name_and_can_be_switched_off(run_whole, capsys):
    pipelines = {
        "d": {"order": -1},
        "b": {},
        "a": {},
        "c": {"order": 10},
        "e": {"order": 9},
        "off": {"when": "${b:flag:false}"},
    }
    plan = {
        "components": ROWS,
        "sinks": {name: {"type": "counter", "key": name} for name in pipelines},
        "pipelines": {name: {"layout": {"component": "rows", "sink": name}, **own} for name, own in pipelines.items()},
    }
    run_whole(plan)
    assert capsys.readouterr().out.split(": 2\n") == ["d", "a", "b", "e", "c", ""]


def test_a_secret_is_joined_into_an_option(spark, run, tmp_path):
    sink = files(f"{tmp_path}/${{token}}-out")
    run(ROWS, ("rows", sink), secrets={"token": {"name": "a", "key": "b"}}, secret_values={"token": "hidden"})
    assert spark.read.parquet(str(tmp_path / "hidden-out")).count() == 2


@pytest.mark.parametrize("trigger", ["availableNow", "once"])
def test_a_later_pipeline_waits_for_a_stream_that_ends(run, tmp_path, capsys, trigger):
    sink = files(
        tmp_path / "out", type="stream", checkpointLocation=str(tmp_path / "checkpoint"), trigger={"type": trigger}
    )
    components = {"inbox": inbox(tmp_path / "in", 1, 2), "written": files(tmp_path / "out")}
    run(components, ("inbox", sink), ("written", {"type": "counter", "key": "written"}))
    assert capsys.readouterr().out == "written: 2\n"


def test_complete_mode_and_a_stream_into_a_table(spark, run, tmp_path):
    components = {"inbox": inbox(tmp_path / "in", 1, 2), "total": {"sql": "select sum(id) from inbox"}}
    now = {"type": "stream", "trigger": {"type": "availableNow"}}
    memory = {**now, "format": "memory", "name": "totals", "mode": "COMPLETE"}
    run(
        components,
        ("total", memory),
        ("inbox", {**now, "table": "streamed", "checkpointLocation": str(tmp_path / "c")}),
    )
    assert (spark.table("totals").first()[0], spark.table("streamed").count()) == (3, 2)


def each_batch(tmp_path, sql):
    inner = {
        "components": {"changed": {"sql": sql}},
        "sinks": {"out": files(tmp_path / "out", mode="APPEND"), "count": {"type": "counter", "key": "batch"}},
        "pipelines": [{"component": "changed", "sink": "out"}, {"component": "batch", "sink": "count"}],
    }
    return {"type": "foreach", "batchComponentName": "batch", "plan": inner, "trigger": {"type": "availableNow"}}


def test_foreach_runs_its_plan_on_each_batch(spark, run, tmp_path, capsys):
    run({"inbox": inbox(tmp_path / "in", 1, 2)}, ("inbox", each_batch(tmp_path, "select id * 10 as id from batch")))
    assert sorted(row.id for row in spark.read.parquet(str(tmp_path / "out")).collect()) == [10, 20]
    assert capsys.readouterr().out == "batch: 1\nbatch: 1\n"


@pytest.mark.parametrize("trigger", [{"milliseconds": 100}, {"type": "continuous", "milliseconds": 500}])
def test_one_failed_query_fails_the_run_and_stops_the_others(spark, run, tmp_path, trigger):
    components = {
        "ticks": {"type": "stream", "format": "rate", "options": {"numPartitions": 1}},
        "inbox": inbox(tmp_path / "in", 1),
    }
    endless = {"type": "stream", "format": "noop", "trigger": trigger}
    with pytest.raises(RunError, match=r"^sink `sink1`, batch 0: component `changed` failed: \[UNRESOLVED_COLUMN"):
        run(components, ("ticks", endless), ("inbox", each_batch(tmp_path, "select nope from batch")))
    assert spark.streams.active == []


def test_a_failed_stream_names_its_sink(run, tmp_path):
    components = {
        "inbox": inbox(tmp_path / "in", 1),
        "bad": {"sql": "select string(raise_error('no luck')) as a from inbox"},
    }
    with pytest.raises(RunError, match=r"^sink `sink0` \(writing component `bad`\) failed: [^\n]*no luck"):
        run(components, ("bad", {"type": "stream", "format": "console"}))
