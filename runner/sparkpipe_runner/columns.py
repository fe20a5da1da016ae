"""Casts, checks and matches the columns of DataFrames."""

from __future__ import annotations

import re
from typing import Any, Callable, Iterator

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as t

from . import jvm
from .run_files import Json

_SPARK_TYPES = {"INSTANT": "timestamp", "LOCALDATE": "date", "DECIMAL": "decimal(38,18)"}


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def parse_schema(spark: SparkSession, ddl: str) -> t.StructType:
    return spark.createDataFrame([], ddl).schema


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


def union(left: DataFrame, right: DataFrame, warn: Callable[[str], None]) -> DataFrame:
    """By position, as in SQL, unless that would mix up columns of the same names."""
    own, other = left.columns, right.columns
    if len({name.lower() for name in own}) == len(own):
        spelled = {name.lower(): name for name in own}
        other = [spelled.get(name.lower(), name) for name in other]
    if own != other and sorted(own) == sorted(other):
        return left.unionByName(right.toDF(*other))
    moved = [name for name, opposite in zip(own, other) if name != opposite and name in other]
    if moved:
        cause = f"the inputs differ in their names, so columns match by position, and `{moved[0]}` is in two places"
        warn(f"{cause}; select the same names in each input")
    return left.union(right)


def require_same_names(rows: t.StructType, table: t.StructType) -> None:
    own, wanted = set(field_names(rows)), set(field_names(table))
    if own - wanted:
        raise ValueError(f"the table has no column `{min(own - wanted)}`; add it there, or do not select it")
    if wanted - own:
        raise ValueError(f"the rows lack the table's column `{min(wanted - own)}`; select it, if only as null")


def by_name(data: DataFrame, table: t.StructType) -> DataFrame:
    """`data` with the table's columns, in their order and with their types, inside structs too."""
    require_same_names(data.schema, table)
    return data.to(table)


def as_stored(data: DataFrame, table: t.StructType | None, only_nested: bool = False) -> DataFrame:
    """With the table's types where those take the values. What else differs is left for the table to judge."""
    stored = {column.name.lower(): column.dataType for column in nullable(table or t.StructType()).fields}
    rules = jvm.java_class("org.apache.spark.sql.catalyst.expressions.Cast")
    parse = data.sparkSession._jsparkSession.parseDataType

    def wanted(column: t.StructField) -> t.DataType:
        own, other = column.dataType, stored.get(column.name.lower(), column.dataType)
        if own.simpleString() == other.simpleString() or set(field_names(own)) != set(field_names(other)):
            return own
        if any(field_names(own)) or (
            not only_nested and rules.canANSIStoreAssign(parse(own.json()), parse(other.json()))
        ):
            return other
        return own

    schema = [t.StructField(column.name, wanted(column), True, column.metadata) for column in data.schema.fields]
    is_same = [it.dataType for it in schema] == [it.dataType for it in data.schema.fields]
    return data if is_same else data.to(t.StructType(schema))


def nullable(schema: t.StructType) -> t.StructType:
    return t.StructType.fromJson(_nullable(schema.jsonValue()))


def _nullable(kind: Any) -> Any:
    if isinstance(kind, list):
        return [_nullable(each) for each in kind]
    if not isinstance(kind, dict):
        return kind
    return {key: re.fullmatch("nullable|.*ontainsNull", key) is not None or _nullable(it) for key, it in kind.items()}


def field_names(kind: t.DataType, prefix: str = "") -> Iterator[str]:
    if isinstance(kind, t.StructType):
        for column in kind.fields:
            yield prefix + column.name.lower()
            yield from field_names(column.dataType, f"{prefix}{column.name.lower()}.")
    elif isinstance(kind, t.ArrayType):
        yield from field_names(kind.elementType, prefix)
    elif isinstance(kind, t.MapType):
        yield from field_names(kind.valueType, prefix)
