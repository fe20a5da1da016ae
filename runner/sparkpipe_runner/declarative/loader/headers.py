"""Reads the start of each CSV file, for its header and for the lines that `skipRows` passes over."""

from __future__ import annotations

import json
import re
import sys
from dataclasses import dataclass
from typing import Any, Callable

from py4j.protocol import Py4JJavaError
from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from ... import jvm
from ...columns import literal
from ...run_files import Json
from ..documents import Folders
from . import sql
from .options import CSV_CELLS, LINES
from .source import FILE, Source

# The column with the number of a record's header.
HEADER = "_sparkpipe_header"
# In the failure of a batch that has a file whose header has not been read.
UNSEEN_FILE = "a CSV file has arrived since the headers were read"
_KNOWN, _SKIPS = "_sparkpipe_known_file", "_sparkpipe_skips"
_FIRST_BYTES = 8192
# What Java trims from a line.
_BLANKS = "".join(map(chr, range(33)))


def are_needed(source: Source) -> bool:
    return source.goes_by_header or source.skip_rows > 0


@dataclass
class Headers:
    distinct: list[list[str]]
    # For each file that has been looked at, the number of its header.
    files: dict[str, int]
    # With `skipRows`, how many of the records that Spark finds in each file come before its data.
    skips: dict[str, int]
    # The options by which all of that was read.
    read_with: dict[str, str]

    @classmethod
    def of(cls, stored: Json) -> Headers:
        files, skips, read_with = ({**stored.get(key, {})} for key in ("files", "skips", "readWith"))
        return cls([*stored.get("headers", [])], files, skips, read_with)

    def as_json(self) -> Json:
        return {"headers": self.distinct, "files": self.files, "skips": self.skips, "readWith": self.read_with}

    def look_at(self, source: Source, folders: Folders, files: list[str]) -> list[str]:
        """Returns those that are new, and have a record."""
        if source.format != "csv" or not are_needed(source):
            new = [name for name in files if name not in self.files]
            self.files.update(dict.fromkeys(new, 0))
            return new
        read_with = source.options.among(CSV_CELLS | LINES)
        if source.skip_rows:
            read_with.update(skiprows=str(source.skip_rows), header=str(source.has_header))
        if read_with != self.read_with or not self.distinct:
            self.distinct, self.files, self.skips, self.read_with = [], {}, {}, read_with
        new, starts = [], _Starts(source, folders)
        for name in files:
            start = None if name in self.files else starts.of(name)
            if start:
                self._note(name, _names(start[0], source.has_header), start[1] if source.skip_rows else None)
                new.append(name)
        return new

    def _note(self, file: str, header: list[str], skips: int | None) -> None:
        if header not in self.distinct:
            self.distinct.append(header)
        self.files[file] = self.distinct.index(header)
        if skips is not None:
            self.skips[file] = skips

    def attach(self, source: Source, rows: DataFrame) -> DataFrame:
        """The records of the files' data, each with its header's number."""
        files = [
            {_KNOWN: spelling, HEADER: number, _SKIPS: self.skips.get(name, 0)}
            for name, number in self.files.items()
            for spelling in _spellings(name)
        ]
        listed = f.from_json(f.lit(json.dumps(files)), f"array<struct<{_KNOWN}: string, {HEADER}: int, {_SKIPS}: int>>")
        table = f.broadcast(source.spark.range(1, numPartitions=1).select(f.inline(listed)))
        # A batch reads all files again in the next run, so it can leave out one that has come meanwhile.
        rows = rows.join(table, f.col(FILE) == f.col(_KNOWN), "left" if rows.isStreaming else "inner")
        rows = rows.drop(_KNOWN)
        rows = rows.where(sql.fail_if(f"{HEADER} is null", literal(UNSEEN_FILE)))
        if not source.skip_rows:
            return rows
        is_data = f.udf(_counter(), "boolean", useArrow=False).asNondeterministic()
        return rows.where(is_data(f.when(f.col("_metadata.file_block_start") == 0, f.col(FILE)), _SKIPS))


