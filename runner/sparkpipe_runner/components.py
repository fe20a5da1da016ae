"""Builds the DataFrame of each component, once, when a pipeline first needs it."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any, Callable, Mapping, Sequence

from pyspark.sql import DataFrame, SparkSession

from . import columns, inline, user_code
from .failures import blame
from .run_files import Json
from .secrets import Secrets


@dataclass
class Context:
    """What every part of one plan shares."""

    spark: SparkSession
    secrets: Secrets
    # What `view` sinks have published, by lower-case name.
    views: dict[str, DataFrame] = field(default_factory=dict)


class Components:
    """One set of components, which see each other and the DataFrames in `given`."""

    def __init__(self, context: Context, written: Json, given: Mapping[str, DataFrame], prefix: str = "") -> None:
        self._context = context
        self._written = written
        self._built = dict(given)
        self._prefix = prefix

    def get(self, wanted: str) -> DataFrame:
        # A stack of its own, since a chain can be longer than Python's.
        stack = [wanted]
        while stack:
            name = stack.pop()
            if name in self._built:
                continue
            using = self._written[name].get("using", [])
            missing = [other for other in using if other not in self._built]
            if missing:
                stack += [name, *missing]
                continue
            with blame(f"component `{self._prefix}{name}`"):
                self._built[name] = self._build(name, self._written[name], [self._built[other] for other in using])
        return self._built[wanted]

    def _build(self, name: str, component: Json, inputs: Sequence[DataFrame]) -> DataFrame:
        if component["type"] == "wrapper":
            return self._build(name, component["component"], inputs)
        if component["type"] == "fragment":
            given = dict(zip(component.get("using", []), inputs))
            private = Components(self._context, component["components"], given, f"{self._prefix}{name}/")
            return private.get(component["providing"])
        data = _BUILDERS[component["type"]](self._context, component, inputs)
        return columns.encode(data, component["encodedAs"]) if "encodedAs" in component else data


def _sql(context: Context, component: Json, inputs: Sequence[DataFrame]) -> DataFrame:
    spark, names = context.spark, component.get("using", [])
    for udf in component.get("udfs", {}).get("list", []):
        spark.udf.register(udf["name"], user_code.function(udf["function"]), udf["returns"])
    for name, data in zip(names, inputs):
        data.createOrReplaceTempView(columns.quoted(name))
    try:
        # The query is analysed here, so the views can go at once and no other component sees them.
        return spark.sql(component["sql"])
    finally:
        for name in names:
            spark.catalog.dropTempView(name)
            if name.lower() in context.views:
                context.views[name.lower()].createOrReplaceTempView(columns.quoted(name))


def _source(context: Context, component: Json, _inputs: Sequence[DataFrame]) -> DataFrame:
    reader: Any = context.spark.readStream if component["type"] == "stream" else context.spark.read
    for key, value in context.secrets.join(component.get("options", {})).items():
        reader = reader.option(key, value)
    if "format" in component:
        reader = reader.format(component["format"])
    if "schema" in component:
        reader = reader.schema(component["schema"])
    data: DataFrame = reader.table(component["table"]) if "table" in component else reader.load()
    return data


def _transform(_context: Context, component: Json, inputs: Sequence[DataFrame]) -> DataFrame:
    result = user_code.function(component["transformWith"])(*inputs, **component.get("params", {}))
    if not isinstance(result, DataFrame):
        raise TypeError(f"`{component['transformWith']}` returned {type(result).__name__}, not a DataFrame")
    return result


_BUILDERS: dict[str, Callable[[Context, Json, Sequence[DataFrame]], DataFrame]] = {
    "sql": _sql,
    "batch": _source,
    "stream": _source,
    "map": _transform,
    "transform": _transform,
    "inline": lambda context, component, _: inline.build(context.spark, component),
    "empty": lambda context, component, _: inline.build(context.spark, component),
    "union": lambda _, __, inputs: functools.reduce(columns.union, inputs),
    "schemaTest": lambda _, component, inputs: columns.check_schema(inputs[0], component["schema"]),
    "encode": lambda _, __, inputs: inputs[0],
}
