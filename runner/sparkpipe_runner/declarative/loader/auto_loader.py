"""Lists a folder, learns its columns, and has its files read."""

from __future__ import annotations

import hashlib
import re
from typing import Callable, Mapping

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from ... import jvm
from ...columns import parse_schema
from ..documents import Folders
from . import csv_records, inference, json_records, rescue, typed_records
from .hints import Hints
from .options import FILES, Options
from .source import Source

_FORMATS = {"jsonl": "json", "ndjson": "json", "tsv": "csv", "txt": "text"}
# These rescue without being asked to, unless a schema is given.
_RESCUING = ("json", "csv", "parquet")
_WITH_FIXED_COLUMNS = ("text", "binaryfile")


class AutoLoader:
    def __init__(
        self, spark: SparkSession, folders: Folders, home: Callable[[], str], warn: Callable[[str], None]
    ) -> None:
        """`home` gives the folder for the schemas of the table that is being read."""
        self._spark, self._folders, self._home, self._warn = spark, folders, home, warn

    def read(self, path: str, given: Mapping[str, str], schema: str | StructType | None, is_stream: bool) -> DataFrame:
        def warn(text: str) -> None:
            self._warn(f"reading {path}: {text}")

        options = Options.of(given, warn)
        files = self._list(path, options)
        format_ = options.own.get("format", "").lower() or _format_of(path, files)
        if format_ == "json" and options.encoding and not options.flag("multiLine"):
            # Spark would refuse an encoding without one.
            options.sparks.setdefault("linesep", "\n")
        own = parse_schema(self._spark, schema) if isinstance(schema, str) else schema
        own = own or _fixed_columns(self._spark, path, format_, options)
        evolution = options.evolution(has_schema=own is not None)
        is_rescuing = evolution == "rescue" or (own is None and evolution != "none" and format_ in _RESCUING)
        rescued_column = options.own.get("rescueddatacolumn") or ("_rescued_data" if is_rescuing else None)
        hints = Hints.of(self._spark, options.own.get("schemahints", ""))
        source = Source(self._spark, path, format_, is_stream, options, hints, own, evolution, rescued_column, warn)

        home = f"{self._home()}/{hashlib.sha256(f'{format_} {path}'.encode()).hexdigest()[:16]}"
        before = self._folders.read(home) if is_stream else {}
        known = inference.learn(source, self._folders, files, before)
        if is_stream and known.as_json() != before:
            self._folders.write(home, known.as_json())
        columns = StructType([it for it in hints.over(known.columns).fields if it.name != rescued_column])
        return rescue.as_rows(source, _records(source, known, columns), columns, known.partition_columns)

    def _list(self, path: str, options: Options) -> list[str]:
        keys = {key: value for key, value in options.sparks.items() if key in FILES or "." in key}
        listing = self._spark.read.options(**keys).schema("value string").text(path)
        # In one call, since there can be many thousands. They are URLs, with no spaces.
        return sorted(jvm.java_class("scala.Predef").genericWrapArray(listing._jdf.inputFiles()).mkString(" ").split())


def _records(source: Source, known: inference.Known, columns: StructType) -> rescue.Records:
    options, is_rescuing = source.options, source.rescued_column is not None
    in_folders = {name.lower() for name in known.partition_columns}
    if source.format not in _WITH_FIXED_COLUMNS and not options.variant_column:
        if source.format == "csv":
            return csv_records.read(source, known, columns)
        if source.format == "json" and (is_rescuing or options.flag("readerCaseSensitive") is False):
            return json_records.read(source, columns)
        if source.format == "xml" and is_rescuing:
            raise ValueError("nothing is rescued from XML here; keep bad records with `columnNameOfCorruptRecord`")
        if source.format == "parquet" or is_rescuing or (source.hints.types and source.format in ("orc", "avro")):
            return typed_records.read(source, known, columns)
        if source.format == "json":
            in_folders = set()
    in_files = StructType([column for column in columns.fields if column.name.lower() not in in_folders])
    return rescue.Records.as_they_are(source.load(source.format, in_files), in_files)


def _fixed_columns(spark: SparkSession, path: str, format_: str, options: Options) -> StructType | None:
    if options.variant_column:
        rows = spark.read.options(**options.sparks).load(path, format_)
        if [kind for _, kind in rows.dtypes] != ["variant"]:
            raise ValueError(f"Spark {spark.version} cannot read {format_} into one variant column; use a later one")
        return rows.schema
    if format_ == "binaryfile":
        return parse_schema(spark, "path string, modificationTime timestamp, length long, content binary")
    return parse_schema(spark, "value string") if format_ == "text" else None


def _format_of(path: str, files: list[str]) -> str:
    endings = {re.sub(r"\.(gz|bz2|zst|snappy)$", "", name).rpartition(".")[2].lower() for name in files}
    formats = {_FORMATS.get(ending, ending) for ending in endings}
    if len(formats) != 1 or not formats <= {"json", "csv", "parquet", "text", "avro", "orc", "xml"}:
        raise ValueError(f"the files in {path} do not tell their format; give it, as in `format => 'json'`")
    return formats.pop()
