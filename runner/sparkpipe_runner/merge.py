"""Upserts a batch into a Delta or Iceberg table."""

from __future__ import annotations

from typing import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from . import columns, lakes, storage
from .results import in_rows
from .targets import Existing, Target, evolves


def upsert(data: DataFrame, target: Target, existing: Existing) -> int:
    """Returns the number of rows, each of which is either inserted or updated."""
    spark = data.sparkSession
    lakes.require(target, existing)
    # Delta would leave out, without a word, a column that the table lacks.
    if existing.schema and not (existing.format == "delta" and evolves(spark, Target(target.name))):
        columns.require_same_names(data.schema, existing.schema)
    # The keys' check and the merge's own two passes must all see the same rows.
    with storage.fixed(data) as source:
        # Two keys may become one in the table's types.
        rows = _count_distinct_rows(columns.as_stored(source, existing.schema), target.keys)
        lakes.create(source, target, existing)
        # A null key matches a null key, or a second run would insert its row again.
        matches = " and ".join(f"old.{key} <=> new.{key}" for key in map(columns.quoted, target.keys))
        with lakes.as_view(columns.as_stored(source, existing.schema)) as view:
            spark.sql(
                f"merge into {lakes.name_in_sql(spark, target, existing)} old using {view} new on {matches} "
                "when matched then update set * when not matched then insert *"
            )
    return rows


def _count_distinct_rows(source: DataFrame, keys: Sequence[str]) -> int:
    rows, distinct = source.agg(f.count("*"), f.count_distinct(f.struct(*map(columns.quoted, keys)))).collect()[0]
    if rows > distinct:
        cause = f"the keys ({', '.join(keys)}) are repeated in {in_rows(rows - distinct)} of the input"
        raise ValueError(f"{cause}; keep one row for each, as with `row_number()`")
    return int(rows)
