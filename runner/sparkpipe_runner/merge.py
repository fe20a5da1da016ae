"""Upserts a batch into a Delta or Iceberg table."""

from __future__ import annotations

import contextlib
import dataclasses
import uuid
from typing import Iterator, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f

from . import columns, jvm
from .results import in_rows
from .targets import LAKE_FORMATS, Existing, Target, sql_name

_ADDS_COLUMNS = "spark.databricks.delta.schema.autoMerge.enabled"


def upsert(data: DataFrame, target: Target, existing: Existing) -> int:
    """Returns the number of rows, each of which is either inserted or updated."""
    spark = data.sparkSession
    if existing.format not in LAKE_FORMATS:
        raise ValueError(f"MERGE needs a Delta or Iceberg table, and this one is {existing.format or 'neither'}")
    with _fixed(data) as source:
        rows = _count_distinct_rows(source, target.keys)
        if not _exists(spark, existing):
            # Empty, since the files of a first write that is cut short would keep the table from being created.
            dataclasses.replace(target, format=existing.format).save(source.limit(0).write)
        table = sql_name(spark, target.table) if target.table else f"delta.{columns.quoted(existing.folder or '')}"
        # Delta would leave out, without a word, a column that the table lacks.
        if existing.format != "delta" or str(spark.conf.get(_ADDS_COLUMNS, "false")).lower() != "true":
            columns.require_same_names(source, spark.table(table))
        _merge(source, table, target.keys)
    return rows


@contextlib.contextmanager
def _fixed(data: DataFrame) -> Iterator[DataFrame]:
    """The rows, read once. The keys' check and the merge's own two passes must all see the same."""
    fixed = data.localCheckpoint()
    try:
        yield fixed
    finally:
        fixed._jdf.queryExecution().logical().rdd().unpersist(False)


def _count_distinct_rows(source: DataFrame, keys: Sequence[str]) -> int:
    rows, distinct = source.agg(f.count("*"), f.count_distinct(f.struct(*map(columns.quoted, keys)))).collect()[0]
    if rows > distinct:
        cause = f"the keys ({', '.join(keys)}) are repeated in {in_rows(rows - distinct)} of the input"
        raise ValueError(f"{cause}; keep one row for each, as with `row_number()`")
    return int(rows)


def _exists(spark: SparkSession, existing: Existing) -> bool:
    if existing.is_table or existing.format != "delta" or not existing.folder:
        return existing.is_table
    return bool(jvm.java_class("io.delta.tables.DeltaTable").isDeltaTable(spark._jsparkSession, existing.folder))


def _merge(source: DataFrame, table: str, keys: Sequence[str]) -> None:
    view = f"sparkpipe_{uuid.uuid4().hex}"
    # A null key matches a null key, or a second run would insert its row again.
    matches = " and ".join(f"old.{key} <=> new.{key}" for key in map(columns.quoted, keys))
    source.createTempView(view)
    try:
        source.sparkSession.sql(
            f"merge into {table} old using {view} new on {matches} "
            "when matched then update set * when not matched then insert *"
        )
    finally:
        jvm.drop_view(source.sparkSession, view)
