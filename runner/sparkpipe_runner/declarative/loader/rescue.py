"""Reads Auto Loader's files by the names of their columns, and keeps whatever does not fit as JSON."""

from __future__ import annotations

import functools
import operator
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql import types as t

from ..columns import quoted
from . import cells
from .cells import NAMED, STRAYS, TEXTS
from .inference import Known, Source

_FORMAT_OPTIONS = {"date": "dateformat", "timestamp": "timestampformat"}


def read(spark: SparkSession, reader: Any, source: Source, known: Known) -> DataFrame:
    hints = {column.name.lower(): column for column in source.hints.fields}
    columns = [t.StructField(it.name, hints.pop(it.name.lower(), it).dataType) for it in known.columns.fields]
    columns += hints.values()
    file = f.col("_metadata.file_path")
    in_path = {
        name: f.url_decode(f.regexp_replace(f.regexp_extract(file, rf"/\Q{name}\E=([^/]*)/", 1), r"\+", "%2B"))
        for name in known.partition_columns
    }
    if source.format == "parquet":
        rows = reader.schema(known.in_files if known.in_files.fields else known.columns).parquet(source.path)
        values, rescued = _from_parquet(rows, columns)
    else:
        wanted = [column.name for column in columns]
        is_json = source.format == "json"
        rows = cells.of_json(reader, source, wanted) if is_json else cells.of_csv(spark, reader, source, known, wanted)
        values, rescued = _from_texts(columns, source)
    for column in columns:
        if column.name in in_path:
            found = f.when(in_path[column.name] != "", in_path[column.name]).cast(column.dataType)
            values[column.name] = f.coalesce(values[column.name], found)
    selected = [value.alias(name) for name, value in values.items()]
    if source.rescued_column:
        has_any = functools.reduce(operator.or_, (f.size(each) > 0 for each in rescued))
        whole = _as_one_object([*rescued, f.create_map(f.lit("_file_path"), file)])
        selected.append(f.when(has_any, whole).alias(source.rescued_column))
    found_rows: DataFrame = rows.select(*selected)
    return found_rows


def _as_one_object(maps: list[Column]) -> Column:
    """Joined as text, since one key in two places would fail `map_concat`, and with it every later run."""
    members = [f.when(f.size(each) > 0, f.regexp_replace(f.to_json(each), r"\A\{|\}\z", "")) for each in maps]
    return f.concat(f.lit("{"), f.concat_ws(",", *members), f.lit("}"))


def _from_texts(columns: list[t.StructField], source: Source) -> tuple[dict[str, Column], list[Column]]:
    values, misfits = {}, []
    for column in columns:
        cell = f"{NAMED}.{quoted(column.name)}"
        values[column.name] = _convert(cell, column.dataType, source)
        if not isinstance(column.dataType, t.StringType):
            text = f.expr(cell)
            is_misfit = text.isNotNull() & (values[column.name].isNull() | _loses_something(text, column.dataType))
            misfits.append(f.when(is_misfit, f.struct(f.lit(column.name).alias("name"), text.alias("text"))))
    if not misfits:
        return values, [f.col(STRAYS)]
    return values, [f.map_from_entries(f.array_compact(f.array(*misfits))), f.col(STRAYS)]


def _convert(cell: str, wanted: t.DataType, source: Source) -> Column:
    """Null where the text is not of that type."""
    if isinstance(wanted, (t.StructType, t.ArrayType, t.MapType)):
        return f.from_json(f.expr(cell), wanted, cells.parser_options(source))
    pattern = source.options.get(_FORMAT_OPTIONS.get(wanted.typeName(), ""))
    if pattern:
        return f.try_to_timestamp(f.expr(cell), f.lit(pattern)).cast(wanted)
    return f.expr(f"try_cast({cell} as {wanted.simpleString()})")


def _loses_something(text: Column, wanted: t.DataType) -> Column:
    """Whether JSON has a field that a struct in `wanted` lacks, or a value that it cannot hold."""
    if isinstance(wanted, t.ArrayType):
        return f.coalesce(
            f.exists(f.from_json(text, "array<string>"), lambda it: _is_lost(it, wanted.elementType)), f.lit(False)
        )
    if isinstance(wanted, t.MapType):
        items = f.map_values(f.from_json(text, TEXTS))
        return f.coalesce(f.exists(items, lambda it: _is_lost(it, wanted.valueType)), f.lit(False))
    if not isinstance(wanted, t.StructType):
        return f.lit(False)
    names_by_type: dict[t.DataType, list[str]] = {}
    for column in wanted.fields:
        names_by_type.setdefault(column.dataType, []).append(column.name)

    def is_lost(field: Column) -> Column:
        lost = ~field["key"].isin(wanted.names)
        for kind, names in names_by_type.items():
            lost |= field["key"].isin(names) & _is_lost(field["value"], kind)
        return lost

    return f.coalesce(f.exists(f.map_entries(f.from_json(text, TEXTS)), is_lost), f.lit(False))


def _is_lost(text: Column, wanted: t.DataType) -> Column:
    if isinstance(wanted, (t.StructType, t.ArrayType, t.MapType)):
        return text.isNotNull() & (f.from_json(text, wanted).isNull() | _loses_something(text, wanted))
    if not isinstance(wanted, (t.NumericType, t.BooleanType)):
        return f.lit(False)
    return text.isNotNull() & f.from_json(f.concat(f.lit("["), text, f.lit("]")), t.ArrayType(wanted)).isNull()


def _from_parquet(rows: DataFrame, columns: list[t.StructField]) -> tuple[dict[str, Column], list[Column]]:
    stored = {column.name.lower(): column for column in rows.schema.fields}
    values, rescued = {}, []
    for column in columns:
        own = stored.pop(column.name.lower(), None)
        if own is None:
            values[column.name] = f.lit(None).cast(column.dataType)
        elif own.dataType.simpleString() == column.dataType.simpleString():
            values[column.name] = f.col(quoted(own.name))
        else:
            values[column.name] = f.expr(f"try_cast({quoted(own.name)} as {column.dataType.simpleString()})")
            rescued.append(f.when(values[column.name].isNull(), f.col(quoted(own.name))).alias(own.name))
    rescued += [f.col(quoted(column.name)) for column in stored.values()]
    return values, [f.from_json(f.to_json(f.struct(*rescued)) if rescued else f.lit("{}"), TEXTS)]
