"""Writes that would lose data are refused, those that are likely to are warned of, and safe ones get neither."""

import pytest

from support.cli import Rendered, as_text, diagnostics, fault, sparkpipe
from support.manifests import pipeline
from support.parts import files

ROWS = {"sql": "select 1 as id, $run.date as day"}
DYNAMIC = {"spark.sql.sources.partitionOverwriteMode": "dynamic"}
HIVE = {"spark.sql.catalogImplementation": "hive"}
METASTORE = {"spark.hadoop.hive.metastore.uris": "thrift://metastore:9083"}


def writing(sink, rows=ROWS, conf=None, more=None, **spec):
    plan = {
        "components": {"rows": rows, **(more or {})},
        "sinks": {"out": sink},
        "pipelines": {"main": {"component": "rows", "sink": "out"}},
    }
    return pipeline(plan=plan, **{"application": {"deps": {"jars": ["a.jar"]}, "sparkConf": conf}, **spec})


def findings(manifest, flags=()):
    return [
        *diagnostics(manifest, flags=flags),
        *(f"warning {each}" for each in diagnostics(manifest, flags=flags, severity="warning")),
    ]


def verdict(manifest, flags=()):
    """None, or whether the one finding is a refusal or a warning."""
    found = findings(manifest, flags)
    assert len(found) <= 1, found
    return None if not found else "warned" if found[0].startswith("warning") else "refused"


def overwrite(path, **fields):
    return files(path, **{"mode": "OVERWRITE", **fields})


@pytest.mark.parametrize(
    ("read", "written", "expected"),
    [
        ("lake/a", "lake/a", "refused"),
        ("./lake//a/", "lake/b/../a", "refused"),
        ("file:///lake/a", "/lake/a/.", "refused"),
        ("S3://Bucket/a", "s3a://bucket/a/", "refused"),
        ("abfss://c@x/a", "abfs://c@x/a", "refused"),
        ("lake/a/day=1/part-0.parquet", "lake/a", "refused"),
        ("lake/a/*.parquet", "lake/a", "refused"),
        ("lake/{a,b}", "lake/a", "refused"),
        ("lake/day=[0-9]?/*", "lake/day=12", "refused"),
        ("s3a://bucket/a", "s3a://bucket", "refused"),
        ("lake/a", "lake/a/day=1", "warned"),
        ("lake/a", "lake/ab", None),
        ("lake/A", "lake/a", None),
        ("lake", "lake/clean", None),
        ("lake/*.csv", "lake/clean", None),
        ("lake/*/raw", "lake/clean", None),
        ("lake/a", "/lake/a", None),
        ("s3a://one/a", "s3a://other/a", None),
    ],
)
def test_an_overwrite_of_its_own_folder_in_any_spelling(read, written, expected):
    assert verdict(writing(overwrite(written), files(read))) == expected


def test_the_refusal_names_the_source_and_the_way_out():
    assert fault(writing(overwrite("a"), {"sql": "from old select *"}, more={"old": files("a")})) == (
        "spec.plan.sinks.out.mode: OVERWRITE empties the folder before its input is computed, and `old` reads it; "
        "write to another folder, or use OVERWRITE_PARTITIONS, Delta or Iceberg"
    )


def fragment(using, **components):
    return {"type": "fragment", "using": using, "providing": "result", "components": components}


PYTHON = {"type": "map", "using": "old", "transformWith": "steps:clean"}


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ({"type": "union", "using": ["other", "old"]}, "refused"),
        ({"sql": "select * from other where id in (select id from old)", "cache": True}, "refused"),
        ({"sql": "select * from PARQUET.`./a/`"}, "refused"),
        ({"type": "batch", "format": "csv", "options": {"PATH": "a"}}, "refused"),
        ({"type": "batch", "format": "csv", "options": {"paths": '["b", "a"]'}}, "refused"),
        (files(".", options={"recursiveFileLookup": True}), "warned"),
        (fragment([], result=files("a")), "refused"),
        (fragment("old", result=fragment("old", result={"sql": "from old select *"})), "refused"),
        (fragment("old", result={"sql": "select 1"}, unused=files("a")), None),
        ({"type": "wrapper", "using": "old", "component": fragment("x", result={"sql": "from x select *"})}, "refused"),
        (PYTHON, "refused"),
        ({"sql": "from other select *"}, None),
    ],
)
def test_its_own_input_is_followed_through_any_components(rows, expected):
    code = {"steps.py": "def clean(rows): return rows"}
    assert verdict(writing(overwrite("a"), rows, more={"old": files("a"), "other": files("b")}, files=code)) == expected


