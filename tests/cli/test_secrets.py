import pytest

from support.cli import Rendered, as_text, diagnostics, sparkpipe
from support.manifests import PASSWORD, config_map, pipeline, plan, reading, secret, source

CANARY = "c4nary-Pw"
USES = reading(password="${db_password}")


def test_a_secret_is_a_reference_in_the_plan_and_a_mount_in_the_pod():
    conf = {
        "sparkConf": {"spark.x.token": "Bearer ${db_password}"},
        "hadoopConf": {"fs.key": "${db_password}", "a": "b"},
    }
    manifest = pipeline(plan=reading(url="jdbc:x://u:${db_password}@h"), secrets=PASSWORD, application=conf)
    rendered = Rendered(manifest, secret("db", password=CANARY, other="x"))
    reference = {"secret": "db_password"}
    assert rendered.rows["options"] == {"url": {"concat": ["jdbc:x://u:", reference, "@h"]}}
    assert rendered.runner["conf"] == {
        "spark.x.token": {"concat": ["Bearer ", reference]},
        "spark.hadoop.fs.key": {"concat": [reference]},
    }
    assert (rendered.spec["sparkConf"], rendered.spec["hadoopConf"]) == ({}, {"a": "b"})
    volume = rendered.spec["driver"]["template"]["spec"]["volumes"][1]
    assert volume["projected"]["sources"] == [
        {"secret": {"name": "db", "items": [{"key": "password", "path": "db_password"}]}}
    ]
    assert CANARY not in as_text(rendered.config_map, rendered.application)
    assert "db_password" not in rendered.parameters


LEAKS = {
    "value": [pipeline(plan=USES, values={"db_password": CANARY})],
    "overridden value": [pipeline(plan=USES, values={"db_password": CANARY}, secrets=PASSWORD)],
    "unused value": [pipeline(values={"apiKey": CANARY})],
    "declared default": [pipeline(parameters={"pin": {"secret": True, "default": CANARY}})],
    "declared default beside a typo": [pipeline(parameters={"pin": {"secret": True, "default": CANARY, "typ": 1}})],
    "placeholder default": [pipeline(plan=reading(a=f"${{db_password:{CANARY}}}"), secrets=PASSWORD)],
    "malformed placeholder": [pipeline(plan=reading(a=f"${{db_password:{{{CANARY}}}}}"))],
    "instead of a reference": [pipeline(plan=USES, secrets={"pin": CANARY})],
    "inside a reference": [pipeline(secrets={"pin": {"name": "a", "key": "b", "value": CANARY}})],
    "ConfigMap": [pipeline(plan=USES, valuesFrom=[source("c")]), config_map("c", {"db_password": CANARY})],
    "value file": [
        pipeline(plan=USES, valuesFrom=[source("c", key="a.env")]),
        config_map("c", {"a.env": f"db_password={CANARY}"}),
    ],
    "URL": [pipeline(plan=reading(url=f"postgres://etl:{CANARY}@db"))],
    "URL attribute": [pipeline(plan=reading(url="${url}"), values={"url": f"jdbc:derby:db;password={CANARY}"})],
    "URL of the wrong type": [pipeline(parameters={"x": {"type": "integer", "default": f"a://b:{CANARY}@c"}})],
    "URL in SQL": [pipeline(plan=plan(f"select 'https://u:{CANARY}@h'"))],
    "option": [pipeline(plan=reading(sslPassword=CANARY))],
    "option beside a typo": [pipeline(plan=reading(password=CANARY, url="${nope}"))],
    "option through a plain value": [pipeline(plan=reading(password="${pin}"), values={"pin": CANARY})],
    "conf": [pipeline(application={"hadoopConf": {"fs.s3a.secret.key": CANARY}})],
    "syntax error": [f"kind: SparkPipeline\nspec: {{secrets: {{pin: [{CANARY}}}"],
    "syntax error in a Secret": [f"kind: Secret\nstringData:\n  a: b: {CANARY}"],
}


@pytest.mark.parametrize("documents", LEAKS.values(), ids=LEAKS)
@pytest.mark.parametrize("is_one_line", [False, True])
def test_a_secret_in_the_wrong_place_is_refused_and_not_repeated(documents, is_one_line):
    texts = [as_text(d).replace("\n", "") if is_one_line and isinstance(d, dict) else d for d in documents]
    for command in (["lint"], ["lint", "--format=json"], ["lint", "--format=github"], ["render"], ["explain"]):
        done = sparkpipe(*command, "-", stdin=as_text(*texts))
        assert done.returncode == 1
        assert CANARY not in done.stdout + done.stderr


@pytest.mark.parametrize("argument", [f"db_password={CANARY}", CANARY])
def test_a_secret_on_the_command_line_is_refused_and_not_repeated(argument):
    done = sparkpipe("render", "-", "-P", argument, stdin=as_text(pipeline(plan=USES, secrets=PASSWORD)))
    assert done.returncode in (1, 2)
    assert CANARY not in done.stdout + done.stderr


@pytest.mark.parametrize(
    "spec",
    [
        {"plan": plan("select $db_password")},
        {"plan": plan("select '${db_password}'")},
        {"plan": plan(rows={"type": "inline", "data": [{"a": "${db_password}"}]})},
        {"plan": reading(**{"${db_password}": "key"})},
        {"plan": reading(a="${copy}"), "values": {"copy": "${db_password}"}},
        {"plan": reading(a="${copy}"), "values": {"copy": {"expr": "params.db_password"}}},
        {"application": {"arguments": ["${db_password}"]}},
        {"application": {"driver": {"labels": {"a": "${db_password}"}}}},
        {"application": {"sparkConf": {"spark.executorEnv.A": "${db_password}"}}},
        {"application": {"sparkConf": {"spark.kubernetes.driverEnv.A": "${db_password}"}}},
        {"application": {"driver": {"envVars": {"A": "${db_password}"}}}},
    ],
)
def test_a_secret_is_refused_wherever_it_would_be_copied(spec):
    (found,) = diagnostics(pipeline(secrets=PASSWORD, **spec))
    assert "secret" in found


def test_harmless_values_under_secret_looking_keys_pass():
    conf = {"spark.kubernetes.driver.secrets.token": "/mnt", "spark.x.useToken": True, "spark.x.password": ""}
    manifest = pipeline(
        plan=reading(pageToken="${page_token}", url="https://api?token=${page_token}"),
        parameters={"page_token": {"secret": False, "default": "abc"}},
        application={"sparkConf": conf},
    )
    assert Rendered(manifest).rows["options"] == {"pageToken": "abc", "url": "https://api?token=abc"}


def test_run_needs_the_secret_and_lint_checks_one_that_is_there():
    manifest = pipeline(plan=USES, secrets=PASSWORD)
    assert diagnostics(manifest) == []
    assert "did you mean `pasword`?" in diagnostics(manifest, secret("db", pasword=CANARY))[0]
    done = sparkpipe("run", "-", stdin=as_text(manifest))
    assert done.returncode == 1
    assert "Secret `db` was not found" in done.stderr
