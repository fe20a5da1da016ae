"""Parts the records of JSON and CSV files into the texts of the wanted columns, and the cells that belong to none."""

from __future__ import annotations

import json
import re
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql import types as t

from .inference import Known, Source, has_header

# The columns that are given out: a struct with a text for each wanted name, and a map of the other cells.
NAMED, STRAYS = "_sparkpipe_named", "_sparkpipe_strays"
TEXTS = t.MapType(t.StringType(), t.StringType())
# In the failure of a batch that has a file whose header has not been read.
UNSEEN_FILE = "a CSV file has arrived since the headers were read"
_CELLS, _HEADER, _LAYOUT = (f"_sparkpipe_{name}" for name in ("cells", "header", "layout"))
_FILE, _OWN_FILE = "_sparkpipe_file", "_sparkpipe_own_file"
_WHOLE_LINE = "_whole_line"
# How many cells beyond the header's are rescued one by one. Spark drops any more, so then the whole line is rescued.
_SPARE_CELLS = 16
_EXACTLY = {"mode": "FAILFAST", "columnNameOfCorruptRecord": "_sparkpipe_none", "maxStringLen": str(2**31 - 1)}


def of_json(reader: Any, source: Source, wanted: list[str]) -> DataFrame:
    is_whole = source.options.get("multiline", "false").lower() == "true"
    lines = reader.schema("value string").option("wholetext", is_whole).format("text").load(source.path)
    text = f.regexp_replace("value", "^\ufeff", "")
    as_list = f.when(text.rlike(r"^\s*\["), text).otherwise(f.concat(f.lit("["), text, f.lit("]")))
    # This gives the text of any value that is no string.
    objects = f.from_json(as_list, t.ArrayType(TEXTS), parser_options(source))
    cells = f.explode(f.coalesce(objects, f.array(f.create_map(f.lit("_corrupt_record"), text))))
    rows = lines.where(text.rlike(r"\S")).select(cells.alias(_CELLS))
    # Spark searches a map from its start for each name. By way of JSON, one pass finds them all.
    named = f.from_json(f.to_json(_CELLS), t.StructType([t.StructField(it, t.StringType()) for it in wanted]), _EXACTLY)
    return _parted(rows, named, f.map_filter(_CELLS, lambda name, cell: cell.isNotNull() & ~name.isin(wanted)))


def parser_options(source: Source) -> dict[str, str]:
    return {key: value for key, value in source.options.items() if key.startswith("allow") or key.endswith("format")}


def of_csv(spark: SparkSession, reader: Any, source: Source, known: Known, wanted: list[str]) -> DataFrame:
    headers = known.headers if has_header(source) else [known.columns.names]
    names = [f"_c{position}" for position in range(max(map(len, headers), default=0) + _SPARE_CELLS)]
    reader = reader.options(header=has_header(source), enforceSchema=True, mode="PERMISSIVE")
    reader = reader.option("columnNameOfCorruptRecord", _WHOLE_LINE)
    rows = reader.schema(", ".join(f"{name} string" for name in (*names, _WHOLE_LINE))).csv(source.path)
    rows = _with_header_numbers(spark, rows, known) if has_header(source) else rows.withColumn(_HEADER, f.lit(0))

    layouts = [_layout([*header, *names[len(header) :], _WHOLE_LINE], wanted) for header in headers]
    parsed = f.from_json(f.lit(json.dumps(layouts)), "array<struct<positions: array<int>, strays: array<string>>>")
    layout = f.when(f.col(_HEADER).isNull(), f.raise_error(UNSEEN_FILE)).otherwise(parsed[f.col(_HEADER)])
    cells = f.array(*names, f.when(_has_more_cells(names, source.separator), f.col(_WHOLE_LINE)))
    rows = rows.select(cells.alias(_CELLS), layout.alias(_LAYOUT))

    named = [f.expr(f"{_CELLS}[{_LAYOUT}.positions[{number}]]").alias(name) for number, name in enumerate(wanted)]
    pairs = f.arrays_zip(f.col(f"{_LAYOUT}.strays").alias("name"), f.col(_CELLS).alias("cell"))
    strays = f.filter(pairs, lambda pair: pair["name"].isNotNull() & pair["cell"].isNotNull())
    return _parted(rows, f.struct(*named), f.map_from_entries(strays))


def _layout(header: list[str], wanted: list[str]) -> dict[str, object]:
    """Where each wanted column is, and the name of each position that holds none."""
    positions = [header.index(name) if name in header else None for name in wanted]
    taken = set(positions)
    return {"positions": positions, "strays": [None if at in taken else name for at, name in enumerate(header)]}


def _with_header_numbers(spark: SparkSession, rows: DataFrame, known: Known) -> DataFrame:
    files = [{_FILE: _same_spelling(name), _HEADER: number} for name, number in known.files.items()]
    parsed = f.from_json(f.lit(json.dumps(files)), f"array<struct<{_FILE}: string, {_HEADER}: int>>")
    numbers = f.broadcast(spark.range(1, numPartitions=1).select(f.inline(parsed)))
    own = rows.withColumn(_OWN_FILE, f.regexp_replace("_metadata.file_path", "^file:/+", "/"))
    return own.join(numbers, f.col(_OWN_FILE) == f.col(_FILE), "left")


def _same_spelling(file: str) -> str:
    return "/" + file[len("file:") :].lstrip("/") if file.startswith("file:") else file


def _has_more_cells(names: list[str], separator: str) -> Column:
    """A separator that is in no cell parts two. Those at the end of a line part only empty ones."""

    def separators(text: Column) -> Column:
        return (f.octet_length(text) - f.octet_length(f.replace(text, f.lit(separator)))) / len(separator.encode())

    line = f.regexp_replace(_WHOLE_LINE, rf"(?:{re.escape(separator)})++\s*$", "")
    # Nearly every line ends at this cheaper test.
    is_long = separators(f.col(_WHOLE_LINE)) >= len(names)
    return is_long & (separators(line) - separators(f.concat_ws("", *names)) >= len(names))


def _parted(rows: DataFrame, named: Column, strays: Column) -> DataFrame:
    # From a plain `select`, Spark would copy this work into each use, and a filter would repeat it for each column.
    return rows.select(f.inline(f.array(f.struct(named.alias(NAMED), strays.alias(STRAYS)))))
