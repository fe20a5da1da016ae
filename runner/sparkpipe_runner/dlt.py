"""`import dlt`, on Spark Declarative Pipelines. It runs in the pipeline's client, not in the driver's Python."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Mapping

from pyspark import pipelines
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

__all__ = [
    "expect",
    "expect_all",
    "expect_all_or_drop",
    "expect_all_or_fail",
    "expect_or_drop",
    "expect_or_fail",
    "read",
    "readStream",
    "read_stream",
    "table",
    "view",
]

Query = Callable[[], DataFrame]
Decorator = Callable[[Query], Query]

_TABLE_OPTIONS = {"comment", "spark_conf", "table_properties", "partition_cols", "cluster_by", "schema"}
_VIEW_OPTIONS = {"comment", "spark_conf"}


@dataclass
class _Dataset:
    query: Query
    name: str
    is_view: bool
    options: dict[str, Any]


# Datasets are defined only at the end, since an expectation may stand above the table's decorator.
_datasets: list[_Dataset] = []
_expectations: dict[Query, list[tuple[str, str, str]]] = {}


def table(query: Query | None = None, *, name: str | None = None, temporary: bool = False, **options: Any) -> Any:
    return _declare(query, name, temporary, options)


def view(query: Query | None = None, *, name: str | None = None, **options: Any) -> Any:
    return _declare(query, name, True, options)


def _declare(query: Query | None, name: str | None, is_view: bool, options: dict[str, Any]) -> Any:
    known = _VIEW_OPTIONS if is_view else _TABLE_OPTIONS
    for option in sorted(options.keys() - known):
        raise TypeError(f"only Databricks has the option `{option}` here; the others are {', '.join(sorted(known))}")

    def decorate(query: Query) -> Query:
        _datasets.append(_Dataset(query, name or query.__name__, is_view, options))
        return query

    return decorate if query is None else decorate(query)


def read(name: str) -> DataFrame:
    return SparkSession.active().read.table(name)


def read_stream(name: str) -> DataFrame:
    return SparkSession.active().readStream.table(name)


def _expecting(action: str) -> Callable[[Mapping[str, str]], Decorator]:
    def expect_each(conditions: Mapping[str, str]) -> Decorator:
        def decorate(query: Query) -> Query:
            _expectations.setdefault(query, []).extend((action, *condition) for condition in conditions.items())
            return query

        return decorate

    return expect_each


readStream = read_stream  # noqa: N816
expect_all, expect_all_or_drop, expect_all_or_fail = map(_expecting, ("count", "drop", "fail"))


def expect(name: str, condition: str) -> Decorator:
    return expect_all({name: condition})


def expect_or_drop(name: str, condition: str) -> Decorator:
    return expect_all_or_drop({name: condition})


def expect_or_fail(name: str, condition: str) -> Decorator:
    return expect_all_or_fail({name: condition})


def define_all(report: str) -> None:
    """Hands the datasets to Spark, and writes to `report` the expectations to count afterwards."""
    counted: dict[str, dict[str, str]] = {}
    for dataset in _datasets:
        try:
            _define(dataset)
        except Exception as error:
            raise RuntimeError(f"table `{dataset.name}`: {type(error).__name__}: {error}") from error
        for action, name, condition in _expectations.get(dataset.query, []):
            if action == "count" and dataset.is_view:
                print(f"warning: the expectation `{name}` is not counted, since `{dataset.name}` is a view")
            elif action == "count":
                counted.setdefault(dataset.name, {})[name] = condition
    Path(report).write_text(json.dumps(counted), encoding="utf-8")


def _define(dataset: _Dataset) -> None:
    def checked() -> DataFrame:
        data = dataset.query()
        # Failing comes first, so that a row which another expectation drops is still seen.
        for action, name, condition in sorted(_expectations.get(dataset.query, []), reverse=True):
            if action == "fail":
                message = f"a row of `{dataset.name}` breaks the expectation `{name}`"
                data = data.filter(f.assert_true(f.expr(condition), message).isNull())
            elif action == "drop":
                data = data.filter(condition)
        return data

    define: Any = pipelines.temporary_view
    if not dataset.is_view:
        # Spark's own `table` is for streams only, while DLT's is for both.
        define = pipelines.table if _is_stream(dataset.query()) else pipelines.materialized_view
    define(name=dataset.name, **dataset.options)(checked)


def _is_stream(data: Any) -> bool:
    """Reads the unresolved plan: `isStreaming` would ask for tables that do not exist yet."""
    plan = str(data._plan.to_proto(data.sparkSession.client))
    return re.search(r'^\s*is_streaming: true$|^\s*query: ".*(?i:(from|join)(\s|\\n)+stream\b)', plan, re.M) is not None
