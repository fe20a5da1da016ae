"""What the writes that change single rows of Delta and Iceberg have in common."""

from __future__ import annotations

import contextlib
import dataclasses
import uuid
from typing import Iterator

from pyspark.sql import DataFrame, SparkSession

from . import jvm
from .columns import quoted
from .targets import LAKE_FORMATS, Existing, Target, sql_name


def require(target: Target, existing: Existing) -> None:
    if existing.format not in LAKE_FORMATS:
        cause = f"{target.mode} needs a Delta or Iceberg table, and this one is {existing.format or 'neither'}"
        raise ValueError(f"{cause}; write such a table, or replace whole partitions with OVERWRITE_PARTITIONS")


def create(data: DataFrame, target: Target, existing: Existing) -> None:
    """If it is not there. Empty, since the files of a write that is cut short would keep it from being created."""
    if existing.schema is not None:
        return
    try:
        dataclasses.replace(target, format=existing.format).save(data.limit(0).write)
    except Exception:
        # A run beside this one may have been first.
        if Existing.at(data.sparkSession, target).schema is None:
            raise


def name_in_sql(spark: SparkSession, target: Target, existing: Existing) -> str:
    return sql_name(spark, target.table) if target.table else f"delta.{quoted(existing.folder or '')}"


@contextlib.contextmanager
def as_view(rows: DataFrame) -> Iterator[str]:
    view = f"sparkpipe_{uuid.uuid4().hex}"
    rows.createTempView(view)
    try:
        yield view
    finally:
        jvm.drop_view(rows.sparkSession, view)
