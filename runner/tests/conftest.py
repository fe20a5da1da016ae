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
from sparkpipe_runner.results import Results
from sparkpipe_runner.secrets import Secrets
from sparkpipe_runner.session import SQL_SETTINGS
from support.parts import REUSED_CODE
from support.shared_lake import SharedLake
from testbed.programs import quick_start

BINARY = os.environ.get("SPARKPIPE_BINARY", Path(__file__).parents[2] / "target/debug/sparkpipe")


@pytest.fixture(scope="session")
def spark_settings():
    return {}


@pytest.fixture(scope="session")
def spark(tmp_path_factory, spark_settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("SPARK_HOME", raising=False)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("PYSPARK_DRIVER_PYTHON", sys.executable)
        patch.setenv("SPARK_SUBMIT_OPTS", quick_start(Path(sys.prefix)))
        builder = SparkSession.builder.master("local[2]")
        for key, value in {
            **SQL_SETTINGS,
            **REUSED_CODE,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.driver.host": "127.0.0.1",
            "spark.sql.shuffle.partitions": "1",
            "spark.sql.session.timeZone": "Asia/Kathmandu",
            "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
            **spark_settings,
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
def results():
    """Of the last plan that has been run."""
    return Results(Secrets({}))


@pytest.fixture
def run_whole(spark, results):
    def run_whole(plan, secret_values=None, **spec):
        results.__init__(Secrets(secret_values or {}))
        run_plan(Context(spark, Secrets(secret_values or {}), results), resolve(plan, **spec))
        return results

    return run_whole


@pytest.fixture
def run(run_whole):
    """Runs a plan in which each of `pipelines` is a component's name and a sink, in order."""

    def run(components, *pipelines, **spec):
        plan = {
            "components": components,
            "sinks": {f"sink{i}": sink for i, (_, sink) in enumerate(pipelines)},
            "pipelines": {
                f"p{i}": {"component": name, "sink": f"sink{i}", "order": i} for i, (name, _) in enumerate(pipelines)
            },
        }
        return run_whole(plan, **spec)

    return run


@pytest.fixture
def build(spark, results):
    """The DataFrame of the component `rows`."""

    def build(components, **spec):
        plan = {
            "components": components,
            "sinks": {"s": {"type": "show"}},
            "pipelines": [{"component": "rows", "sink": "s"}],
        }
        return Components(Context(spark, Secrets({}), results), resolve(plan, **spec)["components"], {}).get("rows")

    return build


@pytest.fixture
def lake(spark, tmp_path):
    """A declarative pipeline."""
    return SharedLake(spark, tmp_path, BINARY)


class Orders:
    """A source of 3,000 rows in three files, of which every tenth has no amount and every hundredth a negative one."""

    def __init__(self, spark, folder):
        self._statistics = spark.sparkContext._jvm.org.apache.hadoop.fs.FileSystem.getAllStatistics
        folder.mkdir()
        for part in range(3):
            ids = range(part * 1000, part * 1000 + 1000)
            amounts = [-1 if i % 100 == 1 else None if i % 10 == 0 else i for i in ids]
            rows = [{"id": i, "day": i % 3, "amount": a, "padding": " " * 1000} for i, a in zip(ids, amounts)]
            (folder / f"{part}.json").write_text("\n".join(map(json.dumps, rows)))
        self._size = sum(path.stat().st_size for path in folder.iterdir())
        self._source = {"type": "batch", "format": "json", "options": {"path": str(folder)}}
        self._before = self._bytes_read()

    def _bytes_read(self):
        return sum(each.getBytesRead() for each in self._statistics())

    def source(self, **fields):
        return {**self._source, "schema": "id int, day int, amount int", **fields}

    def passes(self):
        """How often it has been read since the last call."""
        before, self._before = self._before, self._bytes_read()
        return round((self._before - before) / self._size)


@pytest.fixture
def orders(spark, tmp_path):
    return Orders(spark, tmp_path / "orders")


@pytest.fixture
def binary():
    return BINARY
