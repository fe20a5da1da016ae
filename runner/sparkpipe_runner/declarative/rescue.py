"""Reads Auto Loader's files by the names of their columns, and keeps whatever does not fit as JSON."""

from __future__ import annotations

import json
import re
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql import types as t

from ..columns import literal, quoted
from .inference import Known, Source, has_header

# In the failure of a batch that has a file whose header has not been read.
UNSEEN_FILE = "a CSV file has arrived since the headers were read"
_CELLS, _HEADER, _FILE, _OWN_FILE = (f"_sparkpipe_{name}" for name in ("cells", "header", "file", "own_file"))
_WHOLE_LINE = "_whole_line"
# How many cells beyond the header's are rescued one by one. Spark drops any more, so then the whole line is rescued.
_SPARE_CELLS = 16
_TEXTS = t.MapType(t.StringType(), t.StringType())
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
        rows = _json_cells(reader, source) if source.format == "json" else _csv_cells(spark, reader, source, known)
        values, rescued = _from_cells(columns, source)
    for column in columns:
        if column.name in in_path:
            found = f.when(in_path[column.name] != "", in_path[column.name]).cast(column.dataType)
            values[column.name] = f.coalesce(values[column.name], found)
    selected = [value.alias(name) for name, value in values.items()]
    if source.rescued_column:
        whole = f.to_json(f.map_concat(rescued, f.create_map(f.lit("_file_path"), file)))
        selected.append(f.when(f.size(rescued) > 0, whole).alias(source.rescued_column))
    found_rows: DataFrame = rows.select(*selected)
    return found_rows


def _json_cells(reader: Any, source: Source) -> DataFrame:
    is_whole = source.options.get("multiline", "false").lower() == "true"
    lines = reader.schema("value string").option("wholetext", is_whole).format("text").load(source.path)
    text = f.regexp_replace("value", "^\ufeff", "")
    as_list = f.when(text.rlike(r"^\s*\["), text).otherwise(f.concat(f.lit("["), text, f.lit("]")))
    # This gives the text of any value that is no string.
    objects = f.from_json(as_list, t.ArrayType(_TEXTS), _parser_options(source))
    cells = f.explode(f.coalesce(objects, f.array(f.create_map(f.lit("_corrupt_record"), text))))
    rows: DataFrame = lines.where(text.rlike(r"\S")).select(cells.alias(_CELLS))
    return rows


def _parser_options(source: Source) -> dict[str, str]:
    return {key: value for key, value in source.options.items() if key.startswith("allow") or key.endswith("format")}


def _csv_cells(spark: SparkSession, reader: Any, source: Source, known: Known) -> DataFrame:
    headers = known.headers if has_header(source) else [known.columns.names]
    names = [f"_c{position}" for position in range(max(map(len, headers), default=0) + _SPARE_CELLS)]
    reader = reader.options(header=has_header(source), enforceSchema=True, mode="PERMISSIVE")
    reader = reader.option("columnNameOfCorruptRecord", _WHOLE_LINE)
    rows = reader.schema(", ".join(f"{name} string" for name in (*names, _WHOLE_LINE))).csv(source.path)
    padded = [[*header, *names[len(header) :], _WHOLE_LINE] for header in headers]
    if not has_header(source):
        header = f.array(*map(f.lit, padded[0]))
    else:
        files = [{_FILE: _same_spelling(name), _HEADER: number} for name, number in known.files.items()]
        parsed = f.from_json(f.lit(json.dumps(files)), f"array<struct<{_FILE}: string, {_HEADER}: int>>")
        numbers = f.broadcast(spark.range(1, numPartitions=1).select(f.inline(parsed)))
        own = rows.withColumn(_OWN_FILE, f.regexp_replace("_metadata.file_path", "^file:/+", "/"))
        rows = own.join(numbers, f.col(_OWN_FILE) == f.col(_FILE), "left")
        chosen = f.from_json(f.lit(json.dumps(padded)), "array<array<string>>")[f.col(_HEADER)]
        header = f.when(f.col(_HEADER).isNull(), f.raise_error(UNSEEN_FILE)).otherwise(chosen)
    values = f.array(*names, f.when(_has_more_cells(names, source.separator), f.col(_WHOLE_LINE)))
    cells: DataFrame = rows.select(f.map_from_arrays(header, values).alias(_CELLS))
    return cells


def _has_more_cells(names: list[str], separator: str) -> Column:
    """A separator that is in no cell parts two. Those at the end of a line part only empty ones."""

    def separators(text: Column) -> Column:
        return f.size(f.split(text, re.escape(separator))) - 1

    line = f.regexp_replace(_WHOLE_LINE, rf"(?:{re.escape(separator)})++\s*$", "")
    return separators(line) - separators(f.concat_ws("", *names)) >= len(names)


def _same_spelling(file: str) -> str:
    return "/" + file[len("file:") :].lstrip("/") if file.startswith("file:") else file


def _from_cells(columns: list[t.StructField], source: Source) -> tuple[dict[str, Column], Column]:
    values, fitting = {}, []
    for column in columns:
        cell = f"try_element_at({_CELLS}, {literal(column.name)})"
        values[column.name] = _convert(cell, column.dataType, source)
        is_misfit = values[column.name].isNull() | _loses_something(f.expr(cell), column.dataType)
        fitting.append(f.when(~is_misfit, column.name))
    kept = f.array_compact(f.array(*fitting))
    return values, f.map_filter(_CELLS, lambda name, text: text.isNotNull() & ~f.array_contains(kept, name))


def _convert(cell: str, wanted: t.DataType, source: Source) -> Column:
    """Null where the text is not of that type."""
    if isinstance(wanted, (t.StructType, t.ArrayType, t.MapType)):
        return f.from_json(f.expr(cell), wanted, _parser_options(source))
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
        items = f.map_values(f.from_json(text, _TEXTS))
        return f.coalesce(f.exists(items, lambda it: _is_lost(it, wanted.valueType)), f.lit(False))
    if not isinstance(wanted, t.StructType):
        return f.lit(False)
    cells = f.from_json(text, _TEXTS)
    is_lost = f.exists(f.map_keys(cells), lambda name: ~name.isin(wanted.names))
    for column in wanted.fields:
        is_lost |= _is_lost(f.try_element_at(cells, f.lit(column.name)), column.dataType)
    return f.coalesce(is_lost, f.lit(False))


def _is_lost(text: Column, wanted: t.DataType) -> Column:
    if isinstance(wanted, (t.StructType, t.ArrayType, t.MapType)):
        return text.isNotNull() & (f.from_json(text, wanted).isNull() | _loses_something(text, wanted))
    if not isinstance(wanted, (t.NumericType, t.BooleanType)):
        return f.lit(False)
    return text.isNotNull() & f.from_json(f.concat(f.lit("["), text, f.lit("]")), t.ArrayType(wanted)).isNull()


def _from_parquet(rows: DataFrame, columns: list[t.StructField]) -> tuple[dict[str, Column], Column]:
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
    return values, f.from_json(f.to_json(f.struct(*rescued)) if rescued else f.lit("{}"), _TEXTS)
