"""Where and how a batch is written, and what is there already."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Any, Callable, Mapping, Sequence

from pyspark.sql import SparkSession
from pyspark.sql.types import StructType

from . import jvm, storage
from .columns import quoted
from .results import in_rows
from .run_files import Json
from .secrets import Secrets

PLAIN_FILES = ("avro", "csv", "hive", "json", "orc", "parquet", "text", "xml")
# They commit a whole new version at once, and keep the old one's files.
LAKE_FORMATS = ("delta", "iceberg")
_DELTA_EVOLVES = "spark.databricks.delta.schema.autoMerge.enabled"


@dataclass(frozen=True)
class Target:
    # What the results call it.
    name: str
    mode: str = "ERROR_IF_EXISTS"
    format: str | None = None
    table: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    partition_columns: Sequence[str] = ()
    keys: Sequence[str] = ()
    where: str = ""

    @classmethod
    def of(cls, name: str, sink: Json, secrets: Secrets) -> Target:
        mode, options = sink.get("mode", "ERROR_IF_EXISTS"), secrets.join(sink.get("options", {}))
        columns = sink.get("partitionColumns", ()), sink.get("keys", ())
        return cls(name, mode, sink.get("format"), sink.get("table"), options, *columns, sink.get("where", ""))

    @property
    def save_mode(self) -> str:
        return self.mode.replace("_", "").lower()

    @property
    def file_system_options(self) -> dict[str, str]:
        return {key: value for key, value in self.options.items() if key.startswith("fs.")}

    def in_mode(self, mode: str) -> Target:
        return dataclasses.replace(self, mode=mode)

    def qualified(self, spark: SparkSession) -> Target:
        return dataclasses.replace(self, table=sql_name(spark, self.table)) if self.table else self

    def option(self, key: str) -> str | None:
        """Spark takes options in any letter case."""
        return {name.lower(): value for name, value in self.options.items()}.get(key.lower())

    def is_on(self, option: str) -> bool:
        return (self.option(option) or "").strip().lower() == "true"

    def configure(self, writer: Any) -> Any:
        """For a batch's writer or a stream's."""
        for key, value in self.options.items():
            writer = writer.option(key, value)
        if self.format:
            writer = writer.format(self.format)
        return writer.partitionBy(*self.partition_columns) if self.partition_columns else writer

    def save(self, writer: Any) -> None:
        if self.table:
            self.configure(writer).saveAsTable(self.table)
        else:
            self.configure(writer).save()


@dataclass
class Existing:
    """What a target is before the write."""

    # In lower case: the table's, or else the one that it would get.
    format: str
    # A full URL, where it has one.
    folder: str | None
    is_table: bool = False
    # Columns, or Iceberg's transforms of them.
    partitions: list[str] = field(default_factory=list)
    storage_properties: str = ""
    # Dropping the table deletes its folder.
    is_managed: bool = False
    read_schema: Callable[[], StructType | None] = field(default=lambda: None, repr=False)

    @functools.cached_property
    def schema(self) -> StructType | None:
        """Of a table, or of Delta or Iceberg by its path. Read only if needed: a damaged one can be replaced."""
        return self.read_schema()

    @classmethod
    def at(cls, spark: SparkSession, target: Target) -> Existing:
        table = target.qualified(spark).table
        if table and spark._jsparkSession.catalog().tableExists(table):
            return cls._table(spark, table)
        format_ = (target.format or _format_of_new_table(spark, target)).lower()
        path = target.option("path")
        is_folder = path and format_ in (*PLAIN_FILES, "delta")
        folder = storage.qualified(spark, path) if path and is_folder else None
        return cls(format_, folder, read_schema=lambda: _schema_by_path(spark, target, format_))

    @classmethod
    def _table(cls, spark: SparkSession, table: str) -> Existing:
        sections: dict[str, dict[str, str]] = {}
        heading = ""
        for name, value, _ in spark.sql(f"describe table extended {table}").collect():
            if not name.startswith("# "):
                sections.setdefault(heading, {})[name] = value
            elif name != "# col_name":
                heading = name
        details = sections.get("# Detailed Table Information", {})
        partitions = [*sections.get("# Partition Information", {}), *sections.get("# Partitioning", {}).values()]
        return cls(
            details.get("Provider", "").lower(),
            storage.qualified(spark, details["Location"]) if details.get("Location") else None,
            is_table=True,
            partitions=list(filter(None, partitions)),
            storage_properties=details.get("Storage Properties", ""),
            is_managed=details.get("Type") == "MANAGED",
            read_schema=lambda: spark.table(table).schema,
        )


def _schema_by_path(spark: SparkSession, target: Target, format_: str) -> StructType | None:
    path = target.option("path")
    if target.table or not path or format_ not in LAKE_FORMATS:
        return None
    keys = target.file_system_options
    if format_ == "delta" and not storage.has_commits(spark, f"{path}/_delta_log", keys):
        return None
    return spark.read.format(format_).options(**keys).load(path).schema


def evolves(spark: SparkSession, target: Target) -> bool:
    """Whether the lake is to change its table's columns to those of the rows."""
    is_asked = target.is_on("mergeSchema") or target.is_on("merge-schema")
    return is_asked or str(spark.conf.get(_DELTA_EVOLVES, "false")).lower() == "true"


def outside_the_condition(rows: int) -> ValueError:
    cause = f"`where` is not true of {in_rows(rows)} of the input, which a second run would add again"
    return ValueError(f"{cause}; filter the input by the same condition, or widen that")


def sql_name(spark: SparkSession, table: str) -> str:
    """A table's name, parsed as `saveAsTable` does, and such that in SQL it can be nothing else, not even a view."""
    parts = name_parts(spark, table)
    if len(parts) == 1:
        catalogs = spark._jsparkSession.sessionState().catalogManager()
        parts = [catalogs.currentCatalog().name(), *catalogs.currentNamespace(), *parts]
    return ".".join(map(quoted, parts))


def name_parts(spark: SparkSession, table: str) -> list[str]:
    return jvm.items(spark._jsparkSession.sessionState().sqlParser().parseMultipartIdentifier(table))


def _format_of_new_table(spark: SparkSession, target: Target) -> str:
    parts = name_parts(spark, target.table) if target.table else []
    named = spark.conf.get(f"spark.sql.catalog.{parts[0]}", None) if len(parts) > 1 else None
    catalog = named or spark.conf.get(f"spark.sql.catalog.{spark.catalog.currentCatalog()}", None) or ""
    if parts and catalog.endswith("iceberg.spark.SparkCatalog"):
        return "iceberg"
    # A session catalog holds plain tables too, but only in its own can single rows be changed.
    own = [name for name in LAKE_FORMATS if name in catalog.lower() and target.mode in ("MERGE", "OVERWRITE_WHERE")]
    return own[0] if own else str(spark.conf.get("spark.sql.sources.default"))