def test_python_that_may_have_read_its_input_already_gets_a_warning():
    code = {"steps.py": "def clean(rows): return rows.localCheckpoint()"}
    assert verdict(writing(overwrite("a"), PYTHON, more={"old": files("a")}, files=code)) == "warned"


@pytest.mark.parametrize(
    ("sink", "conf"),
    [
        (overwrite("a", format="delta"), None),
        (overwrite("a", mode="APPEND"), None),
        (overwrite("a", mode="OVERWRITE_PARTITIONS", partitionColumns="day"), None),
        (overwrite("a", partitionColumns="day", options={"partitionOverwriteMode": "dynamic"}), None),
        (overwrite("a", partitionColumns="day"), DYNAMIC),
    ],
)
def test_a_write_that_deletes_only_at_its_end_may_read_itself(sink, conf):
    assert verdict(writing(sink, files("a"), conf)) is None


def test_only_its_own_pipeline_counts_and_the_views_that_it_reads():
    def judged(rows, first, **fields):
        manifest = writing(overwrite("a"), rows, more={"old": files("a")})
        manifest["spec"]["plan"]["sinks"]["first"] = first
        manifest["spec"]["plan"]["pipelines"]["first"] = {"component": "old", "sink": "first", "order": -1}
        manifest["spec"]["plan"]["pipelines"]["main"].update(fields)
        return verdict(manifest)

    from_view, view = {"sql": "select * from published"}, {"type": "view", "name": "Published"}
    assert judged(ROWS, {"type": "counter", "key": "before"}) is None
    assert judged(from_view, view) == "refused"
    assert judged(from_view, view, order=-2) is None
    assert judged(from_view, view, when=False) is None


def each_batch(sink, rows="from batch select *", **fields):
    plan = {
        "components": {"rows": {"sql": rows}, "old": files("b")},
        "sinks": {"inner": sink},
        "pipelines": [{"component": "rows", "sink": "inner"}],
    }
    return {"type": "foreach", "batchComponentName": "batch", "plan": plan, "checkpointLocation": "c", **fields}


@pytest.mark.parametrize(
    ("sink", "expected"),
    [
        (each_batch(overwrite("a")), "refused"),
        (each_batch(overwrite("b"), "from batch select * union from old select *"), "refused"),
        (each_batch(overwrite("b")), None),
        (each_batch(overwrite("b", partitionColumns="day")), "warned"),
        (each_batch(overwrite("b", partitionColumns="day"), mode="COMPLETE"), None),
    ],
)
def test_the_plan_of_a_foreach_is_judged_too(sink, expected):
    assert verdict(writing(sink, files("a", type="stream"))) == expected


URL = "jdbc:postgresql://db/shop"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ({"options": {"url": URL, "dbtable": "people"}}, "refused"),
        ({"options": {"URL": "jdbc:postgresql://DB:5432/shop?ssl=true", "dbTable": 'public."people"'}}, "refused"),
        ({"options": {"url": URL, "dbtable": "(select * from a, PEOPLE p) t"}}, "refused"),
        ({"options": {"url": URL, "query": "with x as (select 1) select * from x join people on true"}}, "refused"),
        ({"options": {"url": URL}, "query": "select * from people where day = $run.date"}, "refused"),
        ({"options": {"url": URL, "dbtable": "people", "user": "reader"}}, "warned"),
        ({"options": {"url": URL, "dbtable": "staging.people"}}, None),
        ({"options": {"url": URL, "dbtable": '"People"'}}, None),
        ({"options": {"url": URL + "?currentSchema=staging", "dbtable": "people"}}, None),
        ({"options": {"url": URL + "2", "dbtable": "people"}}, None),
        ({"options": {"url": URL, "query": "select 'people', people from towns"}}, None),
    ],
)
def test_an_overwrite_of_its_own_database_table(source, expected):
    sink = {"type": "batch", "format": "jdbc", "mode": "OVERWRITE", "options": {"url": URL, "dbtable": "people"}}
    assert verdict(writing(sink, {"type": "batch", "format": "jdbc", **source})) == expected


def per_tenant(path, mode="OVERWRITE", **spec):
    values = {"folder": "lake/${tenant}", "computed": {"expr": "'lake/' + params.tenant"}}
    values = {name: value for name, value in values.items() if name in path}
    sink = files(path, mode=mode, partitionColumns="day", options={"partitionOverwriteMode": "dynamic"})
    return writing(sink, values=values, parameters={"tenant": {"default": "acme"}}, **spec)


