"""A changed hash reruns users' jobs on upgrade. Never edit a pinned value; give the hash a new version."""

import copy

import pytest

from support.cli import Rendered
from support.manifests import PASSWORD, config_map, pipeline, plan, reading, source

BASE = pipeline(
    parameters={"days": {"type": "integer", "default": 7}, "unused": {"default": "a"}},
    values={"out": "${lake}/x", "since": {"expr": "run.time.addDays(-params.days)"}, "hour": "2"},
    valuesFrom=[source("c")],
    secrets=PASSWORD,
    environments={"dev": {}, "prod": {}},
    plan=reading(path="${out}", since="${since}", password="${db_password}"),
    application={"driver": {"memory": "${memory:1g}"}},
    runPolicy={"schedule": "0 ${hour} * * *"},
)
DATA = {"lake": "s3a://lake", "other": "1"}


def revision(path=(), value=None, data=None, flags=()):
    manifest = copy.deepcopy(BASE)
    target = manifest["spec"]
    for key in path[:-1]:
        target = target[key]
    target.update(dict.fromkeys(path[-1:], value))
    return Rendered(manifest, config_map("c", DATA | (data or {})), flags=["-e", "dev", *flags]).revision


def test_revisions_are_pinned():
    script = pipeline(main="job.py", files={"job.py": "pass", "q.sql": "select $a"}, valuesFrom=[source("c")])
    refs = {
        "p.yaml": "{sinks: {s: {type: ref}}, components: {c: {sql: select 1}}, pipelines: [{component: c, sink: s}]}",
        "p_sinks_s.yaml": "type: show",
    }
    declarative = pipeline(
        declarative={"storage": "file:///s"}, files={"a.sql": "select 1"}, runPolicy={"timeZone": "Asia/Tokyo"}
    )
    kinds = {"number": 0.5, "boolean": True, "date": "2024-01-31", "timestamp": "2024-01-31T08:00:00Z", "list": "a,b"}
    typed = pipeline(
        plan=plan(" ".join(f"${k}" for k in kinds)), parameters={k: {"type": k, "default": v} for k, v in kinds.items()}
    )
    assert [
        revision(),
        Rendered(script, config_map("c", {"a": "é"})).revision,
        Rendered(pipeline(planFrom={"name": "c", "key": "p.yaml"}), config_map("c", refs)).revision,
        Rendered(declarative).revision,
        Rendered(typed).revision,
    ] == [
        "v1-3c9fe0dcda7f4e96",
        "v1-f81654a407e70002",
        "v1-cbca85e34903c5fe",
        "v1-683abf4125021065",
        "v1-b62cb6b822211b0a",
    ]


@pytest.mark.parametrize(
    "edit",
    [
        {"path": ["parameters", "days", "default"], "value": 8},
        {"path": ["parameters", "since"], "value": {"type": "timestamp"}},
        {"path": ["values", "out"], "value": "${lake}/y"},
        {"path": ["values", "since"], "value": {"expr": "run.time"}},
        {"path": ["values", "memory"], "value": "2g"},
        {"path": ["secrets", "db_password", "key"], "value": "other"},
        {"path": ["application", "image"], "value": "other"},
        {"path": ["plan", "sinks", "screen", "numRows"], "value": 1},
        {"path": ["files"], "value": {"a.txt": ""}},
        {"path": ["runPolicy", "timeZone"], "value": "Europe/Berlin"},
        {"data": {"lake": "s3a://other"}},
    ],
)
def test_what_a_run_does_is_in_the_revision(edit):
    assert revision(**edit) != revision()


@pytest.mark.parametrize(
    "edit",
    [
        {"path": ["parameters", "days", "description"], "value": "How far back"},
        {"path": ["parameters", "days", "default"], "value": 7.0},
        {"path": ["parameters", "unused", "default"], "value": "b"},
        {"path": ["values", "hour"], "value": "3"},
        {"path": ["environments", "prod"], "value": {"values": {"days": 1}}},
        {"path": ["runPolicy"], "value": {"suspend": True, "historyLimit": 1, "timeZone": "UTC"}},
        {"path": ["application", "image"], "value": None},
        {"data": {"other": "2"}},
        {"data": {"days": "7\n"}},
        {"flags": ["-P", "out=elsewhere", "--time", "2001-01-01", "--run-name", "other", "-n", "other"]},
    ],
)
def test_nothing_else_is(edit):
    assert revision(**edit) == revision()


def test_the_operators_defaults_are_not(tmp_path):
    (tmp_path / "defaults.yaml").write_text("image: spark:${unused}")
    assert revision(flags=["--application-defaults", tmp_path / "defaults.yaml"]) == revision()
