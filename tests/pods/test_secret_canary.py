"""Secrets reach a jar's and a plan's settings whole, and stand nowhere else. The entry point traces its commands."""

import hashlib
import re
import subprocess

from support.manifests import pipeline, secret
from support.pods import merged, produce, recipes
from testbed.pods.images import CONNECTORS_SPARK, spark_home
from testbed.pods.servers import CANARY
from testbed.programs import ROOT

FIXTURES = ROOT / "tests/fixtures/canary"
# None of its keys sounds secret, so Spark would hide none by itself.
LOGIN = f" {CANARY} \"a\" 'b' \\n $(HOME) $$ #1 é€\n{CANARY}\n"
RESTRICTED = {
    "coreLimit": "2",
    "securityContext": {
        "runAsNonRoot": True,
        "runAsUser": 185,
        "allowPrivilegeEscalation": False,
        "capabilities": {"drop": ["ALL"]},
        "seccompProfile": {"type": "RuntimeDefault"},
    },
}
SETTINGS = {
    "secrets": {"login": {"name": "shop", "key": "login"}},
    "application": {
        "sparkConf": {
            "spark.shop.login": "<${login}>",
            "spark.executor.extraJavaOptions": '-Dshop.login=executor:${login} "-Dshop.region=far north"',
            "spark.eventLog.enabled": True,
            "spark.eventLog.compress": False,
            "spark.eventLog.dir": "${lake}/events",
        },
        "hadoopConf": {"shop.lake.login": "${login}", "fs.s3a.endpoint": "http://s3.default:9000"},
        "driver": {"javaOptions": "-Dshop.region=north '-Dshop.login=a $(HOME) \"${login}\"'"},
        "executor": {"deleteOnTermination": False},
    },
}
EXPECTED = {
    "driver.setting": f"<{LOGIN}>",
    "driver.property": f'a $(HOME) "{LOGIN}"',
    "driver.plain": "north",
    "executor.setting": f"<{LOGIN}>",
    "executor.property": f"executor:{LOGIN}",
    "executor.plain": "far north",
    "hadoop": LOGIN,
}


def run_and_search(pods, name, spec, reports):
    pods.apply(secret("shop", login=LOGIN), pipeline(name, **spec))
    run = pods.run_number(name, 1)
    pods.until(run, "the job to report", lambda: "\nwaiting\n" in pods.sparkpipe("logs", run).stdout)
    pages = pods.ui_pages(run)
    (pods.servers.files / name).touch()
    log = pods.succeed(run)

    digests = {key: hashlib.sha256(EXPECTED[key].encode()).hexdigest() for key in reports}
    assert dict(re.findall(r"([\w.]+)=([0-9a-f]{64})\b", log)) == digests
    # The search has the right places before it: each lists the keys, and the log has the trace.
    events = "".join(text for text in pods.event_logs().values() if run in text)
    for text in (pages["/environment/"], events):
        assert [key for key in ("spark.shop.login", "shop.lake.login", "shop.region") if key not in text] == []
    assert "+ exec tini" in log
    assert any("/SQL/execution/" in path for path in pages)
    assert any(f"{run}-" in key and "-exec-" in key for key in pods.stored_objects())
    assert pods.leaks(**pages, status=pods.sparkpipe("status", name).stdout) == {}


def test_a_jar_under_the_restricted_profile_and_a_quota(guarded_pods, tmp_path):
    pods = guarded_pods
    jars = f"{spark_home(CONNECTORS_SPARK)}/jars/*"
    subprocess.run(
        ["javac", "-proc:none", "--release=17", "-cp", jars, "-d", tmp_path, FIXTURES / "Job.java"], check=True
    )
    subprocess.run(["jar", "cf", pods.servers.files / "job.jar", "-C", tmp_path, "."], check=True)
    own = {
        "mainApplicationFile": "http://files.default/job.jar",
        "mainClass": "Job",
        "arguments": ["http://files.default/jar"],
        "driver": RESTRICTED,
        "executor": RESTRICTED,
    }
    spec = merged(recipes()["S3"], SETTINGS, {"application": own})
    run_and_search(pods, "jar", {**spec, "plan": None}, EXPECTED)


def test_a_plan(pods):
    produce("greetings", ["hello"])
    step = {"type": "map", "using": "rows", "transformWith": "steps:report", "params": {"url": "http://files/plan"}}
    last = {
        "components": {"report": step},
        "sinks": {"count": {"type": "counter", "key": "rows"}},
        "pipelines": {"report": {"component": "report", "sink": "count", "order": 1}},
    }
    own = {"plan": last, "files": {"steps.py": (FIXTURES / "steps.py").read_text()}}
    spec = merged(*(recipes()[name] for name in ("S3", "PostgreSQL", "Kafka")), SETTINGS, own)
    run_and_search(pods, "plan", spec, EXPECTED.keys() - {"executor.setting"})


def test_the_search_finds_a_password_that_is_there(pods):
    planted = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "planted"}}
    pods.apply({**planted, "data": {"a": f"x{CANARY}"}})
    pods.cleanup.callback(pods.client.delete, "configmaps", "planted")
    assert list(pods.leaks()) == ["/registry/configmaps/default/planted"]