@pytest.mark.parametrize(
    ("path", "tenant", "cause"),
    [
        ("lake/${tenant}", "", "leaves the last part of `lake/` empty"),
        ("lake/${tenant}//", ".", "leaves the last part"),
        ("lake/${tenant}", "/", "leaves the last part"),
        ("${folder}", "", "`tenant` leaves the last part"),
        ("${computed}", "", "`tenant` leaves the last part"),
        ("lake/${tenant}/orders", "..", "`tenant` puts `..` into `lake/../orders`"),
        ("lake/.${tenant}", ".", "puts `..`"),
        ("${folder}/orders", "a/../b", "puts `..`"),
        ("${computed}", "../b", "puts `..`"),
        ("lake/orders${tenant}", "", None),
        ("lake/tenant=${tenant}", "", None),
        ("lake/${tenant}/orders", "", None),
        ("../lake/${tenant}/", "a..b", None),
    ],
)
@pytest.mark.parametrize("mode", ["OVERWRITE", "OVERWRITE_PARTITIONS"])
def test_a_value_cannot_move_an_overwrite_to_a_folder_further_up(mode, path, tenant, cause):
    found = findings(per_tenant(path, mode), ["-P", f"tenant={tenant}"])
    assert [cause in each and "warning" not in each for each in found] == [True] * bool(cause), found
    assert findings(per_tenant(path, "APPEND"), ["-P", f"tenant={tenant}"]) == []


def test_a_manual_pipeline_may_leave_the_value_to_each_run():
    manifest = per_tenant("lake/${tenant}")
    manifest["spec"]["parameters"]["tenant"]["default"] = ""
    assert verdict(manifest) == "refused"
    manifest["spec"]["runPolicy"] = {"trigger": "Manual"}
    assert (verdict(manifest), verdict(manifest, ["-P", "tenant=acme"])) == ("warned", None)
    refused = sparkpipe("run", "-", stdin=as_text(manifest), variables={"PATH": "/nowhere"})
    assert (refused.returncode, "error: `tenant` leaves the last part" in refused.stderr) == (1, True), refused.stderr


BY_DAY = {"mode": "OVERWRITE", "partitionColumns": ["day"]}


@pytest.mark.parametrize(
    ("manifest", "expected"),
    [
        (writing(files("a", **BY_DAY)), "warned"),
        (writing(files("a", **BY_DAY), files("in/${day}"), values={"day": {"expr": "run.time.addDays(-1)"}}), "warned"),
        (writing({"type": "batch", "table": "lake.a.b", **BY_DAY}), "warned"),
        (writing(files("a", **BY_DAY), files("b"), files={"a.py": "spark.conf.get('run.date')"}), "warned"),
        (writing(files("a", **BY_DAY), files("b"), files={"a.py": "spark.conf.get('run.timeZone')"}), None),
        (writing(files("a", **BY_DAY), files("b")), None),
        (writing(files("a", mode="OVERWRITE")), None),
        (writing(files("a/${run.date}", **BY_DAY)), None),
        (writing(files("a", **BY_DAY, options={"partitionoverwritemode": "static"})), None),
        (writing(files("a", **BY_DAY, format="delta", options={"replaceWhere": "day = '${run.date}'"})), None),
        (writing(files("a", **BY_DAY), conf=DYNAMIC), None),
    ],
)
def test_an_overwrite_of_all_days_by_the_run_of_one(manifest, expected):
    assert verdict(manifest) == expected


DELTA = {"spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog"}


@pytest.mark.parametrize(
    ("table", "conf", "remedy"),
    [
        ("history", None, "write to a path, or to a catalog"),
        ("gold.history", DELTA, "write to a path, or to a catalog"),
        ("spark_catalog.gold.history", None, "write to a path, or to a catalog"),
        ("history", METASTORE, "add `spark.sql.catalogImplementation: hive`"),
        ("history", HIVE, "name the metastore"),
        (
            "history",
            {**HIVE, "spark.hadoop.javax.jdo.option.ConnectionURL": "jdbc:derby:memory:a"},
            "name the metastore",
        ),
        ("history", {**HIVE, **METASTORE}, None),
        ("history", {"spark.sql.catalogImplementation": "in-memory"}, None),
        ("history", {"spark.sql.defaultCatalog": "lake"}, None),
        ("lake.history", {"spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog"}, None),
        ("delta.`/lake/history`", DELTA, None),
    ],
)
def test_a_table_that_the_next_run_will_not_know(table, conf, remedy):
    found = findings(writing({"type": "batch", "table": table, "mode": "APPEND"}, conf=conf))
    assert [each.startswith("warning") and remedy in each for each in found] == [True] * bool(remedy), found


