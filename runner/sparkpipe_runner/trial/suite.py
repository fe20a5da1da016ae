"""Runs every test on one Spark context, each with a session and modules of its own."""

from __future__ import annotations

import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Any, Iterator

from pyspark import cloudpickle
from pyspark.sql import SparkSession

from .. import jvm, patching, session
from ..components import Context
from ..failures import FAILURES, blame, cause_of
from ..pipelines import Pipeline, Pipelines
from ..results import Results
from ..run_files import Json, RunFiles
from ..secrets import Secrets
from . import outside, tables

_ENFORCED = {**session.SQL_SETTINGS, "spark.sql.runSQLOnFiles": "false"}
# They choose where tables are, or only how fast it goes.
_IGNORED = ("spark.sql.catalog", "spark.sql.defaultCatalog", "spark.sql.shuffle.", "spark.sql.adaptive.")


class _Quiet(Results):
    def checked(self, name: str, broken: int | None) -> None:
        """A failed check raises, and the others' counts are not asked for."""


def run_all(spark: SparkSession, files: RunFiles) -> None:
    root, outcomes = files.folder.parent, []
    for number in range(files.settings["tests"]):
        own, start = RunFiles(root / "tests" / str(number)), time.monotonic()
        try:
            with patching.undone_afterwards(), _modules_of(own.user_files):
                failure = "\n".join(_run(spark, own))
        except FAILURES as error:
            failure = cause_of(error).partition("\n")[0] or type(error).__name__
        outcomes.append({"failure": failure, "seconds": time.monotonic() - start})
    (root / "outcomes.json").write_text(json.dumps(outcomes))


def _run(first: SparkSession, files: RunFiles) -> list[str]:
    test = json.loads((files.folder / "test.json").read_text(encoding="utf-8"))
    spark = _new_session(first, test["conf"] or {})
    session.complete(spark, files)
    secrets = Secrets(dict.fromkeys(files.settings["secrets"], "no-secret-in-a-test"))
    if "declarative" in files.settings:
        from . import datasets

        return datasets.differences(spark, files, test["tables"], secrets, _Quiet(secrets))
    outside.Outside(spark, {}).stand_in()
    return _of_plan(Context(spark, secrets, _Quiet(secrets)), files.plan, test["tables"])


def _of_plan(context: Context, plan: Json, test: Json) -> list[str]:
    for name, table in test["given"].items():
        with blame(f"reading the given `{name}`"):
            context.show_as(f"given {name}", tables.given(context.spark, table))
    pipelines, differences = Pipelines(context, plan, {}), []
    pipelines.run_all()
    for name, component in plan["expected"].items():
        rows = pipelines.rows_of(Pipeline(name, 0, component, name, {}))
        with blame(f"comparing `{name}`"):
            differences += tables.differences(name, rows, test["expect"][name])
    return differences


def _new_session(first: SparkSession, conf: dict[str, str]) -> SparkSession:
    spark = first.newSession()
    # Users' code may ask for the session.
    SparkSession._instantiatedSession = SparkSession._activeSession = spark
    jvm.java_class("org.apache.spark.sql.SparkSession").setActiveSession(spark._jsparkSession)
    for key, value in {**conf, **_ENFORCED}.items():
        is_own = not key.startswith("spark.")
        if is_own or (spark.conf.isModifiable(key) and not key.startswith(_IGNORED)):
            spark.conf.set(key, value)
    return spark


@contextlib.contextmanager
def _modules_of(folder: Path) -> Iterator[None]:
    """Workers outlast a test and would keep its modules, so functions travel to them whole."""
    internals: Any = cloudpickle.cloudpickle
    names = {path.stem for path in folder.rglob("*")} - sys.modules.keys()
    search_path = sys.path[:]
    sys.path.insert(0, str(folder))
    internals._PICKLE_BY_VALUE_MODULES |= names
    try:
        yield
    finally:
        internals._PICKLE_BY_VALUE_MODULES -= names
        sys.path[:] = search_path
        for name in [name for name in sys.modules if name.partition(".")[0] in names]:
            module = sys.modules[name]
            if str(folder) in str(vars(module).get("__file__") or vars(module).get("__path__")):
                del sys.modules[name]
