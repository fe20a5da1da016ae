"""Reads a pipeline's files into definitions, with the modules and names that Databricks gives them."""

from __future__ import annotations

import builtins
import functools
import inspect
import runpy
import sys
import traceback
import types
from pathlib import Path
from typing import Any, Callable, Mapping

import pyspark
from pyspark.sql import SparkSession

from ..failures import FAILURES, RunError, blame, cause_of
from ..run_files import Json, RunFiles
from ..secrets import Secrets
from .api import Api
from .definitions import Definitions, Expectation, Kind


class _Utilities(types.SimpleNamespace):
    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"only Databricks has `{name}` in `dbutils`; here are `secrets.get` and `widgets.get`")


def _dbutils(parameters: Mapping[str, str], secrets: Secrets) -> _Utilities:
    values = dict(parameters)

    def secret(scope: str, key: str) -> str:
        for value in map(secrets.get, (f"{scope}.{key}", key)):
            if value is not None:
                return value
        raise LookupError(f"there is no secret `{scope}.{key}` or `{key}`; add one under `secrets`")

    def widget(name: str) -> str:
        if name not in values:
            raise LookupError(f"there is no parameter `{name}`; set it under `values`")
        return values[name]

    def define(name: str, defaultValue: str = "", *_: object, **__: object) -> None:  # noqa: N803
        values.setdefault(name, defaultValue)

    widgets = _Utilities(get=widget, text=define, dropdown=define, combobox=define, multiselect=define)
    return _Utilities(secrets=_Utilities(get=secret), widgets=widgets)


def _add_module(name: str, contents: Mapping[str, object]) -> None:
    parent, _, own = name.rpartition(".")
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(contents, __all__=list(contents), __path__=[])
    if parent:
        try:
            __import__(parent)
        except ImportError:
            _add_module(parent, {})
        setattr(sys.modules[parent], own, module)


def provide(spark: SparkSession, api: Api, files: RunFiles, secrets: Secrets, warn: Callable[[str], None]) -> None:
    """Helper modules use `spark` and `dbutils` without importing them, so those become built-in names."""
    dbutils = _dbutils(files.parameters, secrets)
    names = {"spark": spark, "dbutils": dbutils, "display": lambda *_: warn("`display` shows nothing in a pipeline")}
    vars(builtins).update(names)
    for name in ("dlt", f"{pyspark.__name__}.pipelines", "databricks.pipelines"):
        _add_module(name, api.functions())
    _add_module("pyspark.dbutils", {"DBUtils": lambda *_: dbutils})
    if "databricks.sdk" not in sys.modules:
        _add_module("databricks.sdk.runtime", names)


def load(spark: SparkSession, api: Api, files: RunFiles) -> Definitions:
    settings, start = files.settings["declarative"], api.namespace
    for path in settings["definitions"]:
        api.namespace = start
        if path in settings["sql"]:
            _load_sql(spark, api, path, settings["sql"][path])
        else:
            _load_python(api, files.user_files, path)
    return api.definitions


def _load_python(api: Api, folder: Path, path: str) -> None:
    def origin() -> str:
        frame = inspect.currentframe()
        while frame and not frame.f_code.co_filename.startswith(str(folder)):
            frame = frame.f_back
        return f"{Path(frame.f_code.co_filename).relative_to(folder)}, line {frame.f_lineno}" if frame else path

    api.origin = origin
    sys.path.append(str((folder / path).parent))
    try:
        # Not as a module, so that its functions travel to the executors whole, and those need not import `dlt`.
        runpy.run_path(str(folder / path), run_name="sparkpipe_definitions")
    except FAILURES as error:
        raise RunError(f"{line_of(error, folder) or path} failed: {cause_of(error)}") from error


def line_of(error: BaseException, folder: Path) -> str | None:
    """The innermost line of the pipeline's own files."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    own = [f"{Path(name).relative_to(folder)}, line {line}" for name, line in places if name.startswith(str(folder))]
    return own[-1] if own else None


def _load_sql(spark: SparkSession, api: Api, path: str, statements: list[Json]) -> None:
    """The resolver has taken them apart. A `SET` or `USE` holds for the rest of its file."""
    settings: dict[str, str] = {}
    for statement in statements:
        api.origin = functools.partial("{}, line {}".format, path, statement["line"])
        kind, options = statement["kind"], statement.get("options", {})
        query = functools.partial(spark.sql, statement.get("query", ""))
        with blame(api.origin()):
            if kind == "set":
                settings = {**settings, **options}
            elif kind == "use":
                api.namespace = api.namespace._replace(**options)
            elif kind == "flow":
                api.append_flow(spark_conf=settings, **options)(query)
            elif kind == "changes":
                api.apply_changes(source=query, spark_conf=settings, **options)
            else:
                dataset = api.dataset(Kind(kind), **options)
                dataset.expectations += [Expectation(*each) for each in statement["expectations"]]
                if "query" in statement:
                    dataset.flows.append(api.flow(dataset.name, dataset.name, query, settings))
                    dataset.flows[0].sql = statement["query"]
