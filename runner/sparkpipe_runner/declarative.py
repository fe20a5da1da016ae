"""Runs a pipeline's files on Spark Declarative Pipelines, whose client speaks Spark Connect."""

from __future__ import annotations

import importlib.util
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from pyspark.sql import SparkSession

from . import jvm
from .columns import quoted
from .failures import RunError, blame
from .run_files import Json, RunFiles
from .session import SQL_SETTINGS

_PORT = "spark.connect.grpc.binding.port"
_NEEDED_MODULES = ("pyspark.pipelines", "yaml", "grpc", "pandas", "pyarrow")
# Read last, when every decorator of every table has been applied.
_LAST_DEFINITION = "sparkpipe_define_tables.py"
_EXPECTATIONS = "expectations.json"


def server_settings() -> dict[str, str]:
    missing = [name for name in _NEEDED_MODULES if importlib.util.find_spec(name) is None]
    if missing:
        raise RunError(
            f"`declarative` needs an image with Spark 4.1 or later and `pyspark[pipelines]`; {missing[0]} is missing"
        )
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    plugins = [jvm.submitted_conf().get("spark.plugins"), "org.apache.spark.sql.connect.SparkConnectPlugin"]
    return {
        "spark.plugins": ",".join(filter(None, plugins)),
        "spark.connect.grpc.binding.address": "127.0.0.1",
        _PORT: str(port),
    }


def run(spark: SparkSession, files: RunFiles) -> None:
    settings = files.settings["declarative"]
    schema = ".".join(quoted(name) for name in (settings["catalog"], settings["database"] or "default") if name)
    with blame("the declarative pipeline"), tempfile.TemporaryDirectory() as scratch:
        if settings["database"]:
            spark.sql(f"create database if not exists {schema}")
        project = Path(scratch, "project")
        _lay_out(project, files)
        _run_client(project, spark.sparkContext.getConf().get(_PORT, ""))
        _report_expectations(spark, schema, json.loads((project / _EXPECTATIONS).read_text(encoding="utf-8")))


def _lay_out(project: Path, files: RunFiles) -> None:
    settings = files.settings["declarative"]
    shutil.copytree(files.user_files, project, copy_function=shutil.copyfile)
    project.chmod(0o700)
    (project / "dlt.py").write_text("from sparkpipe_runner.dlt import *\n")
    (project / _LAST_DEFINITION).write_text(
        f"from sparkpipe_runner.dlt import define_all\ndefine_all({_EXPECTATIONS!r})\n"
    )
    spec = {
        "name": files.parameters["run.pipeline"],
        **{key: settings[key] for key in ("storage", "catalog", "database") if settings[key]},
        "configuration": {**files.parameters, **SQL_SETTINGS},
        "libraries": [{"glob": {"include": path}} for path in [*settings["definitions"], _LAST_DEFINITION]],
    }
    # JSON is YAML, except for how it escapes characters beyond ASCII.
    text = re.sub(r"[^ -~]", lambda found: f"\\U{ord(found[0]):08x}", json.dumps(spec, ensure_ascii=False))
    (project / "spark-pipeline.yml").write_text(text)


def _run_client(project: Path, port: str) -> None:
    # With these, the client would start a JVM of its own or attach to ours, instead of connecting.
    variables = {k: v for k, v in os.environ.items() if k != "MASTER" and not k.startswith("PYSPARK_GATEWAY_")}
    variables.update(
        SPARK_REMOTE=f"sc://127.0.0.1:{port}",
        PYTHONPATH=os.pathsep.join([str(project), *sys.path]),
        PYTHONIOENCODING="utf-8",
    )
    command = [
        sys.executable,
        "-u",
        "-m",
        "pyspark.pipelines.cli",
        "run",
        "--spec",
        str(project / "spark-pipeline.yml"),
    ]
    held: list[str] = []
    with subprocess.Popen(
        command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", errors="replace"
    ) as client:
        for line in client.stdout or ():
            # A stack trace is held back, so that the line that names the failure comes first.
            if held or line.startswith(("Traceback (most", '{"ts"')) or "has FAILED" in line:
                held.append(line)
            else:
                print(line, end="")
    if client.returncode != 0:
        raise RunError(f"the declarative pipeline failed: {_cause(held)}") from ChildProcessError("".join(held))
    print("".join(held), end="")


def _cause(lines: list[str]) -> str:
    text = "".join(lines)
    flow = re.search(r"(Flow \S+ has FAILED)[^\n]*\n?(?:Error: ([^\n]*))?", text)
    if flow:
        return ": ".join(filter(None, flow.groups()))
    raised = re.findall(r"^[\w.]*?(\w+(?:Error|Exception): (?:.+\n?){0,6})", text, re.MULTILINE)
    return " ".join(raised[-1].split()) if raised else "see the driver's log"


def _report_expectations(spark: SparkSession, schema: str, expectations: Json) -> None:
    """Counts the rows that `expect` let through although they break it."""
    for table, conditions in expectations.items():
        rows = spark.table(table if "." in table else f"{schema}.{quoted(table)}")
        counts = rows.selectExpr(*(f"count_if(({condition}) is not true)" for condition in conditions.values()))
        for name, count in zip(conditions, counts.collect()[0]):
            print(f"expectation `{name}` of `{table}`: broken by {count} rows")
