"""Casts and checks of a DataFrame's columns."""

from __future__ import annotations

from pyspark.sql import DataFrame

from .inline import parse_schema
from .run_files import Json

_SPARK_TYPES = {"INSTANT": "timestamp", "LOCALDATE": "date", "DECIMAL": "decimal(38,18)"}


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def encode(data: DataFrame, encoder: Json) -> DataFrame:
    types = [column["type"] for column in encoder.get("of", [encoder])]
    if len(types) != len(data.columns):
        raise ValueError(f"`encodedAs` has {len(types)} types for the columns {', '.join(data.columns)}")
    # By position, since two columns can have one name.
    numbered = data.toDF(*(f"c{position}" for position in range(len(types))))
    casts = [numbered[position].cast(_SPARK_TYPES.get(name.upper(), name)) for position, name in enumerate(types)]
    return numbered.select(*casts).toDF(*data.columns)


def check_schema(data: DataFrame, ddl: str) -> DataFrame:
    """Names, order and types must match. Whether a column can be null need not."""
    expected, found = parse_schema(data.sparkSession, ddl).simpleString(), data.schema.simpleString()
    if expected.lower() != found.lower():
        raise ValueError(f"expected the schema {expected}, found {found}")
    return data


def union(left: DataFrame, right: DataFrame) -> DataFrame:
    """By position, as in SQL, unless that would mix up columns of the same names."""
    is_reordered = left.columns != right.columns and sorted(left.columns) == sorted(right.columns)
    return left.unionByName(right) if is_reordered else left.union(right)
