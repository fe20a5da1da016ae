"""Where each table is. With no catalog that outlives the run, a table is found again by its folder."""

from __future__ import annotations

import re

from pyspark.sql import SparkSession

from .. import jvm, storage
from ..columns import quoted
from ..results import Results
from ..run_files import Json
from ..targets import PLAIN_FILES, Existing, Target, name_parts
from .definitions import Dataset, Name, Namespace
from .documents import Folders
from .tables import FileTable, LakeTable, Table

BUILT_IN = "spark_catalog"
# For `format: iceberg`, where the pipeline brings no catalog for it.
_OWN_ICEBERG = "sparkpipe"


class Catalog:
    def __init__(self, spark: SparkSession, settings: Json, pipeline: str, results: Results) -> None:
        self._spark, self._results, self._format = spark, results, settings.get("format")
        self._private_prefix = "private_" + re.sub(r"\W", "_", pipeline) + "_"
        self._databases: set[Namespace] = set()
        self._owners: dict[str, Dataset] = {}
        self.folders = Folders(spark)
        self.storage = storage.qualified(spark, settings["storage"])
        self.namespace = Namespace(settings["catalog"] or self._default_catalog(), settings["database"] or "default")
        self._current: Namespace | None = None
        self.use(self.namespace)

    def _default_catalog(self) -> str:
        spark = self._spark
        current = spark.catalog.currentCatalog()
        if self._format != "iceberg" or "iceberg" in (spark.conf.get(f"spark.sql.catalog.{current}", None) or ""):
            return current
        own = {"": "org.apache.iceberg.spark.SparkCatalog", ".type": "hadoop", ".warehouse": f"{self.storage}/tables"}
        for key, value in own.items():
            spark.conf.set(f"spark.sql.catalog.{_OWN_ICEBERG}{key}", value)
        return _OWN_ICEBERG

    def name(self, text: str, namespace: Namespace) -> Name | None:
        """Nothing for a name that can be no table of a pipeline."""
        return self.name_of(name_parts(self._spark, text), namespace)

    def name_of(self, parts: list[str], namespace: Namespace) -> Name | None:
        if len(parts) == 2 and parts[0].lower() == "live":
            parts = parts[1:]
        return Name(*[*namespace[: 3 - len(parts)], *parts]) if len(parts) <= 3 else None

    def use(self, namespace: Namespace) -> None:
        if namespace != self._current:
            self.create_database(namespace)
            self._spark.sql(f"use {'.'.join(map(quoted, namespace))}")
            self._current = namespace

    def create_database(self, namespace: Namespace) -> None:
        if namespace in self._databases:
            return
        if not self._spark._jsparkSession.sessionState().catalogManager().isCatalogRegistered(namespace.catalog):
            remedy = f"define it with `spark.sql.catalog.{namespace.catalog}` in `sparkConf`, or use `{BUILT_IN}`"
            raise LookupError(f"Spark has no catalog `{namespace.catalog}`; {remedy}")
        database = ".".join(map(quoted, namespace))
        # Asking first needs no right to create one.
        if not self._spark._jsparkSession.catalog().databaseExists(database):
            self._spark.sql(f"create database if not exists {database}")
        self._databases.add(namespace)

    def stored_name(self, dataset: Dataset, name: Name) -> Name:
        return name._replace(table=self._private_prefix + name.table) if dataset.is_private else name

    def table(self, dataset: Dataset, name: Name) -> Table:
        name = self.stored_name(dataset, name)
        self.create_database(Namespace(name.catalog, name.database))
        existing = Existing.at(self._spark, Target("", format=dataset.format or self._format, table=name.sql))
        format_, folder = existing.format, existing.folder
        wanted = storage.qualified(self._spark, dataset.path) if dataset.path else None
        if existing.is_table and wanted and wanted != folder:
            self._results.warn(f"{dataset.culprit} stays in {folder}; to move it, drop it and do a full refresh")
        elif wanted:
            folder = wanted
        elif not existing.is_table and name.catalog.lower() == BUILT_IN and format_ != "iceberg":
            folder = self._new_folder(name)
        if not existing.is_table and folder:
            format_ = self._format_in(folder) or format_
        if folder:
            self._claim(folder, dataset)
        is_plain = format_ in PLAIN_FILES and name.catalog.lower() == BUILT_IN
        kind = FileTable if is_plain else LakeTable
        registration = existing.is_table, existing.is_managed
        table = kind(self._spark, self.folders, self._results, dataset, name, format_, folder, *registration)
        table.find_again()
        return table

    def _claim(self, folder: str, dataset: Dataset) -> None:
        for taken, owner in self._owners.items():
            if owner is not dataset and (storage.is_within(folder, taken) or storage.is_within(taken, folder)):
                raise ValueError(f"it would share {folder} with {owner.culprit}; give each a folder of its own")
        self._owners[folder] = dataset

    def _new_folder(self, name: Name) -> str:
        is_volatile = self._spark.conf.get("spark.sql.catalogImplementation") == "in-memory"
        if is_volatile and not jvm.submitted_conf().contains("spark.sql.warehouse.dir"):
            return f"{self.storage}/tables/{name.database.lower()}/{name.table.lower()}"
        database = self._spark._jsparkSession.sessionState().catalog().getDatabaseMetadata(name.database)
        location = jvm.java_class("org.apache.hadoop.fs.Path")(database.locationUri()).toString()
        return storage.qualified(self._spark, f"{location}/{name.table.lower()}")

    def _format_in(self, folder: str) -> str | None:
        """A table keeps its format, whatever new ones get."""
        names = self.folders.names(folder)
        partitions = [name for name in names if "=" in name]
        if "_delta_log" in names:
            return "delta"
        if partitions:
            return self._format_in(f"{folder}/{partitions[0]}")
        return next((format_ for name in names for format_ in PLAIN_FILES if f".{format_}" in name), None)