CHECKPOINTS = "spark.sql.streaming.checkpointLocation"


@pytest.mark.parametrize(
    ("fields", "conf", "expected"),
    [
        ({"checkpointLocation": "c/${run.date}"}, None, "warned"),
        ({"checkpointLocation": "c/${own}"}, None, "warned"),
        ({"options": {"checkpointLocation": "c/${run.time}"}}, None, "warned"),
        ({"checkpointLocation": "c"}, {CHECKPOINTS: "c/${run.date}"}, "warned"),
        ({"checkpointLocation": "c/${run.pipeline}/${run.environment}"}, None, None),
        ({"checkpointLocation": "c/${run.date}", "options": {"path": "out/${run.date}"}}, None, None),
    ],
)
def test_a_checkpoint_that_moves_with_the_run(fields, conf, expected):
    parameters = {"own": {"default": "${run.name}"}}
    manifest = writing(files("out", type="stream", **fields), files("in", type="stream"), conf, parameters=parameters)
    assert verdict(manifest) == expected


@pytest.mark.parametrize(
    ("zone", "application", "expected"),
    [
        ("Asia/Tokyo", {}, "warned"),
        ("Etc/UTC", {}, None),
        ("Asia/Tokyo", {"sparkConf": {"spark.sql.session.timeZone": "UTC"}}, None),
        ("Asia/Tokyo", {"driver": {"env": [{"name": "TZ", "value": "${run.timeZone}"}]}}, None),
    ],
)
def test_a_time_zone_that_the_session_does_not_have(zone, application, expected):
    assert verdict(pipeline(runPolicy={"timeZone": zone}, application=application)) == expected


def test_the_runs_time_zone_is_a_value_and_sets_nothing_by_itself():
    conf = {"sparkConf": {"spark.sql.session.timeZone": "${run.timeZone}"}}
    tokyo = {"timeZone": "Asia/Tokyo"}
    assert Rendered(pipeline(runPolicy=tokyo, application=conf)).spec["sparkConf"] == {
        "spark.sql.session.timeZone": "Asia/Tokyo"
    }
    assert (
        Rendered(pipeline()).parameters["run.timeZone"],
        "sparkConf" in Rendered(pipeline(runPolicy=tokyo)).spec,
    ) == ("UTC", False)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"schema": "a int", "options": {"header": True}}, "warned"),
        ({"schema": "a int", "format": "CSV", "options": {"HEADER": "True"}}, "warned"),
        ({"schema": "a int", "options": {"header": True, "enforceschema": True}}, None),
        ({"schema": "a int", "options": {"header": False}}, None),
        ({"options": {"header": True}}, None),
    ],
)
def test_a_header_that_spark_would_ignore(fields, expected):
    assert verdict(writing({"type": "show"}, files("in", **{"format": "csv", **fields}))) == expected


@pytest.mark.parametrize(
    ("sink", "cause"),
    [
        (files("a", mode="MERGE", keys="id"), "only Delta and Iceberg can merge, and this is `parquet`"),
        (files("a", mode="MERGE", format="delta", keys=[]), "MERGE needs the columns"),
        (files("a", mode="MERGE", format="iceberg", keys="id"), "through its catalog"),
        ({"type": "batch", "format": "delta", "mode": "MERGE", "keys": "id"}, "nowhere to write to"),
        (files("a", mode="APPEND", keys="id"), "only MERGE has `keys`"),
        (files("a", mode="MERG", keys="id"), "did you mean `MERGE`"),
        (files("a", mode="OVERWRITE_PARTITIONS"), "add `partitionColumns`"),
        (files("a", mode="OVERWRITE_PARTITIONS", format="jdbc", partitionColumns="day"), "no partitions to replace"),
        (
            files("a", mode="OVERWRITE_PARTITIONS", partitionColumns="a", options={"partitionOverwriteMode": "static"}),
            "opposite",
        ),
    ],
)
def test_a_mode_that_cannot_do_what_it_says(sink, cause):
    assert cause in fault(writing(sink))
