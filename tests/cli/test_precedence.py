import json

import pytest

from support.cli import Rendered, as_text, diagnostics, fault, sparkpipe, succeed
from support.manifests import config_map, pipeline, plan, reading, run, source, versioned

LEVELS = [
    "placeholder",
    "declared",
    "from-1",
    "from-2",
    "values",
    "base-from",
    "base",
    "own-from",
    "own",
    "process",
    "run",
]


@pytest.mark.parametrize("winner", LEVELS)
def test_each_level_beats_those_below_it(winner):
    present = LEVELS[: LEVELS.index(winner) + 1]

    def values(level):
        return {"x": level} if level in present else {}

    manifest = pipeline(
        plan=reading(x="${x:placeholder}"),
        parameters={"x": {"default": values("declared").get("x")}},
        valuesFrom=[source("from-1"), source("from-2")],
        values=values("values"),
        environments={
            "base": {"valuesFrom": [source("base-from")], "values": values("base")},
            "own": {"extends": "base", "valuesFrom": [source("own-from")], "values": values("own")},
        },
    )
    config_maps = [config_map(level, values(level)) for level in LEVELS if "from" in level]
    flags = ["-e", "own", "--parameters-from-env", *(["-P", "x=run"] if "run" in present else [])]
    assert Rendered(manifest, *config_maps, flags=flags, variables=values("process")).rows["options"] == {"x": winner}


def test_empty_text_is_a_value_and_a_default_belongs_to_its_placeholder():
    rendered = Rendered(pipeline(plan=reading(a="${empty:no}", b="${x:1}", c="${x:2}"), values={"empty": ""}))
    assert rendered.rows["options"] == {"a": "", "b": "1", "c": "2"}
    assert "x" not in rendered.parameters
    assert "`x` has no value" in fault(pipeline(plan=reading(a="${x:1}", b="${x}")))


def test_the_process_environment_counts_only_when_asked_and_only_for_used_names():
    manifest, variables = pipeline(plan=reading(a="${A:none}")), {"A": "set", "B": "unused"}
    assert Rendered(manifest, variables=variables).rows["options"] == {"a": "none"}
    parameters = Rendered(manifest, flags=["--parameters-from-env"], variables=variables).parameters
    assert [name for name in parameters if not name.startswith("run.")] == ["A"]


def test_unset_drops_inherited_values_and_secrets_but_not_the_declared_default():
    manifest = pipeline(
        plan=reading(a="${a}", c="${c:gone}"),
        parameters={"a": {"default": "declared"}},
        values={"a": "top", "c": "top"},
        secrets={"token": {"name": "s", "key": "k"}},
        environments={"dev": {"unset": ["a", "c", "token"]}},
    )
    rendered = Rendered(manifest)
    assert (rendered.rows["options"], rendered.runner["secrets"]) == ({"a": "declared", "c": "gone"}, [])


def test_manifest_values_are_templates_and_outside_values_are_data():
    manifest = pipeline(
        plan=reading(a="${a}", b="${lake_b}", c="${c}"),
        values={"a": "${lake_b}/$${x}"},
        valuesFrom=[source("outside", prefix="lake_"), source("absent", optional=True)],
    )
    rendered = Rendered(manifest, config_map("outside", {"b": "${a}", "other": "1"}), flags=["-P", "c=${a}=$${"])
    assert rendered.rows["options"] == {"a": "${a}/${x}", "b": "${a}", "c": "${a}=$${"}
    assert "lake_other" not in rendered.parameters


def test_built_in_values_follow_the_time_zone():
    flags = ["--time", "2024-01-31T23:30:00Z", "-n", "data", "--run-name", "r1"]
    assert Rendered(pipeline(runPolicy={"timeZone": "Europe/Berlin"}), flags=flags).parameters == {
        "run.name": "r1",
        "run.pipeline": "demo",
        "run.namespace": "data",
        "run.environment": "default",
        "run.time": "2024-01-31T23:30:00.000000Z",
        "run.timeZone": "Europe/Berlin",
        "run.date": "2024-02-01",
    }


@pytest.mark.parametrize(
    ("chosen", "expected"), [(["prod"], ["prod"]), (["prod", "dev"], ["dev", "prod"]), ([], []), (None, None)]
)
def test_only_chosen_environments_render(chosen, expected):
    manifest = pipeline(environments={"dev": {}, "prod": {}}, activeEnvironments=chosen)
    done = sparkpipe("render", "-", "-o", "json", stdin=as_text(manifest))
    if expected is None:
        assert (done.returncode, done.stdout) == (1, "")
        assert "choose one with -e" in done.stderr
    else:
        applications = json.loads(done.stdout)["items"][1::2]
        assert [each["metadata"]["labels"]["sparkpipe.dev/environment"] for each in applications] == expected


def test_unused_values_warn_and_unused_run_values_fail_with_the_nearest_name():
    manifest = pipeline(plan=reading(a="${bucket:b}"), values={"bukcet": "x"})
    assert fault(manifest, severity="warning") == "spec.values.bukcet: nothing uses `bukcet`; did you mean `bucket`?"
    assert fault(manifest, flags=["-P", "buckt=1"]).endswith("nothing uses `buckt`; did you mean `bucket`?")


def test_code_gets_every_imported_key_but_the_refused_and_secret_looking():
    manifest = pipeline(main="job.py", files={"job.py": ""}, valuesFrom=[source("all")])
    data = config_map("all", {"a.b-c": "1", "spark.x": "2", "api_key": "3"})
    assert {k: v for k, v in Rendered(manifest, data).parameters.items() if "run." not in k} == {"a.b-c": "1"}
    assert [found.split(":")[0] for found in diagnostics(manifest, data, severity="warning")] == [
        'data["spark.x"]',
        "data.api_key",
    ]


def test_all_faults_are_reported_together_by_path():
    written = plan("select $nope, '${also_nope}'", other={"type": "batch", "format": "${}", "options": {"a": "${x"}})
    found = diagnostics(pipeline(plan=written, application={"driver": {"memory": "${now()}"}}))
    assert [each.split(":")[0] for each in found] == [
        "spec.plan.components.rows.sql",
        "spec.plan.components.rows.sql",
        "spec.plan.components.other.format",
        "spec.plan.components.other.options.a",
        "spec.application.driver.memory",
    ]


def test_a_date_as_the_time_is_midnight_in_the_pipelines_zone():
    stdin = as_text(pipeline(plan=reading(t="${run.time}"), runPolicy={"timeZone": "Asia/Tokyo"}))
    assert "2024-01-30T15:00:00.000000Z" in succeed("render", "-", "-o", "plan", "--time", "2024-01-31", stdin=stdin)


def test_a_run_among_the_files_is_checked_against_its_pipeline():
    runs = run("a", values={"verison": "2", "version": "${data}"}), run("b", environment="prod"), run("c", tme="x")
    assert [found.split(";")[0] for found in diagnostics(versioned("1"), *runs)] == [
        "spec.values.verison: nothing uses `verison`",
        "spec.environment: there is no environment `prod`",
        "spec.tme: unknown field `tme`",
    ]
