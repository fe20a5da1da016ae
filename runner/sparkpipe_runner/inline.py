"""Rows that are written in the plan. They are parsed in the JVM, so no Python worker has to start."""

from __future__ import annotations

import json
from typing import Any, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql import types as t

from .columns import parse_schema
from .run_files import Json

_SCALARS = {bool: t.BooleanType(), int: t.LongType(), float: t.DoubleType(), str: t.StringType()}
_NAMED = {"date": t.DateType(), "timestamp": t.TimestampType()}


def build(spark: SparkSession, component: Json) -> DataFrame:
    rows = component.get("data", [])
    if "schema" in component:
        schema = parse_schema(spark, component["schema"])
        unknown = sorted({column for row in rows for column in row} - set(schema.names))
        if unknown:
            raise ValueError(f"the schema has no column `{unknown[0]}`")
        rows = [{name: _convert(cell, schema[name].dataType) for name, cell in row.items()} for row in rows]
    else:
        named = component.get("columnTypes", {})
        columns = _struct_of(rows).fields
        schema = t.StructType([t.StructField(c.name, _NAMED.get(named.get(c.name), c.dataType)) for c in columns])
    if not rows:
        return spark.createDataFrame([], schema).limit(0)
    parsed = f.from_json(f.lit(json.dumps(rows)), t.ArrayType(schema), {"mode": "FAILFAST"})
    return spark.range(1, numPartitions=1).select(f.inline(parsed))


def _convert(cell: Any, wanted: t.DataType) -> Any:
    """An untyped placeholder gives text, which the schema may want as a number or a boolean."""
    if isinstance(cell, str) and isinstance(wanted, t.IntegralType):
        return int(cell)
    if isinstance(cell, str) and isinstance(wanted, (t.FloatType, t.DoubleType)):
        return float(cell)
    if isinstance(cell, str) and isinstance(wanted, t.BooleanType):
        return {"true": True, "false": False}.get(cell.lower(), cell)
    return cell


def _struct_of(rows: Sequence[Json]) -> t.StructType:
    """Columns go by name, since the cluster does not keep the order of keys."""
    names = sorted({name for row in rows for name in row})
    return t.StructType([t.StructField(name, _type_of([row.get(name) for row in rows])) for name in names])


def _type_of(cells: Sequence[Any]) -> t.DataType:
    cells = [cell for cell in cells if cell is not None]
    kinds = {type(cell) for cell in cells}
    if kinds == {dict}:
        return _struct_of(cells)
    if kinds == {list}:
        return t.ArrayType(_type_of([item for cell in cells for item in cell]))
    if kinds == {int, float}:
        return t.DoubleType()
    return _SCALARS[kinds.pop()] if len(kinds) == 1 else t.StringType()
