"""One Spark session for all of the runner's tests. Plans reach it through the real resolver."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from pyspark.sql import SparkSession

from sparkpipe_runner.components import Components, Context
from sparkpipe_runner.plan import run_plan
from sparkpipe_runner.secrets import Secrets
from sparkpipe_runner.session import SQL_SETTINGS

BINARY = os.environ.get("SPARKPIPE_BINARY", Path(__file__).parents[2] / "target/debug/sparkpipe")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("SPARK_HOME", raising=False)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("PYSPARK_DRIVER_PYTHON", sys.executable)
        patch.setenv("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        builder = SparkSession.builder.master("local[2]")
        for key, value in {
            **SQL_SETTINGS,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.driver.host": "127.0.0.1",
            "spark.sql.shuffle.partitions": "1",
            "spark.sql.session.timeZone": "Asia/Kathmandu",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        }.items():
            builder = builder.config(key, value)
        session = builder.getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    yield session
    session.stop()


def resolve(plan, **spec):
    manifest = {"apiVersion": "sparkpipe.dev/v1alpha1", "kind": "SparkPipeline", "metadata": {"name": "test"}}
    stdin = json.dumps({**manifest, "spec": {"plan": plan, **spec}})
    done = subprocess.run([BINARY, "render", "-", "-o", "plan"], input=stdin, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def run(spark):
    """Runs a plan in which each of `pipelines` is a component's name and a sink, in order."""

    def run(components, *pipelines, secret_values=None, **spec):
        plan = {
            "components": components,
            "sinks": {f"sink{i}": sink for i, (_, sink) in enumerate(pipelines)},
            "pipelines": {
                f"p{i}": {"component": name, "sink": f"sink{i}", "order": i} for i, (name, _) in enumerate(pipelines)
            },
        }
        run_plan(spark, resolve(plan, **spec), Secrets(secret_values or {}))

    return run


@pytest.fixture
def build(spark):
    """The DataFrame of the component `rows`."""

    def build(components, **spec):
        plan = {
            "components": components,
            "sinks": {"s": {"type": "show"}},
            "pipelines": [{"component": "rows", "sink": "s"}],
        }
        return Components(Context(spark, Secrets({})), resolve(plan, **spec)["components"], {}).get("rows")

    return build


@pytest.fixture
def binary():
    return BINARY


@pytest.fixture
def resolved():
    return resolve
