"""Which way a secret takes to a setting or a Java option. tests/pods and tests/spark see it arrive."""

import json

import pytest

from support.cli import Rendered, diagnostics, fault
from support.manifests import PASSWORD, pipeline, reading

JAR = {"mainApplicationFile": "local:///job.jar"}
SECRET = {"secret": "db_password"}
SECRETS = {**PASSWORD, "other": {"name": "db", "key": "other"}}


def render(application, **spec):
    plan = {"plan": None} if "mainApplicationFile" in application else {}
    return Rendered(pipeline(application=application, secrets=SECRETS, **plan, **spec))


def pod(rendered, role):
    return rendered.spec[role].get("template", {}).get("spec", {})


def has_init_container(rendered):
    return ["initContainers" in pod(rendered, role) for role in ("driver", "executor")]


@pytest.mark.parametrize(
    ("application", "expected"),
    [
        ({"hadoopConf": {"a": "${db_password}"}}, [False, False]),
        (JAR, [False, False]),
        ({**JAR, "hadoopConf": {"a": "${db_password}"}}, [True, False]),
        ({"driver": {"javaOptions": "-Da=${db_password}"}}, [True, False]),
        ({"sparkConf": {"spark.executor.defaultJavaOptions": "-Da=${db_password}"}}, [False, True]),
    ],
)
def test_an_init_container_is_added_only_where_no_runner_can_do_the_work(application, expected):
    assert has_init_container(render(application)) == expected


def test_the_other_options_stay_where_they_are_and_executors_get_only_their_secret():
    rendered = render({"executor": {"javaOptions": "-Xss1m \"-Da=x ${db_password}\" '-Db=c d'"}})
    assert rendered.spec["executor"]["javaOptions"] == "-Xss1m @/opt/sparkpipe/java/arguments-1 '-Db=c d'"
    executor = pod(rendered, "executor")
    assert [mount["mountPath"] for mount in executor["containers"][0]["volumeMounts"]] == ["/opt/sparkpipe/java"]
    memory, secrets = executor["volumes"]
    assert (memory["emptyDir"]["medium"], len(secrets["projected"]["sources"])) == ("Memory", 1)
    assert rendered.runner["redacted"] == ["a"]


def test_the_init_container_is_like_its_own_container():
    context = {"runAsUser": 185}
    own = {"name": "spark-kubernetes-executor", "securityContext": {"runAsUser": 7}}
    options = {"javaOptions": "-Da=${db_password}"}
    rendered = render(
        {
            "imagePullPolicy": "Always",
            "driver": {**options, "securityContext": context, "envVars": {"LANG": "C.UTF-8", "A": "b"}},
            "executor": {**options, "image": "gpu", "template": {"spec": {"containers": [own]}}},
        }
    )
    found = [pod(rendered, role)["initContainers"][0] for role in ("driver", "executor")]
    assert [(each["image"], each["imagePullPolicy"], each["securityContext"], each.get("env")) for each in found] == [
        ("docker.io/apache/spark:4.0.4", "Always", context, [{"name": "LANG", "value": "C.UTF-8"}]),
        ("gpu", "Always", {"runAsUser": 7}, None),
    ]


def test_a_jar_has_every_name_of_a_setting_redacted_beside_the_users_own():
    conf = {"spark.redaction.regex": "mine", "spark.hive.pw2": "${other}"}
    rendered = render({**JAR, "sparkConf": conf, "hadoopConf": {"fs.s3a.encryption.key": "${db_password}"}})
    own, ours = rendered.spec["sparkConf"]["spark.redaction.regex"].split("|(?i)^(?:")
    assert own == "mine"
    assert ours.replace("\\", "").removesuffix(")$").split("|") == [
        "fs.s3a.encryption.key",
        "fs.s3a.server-side-encryption.key",
        "hive.pw2",
        "spark.hadoop.fs.s3a.encryption.key",
        "spark.hive.pw2",
    ]


@pytest.mark.parametrize(("own", "default"), [("${db_password}", "plain"), ("plain", "${db_password}")])
def test_the_pipelines_setting_wins_whichever_holds_the_secret(tmp_path, own, default):
    (tmp_path / "defaults.json").write_text(json.dumps({"hadoopConf": {"a": default}}))
    manifest = pipeline(application={"sparkConf": {"spark.hadoop.a": own}}, secrets=PASSWORD)
    rendered = Rendered(manifest, flags=["--application-defaults", tmp_path / "defaults.json"])
    settings = {**rendered.spec["sparkConf"], **rendered.spec["hadoopConf"], **rendered.runner["conf"]}
    assert settings == {"spark.hadoop.a": "plain" if own == "plain" else {"concat": [SECRET]}}


def test_only_a_secret_between_the_quotes_of_a_jaas_setting_is_escaped():
    options = {"sasl.jaas.config": 'a="\\"${other}" b=${db_password};', "other": '"${db_password}"'}
    resolved = Rendered(pipeline(plan=reading(**options), secrets=SECRETS)).rows["options"]
    assert resolved["sasl.jaas.config"]["concat"][1::2] == [{"secret": "other", "escape": "jaas"}, SECRET]
    assert resolved["other"]["concat"][1] == SECRET


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("spark.authenticate.secret", "`spark.authenticate.secret.file`"),
        ("spark.network.crypto.config.key", "ends up in pod specs"),
        ("spark.jars.repositories", "before any secret is there"),
    ],
)
def test_a_setting_that_cannot_keep_a_secret_is_warned_of_under_the_runner_and_refused_for_a_jar(key, message):
    application = {"sparkConf": {key: "${db_password}"}}
    assert message in fault(pipeline(application=application, secrets=PASSWORD), severity="warning")
    assert message in fault(pipeline(application={**application, **JAR}, secrets=PASSWORD, plan=None))


def test_a_secret_that_is_a_whole_option_cannot_be_redacted():
    manifest = pipeline(application={"driver": {"javaOptions": "${db_password}"}}, secrets=PASSWORD)
    assert diagnostics(manifest) == []
    assert "write `-Dname=${secret}`" in fault(manifest, severity="warning")