def _spellings(file: str) -> set[str]:
    """Spark writes a local file's URL with one slash or with three."""
    path = file[len("file:") :].lstrip("/")
    return {f"file:/{path}", f"file:///{path}"} if file.startswith("file:") else {file}


def _counter() -> Callable[[str | None, int], bool]:
    """SQL cannot number a stream's records. Each task gets a copy of this, and hands it each file's in their order."""
    seen: dict[str, int] = {}

    def is_data(file: str | None, skips: int) -> bool:
        if file is None:
            return True
        seen[file] = seen.get(file, 0) + 1
        return seen[file] > skips

    return is_data


def _names(cells: list[str], has_header: bool) -> list[str]:
    header: list[str] = []
    for position, cell in enumerate(cell.strip() if has_header else "" for cell in cells):
        header.append(cell if cell and cell.lower() not in map(str.lower, header) else f"{cell or '_c'}{position}")
    return header


class _Starts:
    """Parts the first records of files with Spark's own tokenizer."""

    def __init__(self, source: Source, folders: Folders) -> None:
        self._source, self._folders, options = source, folders, source.options
        self._line_end = re.escape(options.sparks["linesep"]) if "linesep" in options.sparks else r"\r\n|\r|\n"
        self._is_multi_line = bool(options.flag("multiLine"))
        # A header's cell is never null.
        own = {
            key: it for key, it in options.among(CSV_CELLS | LINES).items() if key not in ("nullvalue", "emptyvalue")
        }
        sparks = jvm.java_class("org.apache.spark.sql.catalyst.csv.CSVOptions")(jvm.scala_map(own), False, "UTC")
        self._parser: Any = jvm.java_class("com.univocity.parsers.csv.CsvParser")(sparks.asParserSettings())
        self._cells: dict[str, list[str]] = {}

    def of(self, file: str) -> tuple[list[str], int] | None:
        """The first record after those to skip, and how many come before the data. Nothing for an empty file."""
        size = _FIRST_BYTES
        while True:
            try:
                text, is_whole = self._folders.start_of(file, size, self._source.options.encoding or "UTF-8")
            except Py4JJavaError:
                if self._source.options.flag("ignoreCorruptFiles") or self._source.options.flag("ignoreMissingFiles"):
                    return None
                raise
            text = text.lstrip("\ufeff")
            ends = [0, *(end.end() for end in re.finditer(self._line_end, text)), len(text)]
            cut = ends[min(self._source.skip_rows, len(ends) - 1)]
            skipped, rest = self._count(text[:cut]), text[cut:]
            # With a second record behind it, the first is whole.
            found = self._count(rest, most=2)
            if is_whole and not found:
                return ([], skipped) if skipped else None
            if is_whole or found > 1:
                first = self._records(rest, 1)[0] if self._is_multi_line else self._line(self._lines(rest)[0])
                return first, skipped + self._source.has_header
            size *= 4

    def _count(self, text: str, most: int = sys.maxsize) -> int:
        return len(self._records(text, most) if self._is_multi_line else self._lines(text)[:most])

    def _lines(self, text: str) -> list[str]:
        comment = self._source.options.sparks.get("comment")
        return [line for line in re.split(self._line_end, text) if line.strip(_BLANKS) and line[0] != comment]

    def _records(self, text: str, most: int) -> list[list[str]]:
        self._parser.beginParsing(jvm.java_class("java.io.StringReader")(text))
        records: list[list[str]] = []
        while len(records) < most and (cells := self._parser.parseNext()) is not None:
            records.append([cell or "" for cell in cells])
        self._parser.stopParsing()
        return records

    def _line(self, line: str) -> list[str]:
        if line not in self._cells:
            self._cells[line] = [cell or "" for cell in self._parser.parseLine(line) or ()]
        return self._cells[line]
