"""Learns the columns of Auto Loader's files. What has been inferred is kept, so only new files are looked at."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass
from typing import Iterator
from urllib.parse import unquote

from pyspark.sql import SparkSession
from pyspark.sql.types import NullType, StringType, StructField, StructType

from .. import session
from ..run_files import Json
from .documents import Folders


@dataclass
class Source:
    path: str
    format: str
    # Spark's own, in lower case.
    options: dict[str, str]
    infers_types: bool
    hints: StructType
    # Given by the user.
    schema: StructType | None
    mode: str
    rescued_column: str | None
    partition_columns: list[str] | None

    @property
    def separator(self) -> str:
        return (self.options.get("sep") or self.options.get("delimiter") or ",").replace("\\t", "\t")


@dataclass
class Known:
    # Of the rows that are given out, with the types from before any hint.
    columns: StructType
    # All that the files have had.
    in_files: StructType
    # The distinct headers of CSV files.
    headers: list[list[str]]
    # For each file that has been looked at, the number of its header.
    files: dict[str, int]
    partition_columns: list[str]

    @classmethod
    def of(cls, stored: Json) -> Known:
        columns, in_files = (StructType.fromJson(stored.get(key, {"fields": []})) for key in ("columns", "inFiles"))
        lists = [*stored.get("headers", [])], {**stored.get("files", {})}, [*stored.get("partitionColumns", [])]
        return cls(columns, in_files, *lists)

    def as_json(self) -> Json:
        schemas = {"columns": self.columns.jsonValue(), "inFiles": self.in_files.jsonValue()}
        return {**schemas, "headers": self.headers, "files": self.files, "partitionColumns": self.partition_columns}


def learn(spark: SparkSession, folders: Folders, source: Source, files: list[str], stored: Json) -> Known:
    known = Known.of(stored)
    is_first = not known.columns.fields
    new_files = [name for name in files if name not in known.files]
    for name in new_files:
        known.files[name] = _header_number(folders, source, name, known.headers) if has_header(source) else 0
    if is_first:
        known.partition_columns = _partition_columns(source, files)
    # With a schema of the user's, only a mode that fails needs to know what else there is.
    is_curious = source.schema is None or source.mode == "failonnewcolumns" or source.format == "parquet"
    found = list(_columns_in(spark, source, new_files, known)) if new_files and is_curious else []
    _extend(known.in_files, found)
    if source.schema is not None:
        known.columns = StructType([column for column in source.schema.fields if column.name != source.rescued_column])
    elif is_first or source.mode == "addnewcolumns":
        _extend(known.columns, [*found, *(StructField(name, StringType()) for name in known.partition_columns)])
    unknown = [column.name for column in found if column.name.lower() not in map(str.lower, known.columns.names)]
    if unknown and source.mode == "failonnewcolumns":
        raise ValueError(f"a new file has the column `{unknown[0]}`, and `schemaEvolutionMode` is failOnNewColumns")
    if not known.columns.fields and not source.hints.fields:
        raise ValueError(f"{source.path} has no rows to infer a schema from; wait for a file, or give a schema")
    return known


def has_header(source: Source) -> bool:
    return source.format == "csv" and source.options.get("header", str(source.schema is None)).lower() == "true"


def _extend(schema: StructType, columns: list[StructField]) -> None:
    for column in columns:
        if column.name.lower() not in map(str.lower, schema.names):
            schema.add(column.name, StringType() if isinstance(column.dataType, NullType) else column.dataType)


def _header_number(folders: Folders, source: Source, file: str, headers: list[list[str]]) -> int:
    options = source.options
    line = folders.first_line(file, options.get("encoding") or options.get("charset") or "UTF-8")
    separator = source.separator
    # Python's reader takes a single character.
    cells = next(
        csv.reader([line.replace(separator, "\x1f")], delimiter="\x1f", quotechar=options.get("quote") or '"'), []
    )
    header: list[str] = []
    for position, cell in enumerate(cell.replace("\x1f", separator).strip() for cell in cells):
        header.append(cell if cell and cell.lower() not in map(str.lower, header) else f"{cell or '_c'}{position}")
    if header not in headers:
        headers.append(header)
    return headers.index(header)


def _partition_columns(source: Source, files: list[str]) -> list[str]:
    """Folders such as `day=2024-01-31`, below the source's path."""
    if source.partition_columns is not None:
        return source.partition_columns
    names = {name: None for file in files for name in re.findall(r"/([^/=]+)=[^/]*(?=/)", unquote(file))}
    return [name for name in names if f"/{name}=" not in f"/{source.path}"]


def _columns_in(spark: SparkSession, source: Source, files: list[str], known: Known) -> Iterator[StructField]:
    def read(some: list[str], **options: str | bool) -> list[StructField]:
        # A reader takes a path for a pattern.
        paths = [re.sub(r"([][{}*?\\])", r"\\\1", unquote(name)) for name in some]
        reader = spark.read.options(**{**source.options, **options}).format(source.format)
        # Of two names that differ only in letter case, the first becomes the column, and the other is rescued.
        with session.temporarily(spark, {"spark.sql.caseSensitive": "true"}):
            return reader.load(paths).schema.fields

    if source.format == "parquet":
        yield from read(files, mergeschema=True)
        return
    if has_header(source):
        found = []
        for number in sorted({known.files[name] for name in files}):
            header = known.headers[number]
            if source.infers_types and not set(header) <= set(known.in_files.names):
                types = read([name for name in files if known.files[name] == number], header=True, inferschema=True)
                found += [StructField(name, column.dataType) for name, column in zip(header, types)]
            else:
                found += [StructField(name, StringType()) for name in header]
    else:
        found = read(files, inferschema=source.infers_types, columnnameofcorruptrecord=_CORRUPT)
    for column in found:
        if column.name != _CORRUPT:
            yield column if source.infers_types else StructField(column.name, StringType())


_CORRUPT = "_sparkpipe_corrupt"
