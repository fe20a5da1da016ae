"""Databricks' Auto Loader, `read_files` and `cloud_files`, on Spark's own file source."""

from __future__ import annotations

import hashlib
import re
from typing import Callable, Mapping

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from .. import jvm
from ..columns import parse_schema
from . import inference, rescue
from .documents import Folders
from .inference import Source

_FORMATS = {"jsonl": "json", "ndjson": "json", "tsv": "csv", "txt": "text"}
_OWN_OPTIONS = {
    "format",
    "infercolumntypes",
    "schemahints",
    "schemaevolutionmode",
    "rescueddatacolumn",
    "partitioncolumns",
}
_LIMITS = {"maxfilespertrigger", "maxbytespertrigger"}
# They say how Databricks finds files and where it keeps the schema, which changes no row.
_IMMATERIAL = {"schemalocation", "usenotifications", "useincrementallisting", "backfillinterval", "validateoptions"}
_ONLY_AS = {"includeexistingfiles": "true", "allowoverwrites": "false", "cleansource": "off"}
_MODES = ("addnewcolumns", "rescue", "failonnewcolumns", "none")


class AutoLoader:
    def __init__(self, spark: SparkSession, folders: Folders, home: Callable[[], str]) -> None:
        """`home` gives the folder for the schemas of the table that is being read."""
        self._spark, self._folders, self._home = spark, folders, home

    def read(self, path: str, given: Mapping[str, str], schema: str | StructType | None, is_stream: bool) -> DataFrame:
        own, options = _sort_options(given)
        # No file is too old, and none lies too deep.
        options.update(recursivefilelookup="true", maxfileage="36500d")
        files = self._list(path, options)
        source = self._source(path, own, options, schema, files)
        reader = (self._spark.readStream if is_stream else self._spark.read).options(**options)
        if source.format not in ("json", "csv", "parquet"):
            batch = self._spark.read.options(**options).format(source.format)
            return reader.format(source.format).schema(source.schema or batch.load(path).schema).load(path)

        home = f"{self._home()}/{hashlib.sha256(f'{source.format} {path}'.encode()).hexdigest()[:16]}"
        before = self._folders.read(home) if is_stream else {}
        known = inference.learn(self._spark, self._folders, source, files, before)
        if is_stream and known.as_json() != before:
            self._folders.write(home, known.as_json())
        return rescue.read(self._spark, reader, source, known)

    def _list(self, path: str, options: Mapping[str, str]) -> list[str]:
        listing = self._spark.read.options(**options).schema("value string").text(path)
        # In one call, since there can be many thousands. They are URLs, with no spaces.
        return sorted(jvm.java_class("scala.Predef").genericWrapArray(listing._jdf.inputFiles()).mkString(" ").split())

    def _source(
        self,
        path: str,
        own: Mapping[str, str],
        options: dict[str, str],
        schema: str | StructType | None,
        files: list[str],
    ) -> Source:
        given = parse_schema(self._spark, schema) if isinstance(schema, str) else schema
        mode = own.get("schemaevolutionmode", "none" if given else "addNewColumns").lower()
        if mode not in _MODES:
            raise ValueError(
                f"`schemaEvolutionMode` is addNewColumns, rescue, failOnNewColumns or none, and not {mode}"
            )
        is_rescuing = mode == "rescue" or (not given and mode != "none")
        partitions = own.get("partitioncolumns")
        return Source(
            path,
            own.get("format", "").lower() or _format_of(path, files),
            options,
            own.get("infercolumntypes", "false").lower() == "true",
            parse_schema(self._spark, own["schemahints"]) if own.get("schemahints") else StructType(),
            given,
            mode,
            own.get("rescueddatacolumn") or ("_rescued_data" if is_rescuing else None),
            None if partitions is None else [name.strip() for name in partitions.split(",") if name.strip()],
        )


def _sort_options(given: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Auto Loader's own, and Spark's."""
    own, sparks = {}, {}
    for key, value in given.items():
        name = re.sub(r"^cloudfiles\.", "", key)
        if name in _OWN_OPTIONS:
            own[name] = value
        elif name in _ONLY_AS and value.lower() != _ONLY_AS[name]:
            raise ValueError(f"only Databricks has `{key}` other than {_ONLY_AS[name]}")
        elif name in _LIMITS or (name == key and name not in {*_IMMATERIAL, *_ONLY_AS}):
            sparks["pathglobfilter" if name == "filenamepattern" else name] = value
        elif name not in _IMMATERIAL and name not in _ONLY_AS:
            raise ValueError(f"only Databricks has the option `{key}`")
    if sparks.pop("inferschema", "").lower() == "true":
        own["infercolumntypes"] = "true"
    return own, sparks


def _format_of(path: str, files: list[str]) -> str:
    endings = {re.sub(r"\.(gz|bz2|zst|snappy)$", "", name).rpartition(".")[2].lower() for name in files}
    formats = {_FORMATS.get(ending, ending) for ending in endings}
    if len(formats) != 1 or not formats <= {"json", "csv", "parquet", "text", "avro", "orc", "xml"}:
        raise ValueError(f"the files in {path} do not tell their format; give it, as in `format => 'json'`")
    return formats.pop()
