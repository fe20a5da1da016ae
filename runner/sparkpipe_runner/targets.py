"""Where and how a batch is written, and what is there already."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Mapping, Sequence

from pyspark.sql import SparkSession

from . import jvm, storage
from .columns import quoted
from .run_files import Json
from .secrets import Secrets

PLAIN_FILES = ("avro", "csv", "hive", "json", "orc", "parquet", "text", "xml")
# They commit a whole new version at once, and keep the old one's files.
LAKE_FORMATS = ("delta", "iceberg")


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

    @classmethod
    def of(cls, name: str, sink: Json, secrets: Secrets) -> Target:
        mode, options = sink.get("mode", "ERROR_IF_EXISTS"), secrets.join(sink.get("options", {}))
        columns = sink.get("partitionColumns", ()), sink.get("keys", ())
        return cls(name, mode, sink.get("format"), sink.get("table"), options, *columns)

    def option(self, key: str) -> str | None:
        """Spark takes options in any letter case."""
        return {name.lower(): value for name, value in self.options.items()}.get(key.lower())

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

    @classmethod
    def at(cls, spark: SparkSession, target: Target) -> Existing:
        if target.table and spark._jsparkSession.catalog().tableExists(target.table):
            return cls._table(spark, target.table)
        format_ = (target.format or _format_of_new_table(spark, target)).lower()
        path = target.option("path")
        is_folder = path and format_ in (*PLAIN_FILES, "delta")
        return cls(format_, storage.qualified(spark, path) if path and is_folder else None)

    @classmethod
    def _table(cls, spark: SparkSession, table: str) -> Existing:
        sections: dict[str, dict[str, str]] = {}
        heading = ""
        for name, value, _ in spark.sql(f"describe table extended {sql_name(spark, table)}").collect():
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
        )


def sql_name(spark: SparkSession, table: str) -> str:
    """A table's name, parsed as `saveAsTable` does, and quoted so that in SQL it can be nothing else."""
    return ".".join(map(quoted, name_parts(spark, table)))


def name_parts(spark: SparkSession, table: str) -> list[str]:
    return jvm.items(spark._jsparkSession.sessionState().sqlParser().parseMultipartIdentifier(table))


def _format_of_new_table(spark: SparkSession, target: Target) -> str:
    parts = name_parts(spark, target.table) if target.table else []
    named = spark.conf.get(f"spark.sql.catalog.{parts[0]}", None) if len(parts) > 1 else None
    catalog = named or spark.conf.get(f"spark.sql.catalog.{spark.catalog.currentCatalog()}", None) or ""
    if parts and catalog.endswith("iceberg.spark.SparkCatalog"):
        return "iceberg"
    # A session catalog holds plain tables too, but only its own can be merged into.
    own = [name for name in LAKE_FORMATS if name in catalog.lower() and target.mode == "MERGE"]
    return own[0] if own else str(spark.conf.get("spark.sql.sources.default"))
