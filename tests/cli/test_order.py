"""What `lint` and `graph` make of `runPolicy.after` and `runPolicy.parallelism`."""

import pytest

from support.cli import Rendered, as_text, diagnostics, fault, succeed
from support.manifests import pipeline, plan, stream_plan, versioned


def follower(name, *after, **spec):
    return pipeline(name, runPolicy={"after": list(after)}, **spec)


def test_neither_is_part_of_the_revision():
    assert Rendered(pipeline(runPolicy={"after": ["a"], "parallelism": 3})).revision == Rendered(pipeline()).revision


def test_a_cycle_is_named_at_each_of_its_pipelines():
    found = diagnostics(follower("a", "c"), follower("b", "a"), follower("c", "b", "elsewhere"), follower("d", "c"))
    assert [each.split(": ")[2].split(";")[0] for each in found] == ["a → b → c → a", "b → c → a → b", "c → a → b → c"]
    assert fault(follower("a", "a")).startswith("spec.runPolicy.after: these would wait for each other: a → a")


def test_there_is_no_cycle_across_environments_namespaces_or_overlays():
    def staged(name, **after):
        return pipeline(name, environments={stage: {"runPolicy": {"after": own}} for stage, own in after.items()})

    assert diagnostics(staged("a", dev=["b"], prod=[]), staged("b", dev=[], prod=["a"])) == []
    assert diagnostics(follower("a", "b"), {**follower("b", "a"), "metadata": {"name": "b", "namespace": "far"}}) == []
    assert diagnostics(follower("a", "b"), follower("b", "a"), follower("b"), follower("a")) == []


def test_a_stream_is_no_upstream():
    assert "`ticks` is a stream, which never succeeds" in fault(follower("a", "ticks"), versioned("1", "ticks", True))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ({"runPolicy": {"trigger": "After"}}, "trigger: the trigger is `After`, but it follows no pipeline"),
        ({"runPolicy": {"after": ["other/name"]}}, "after[0]: `other/name` cannot be the name of a pipeline"),
        ({"runPolicy": {"after": [f"p{number}" for number in range(65)]}}, "the limit of 64 pipelines"),
        ({"runPolicy": {"parallelism": 0}}, "parallelism: "),
        ({"runPolicy": {"parallelism": 101}}, "parallelism: "),
        ({"runPolicy": {"parallelism": 2}, "plan": stream_plan()}, "would share"),
        (
            {
                "runPolicy": {"parallelism": 2},
                "declarative": {"storage": "file:///lake"},
                "files": {"a.sql": "create live table a as select 1"},
            },
            "parallelism: two runs of a declarative pipeline",
        ),
    ],
)
def test_what_cannot_work_is_refused(spec, expected):
    assert expected in diagnostics(pipeline(**spec))[-1]


def test_a_trigger_that_ignores_it_gets_a_warning():
    assert "no run waits" in fault(pipeline(runPolicy={"after": ["a"], "trigger": "OnChange"}), severity="warning")
    assert diagnostics(pipeline(runPolicy={"after": ["a"], "trigger": "Manual"}), severity="warning") == []


@pytest.mark.parametrize(
    ("sink", "expected"),
    [
        ({"mode": "APPEND"}, "share the folder's `_temporary`"),
        ({"mode": "OVERWRITE"}, "would replace each other's rows"),
        ({"mode": "MERGE", "keys": ["id"], "format": "delta"}, "a MERGE fails"),
        ({"mode": "OVERWRITE_PARTITIONS", "partitionColumns": ["day"]}, None),
        ({"mode": "APPEND", "format": "delta"}, None),
        ({"mode": "OVERWRITE_WHERE", "where": "day = $run.date", "format": "delta"}, None),
        ({"mode": "OVERWRITE_WHERE", "where": "id = 1", "format": "delta"}, "put the run's time into `where`"),
        ({"mode": "OVERWRITE", "options": {"path": "/lake/${run.date}"}}, None),
    ],
)
def test_writes_that_collide_get_a_warning_only_side_by_side(sink, expected):
    written = plan()
    written["sinks"]["screen"] = {"type": "batch", "format": "parquet", "options": {"path": "/lake"}, **sink}
    alone, parallel = (
        diagnostics(
            pipeline(plan=written, runPolicy={"parallelism": places}, application={"image": "ours"}), severity="warning"
        )
        for places in (1, 2)
    )
    assert (alone, [expected in each for each in parallel]) == ([], [True] if expected else [])


DELTA_ON_S3 = {"format": "delta", "options": {"path": "s3a://lake/a"}}
CATALOG = {"spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog", "spark.sql.catalog.lake.type": "hadoop"}
ON_S3 = {**CATALOG, "spark.sql.catalog.lake.warehouse": "s3a://lake"}


@pytest.mark.parametrize(
    ("sink", "conf", "expected"),
    [
        (DELTA_ON_S3, {}, "spark.delta.logStore.s3a.impl"),
        (DELTA_ON_S3, {"spark.delta.logStore.class": "io.delta.storage.S3SingleDriverLogStore"}, "no log store"),
        (DELTA_ON_S3, {"spark.delta.logStore.s3a.impl": "io.delta.storage.S3DynamoDBLogStore"}, None),
        ({"format": "delta", "options": {"path": "s3a://lake/${run.date}"}}, {}, None),
        ({"format": "delta", "options": {"path": "gs://lake/a"}}, {}, None),
        ({"table": "lake.shop.rows"}, ON_S3, "`hadoop` catalog `lake` is on S3"),
        (
            {"table": "shop.rows", "format": "iceberg"},
            {**ON_S3, "spark.sql.defaultCatalog": "lake"},
            "`hadoop` catalog",
        ),
        ({"table": "lake.shop.rows"}, {**ON_S3, "spark.sql.catalog.lake.type": "rest"}, None),
        ({"table": "lake.shop.rows"}, {**CATALOG, "spark.sql.catalog.lake.warehouse": "hdfs://lake"}, None),
    ],
)
def test_commits_that_s3_cannot_keep_apart_get_a_warning_only_side_by_side(sink, conf, expected):
    written = plan()
    written["sinks"]["screen"] = {"type": "batch", "mode": "APPEND", **sink}
    application = {"image": "ours", "sparkConf": conf}
    alone, parallel = (
        diagnostics(
            pipeline(plan=written, runPolicy={"parallelism": places}, application=application), severity="warning"
        )
        for places in (1, 2)
    )
    assert (alone, [expected in each for each in parallel]) == ([], [True] if expected else [])


def test_graph_draws_several_pipelines_in_their_order():
    drawn = succeed("graph", "-", stdin=as_text(follower("gold", "silver", "rates"), follower("silver")))
    assert drawn.splitlines() == [
        "flowchart LR",
        '  n1["gold"]',
        '  n2["silver"]',
        '  n3["rates<br/>not in these files"]',
        "  n3 --> n1",
        "  n2 --> n1",
    ]
