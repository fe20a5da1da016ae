"""Writes a batch to its target, and counts the rows without reading them again."""

from __future__ import annotations

from pyspark.sql import DataFrame, SparkSession, functions

from . import executions, storage
from .results import Results
from .targets import PLAIN_FILES, Existing, Target

# A mode for a lake's table, which keeps its properties, where OVERWRITE would make it anew.
REPLACE_ROWS = "REPLACE_ROWS"
# Spark counts what it commits to these.
_COUNTED_BY_SPARK = (*PLAIN_FILES, "iceberg", "noop")
# These are known to run the plan that they are given, so that a tally of no rows means just that.
_PLAIN_READERS = ("delta", "jdbc")


def write(data: DataFrame, target: Target, existing: Existing, results: Results) -> None:
    spark = data.sparkSession
    if target.mode == "MERGE":
        from . import merge

        rows: int | None = merge.upsert(data, target, existing)
    else:
        rows = _write_and_count(data, target, existing)
    results.wrote(target.name, rows)
    if storage.is_in_a_pod(spark):
        warn_if_lost(spark, f"the sink `{target.name}`", Existing.at(spark, target).folder, results)


def warn_if_lost(spark: SparkSession, what: str, folder: str | None, results: Results) -> None:
    if folder and storage.goes_with_the_pod(spark, folder):
        cause = f"{what} is at {folder}, on the pod's own disk, and goes with the pod"
        results.warn(f"{cause}; give it a URL such as s3a://…, or a path on a volume that lasts")


def may_change(data: DataFrame, existing: Existing) -> bool:
    """Whether `data` could have other rows after a write to that target."""
    sources = storage.Sources.of(data)
    if sources.has_others and (existing.is_table or not existing.folder):
        return True
    own = existing.folder
    return own is not None and any(storage.is_within(it, own) or storage.is_within(own, it) for it in sources.folders)


def _write_and_count(data: DataFrame, target: Target, existing: Existing) -> int | None:
    # `saveAsTable` replaces a table by one of the target's format.
    format_ = (target.format or existing.format).lower()
    tally = None if format_ in _COUNTED_BY_SPARK else executions.Tally(data)
    with executions.recorded(data.sparkSession) as plans:
        _write(tally.data if tally else data, target, existing)
    if tally is None:
        return executions.rows_committed(plans)
    counts = tally.read(plans)
    return counts[0] if counts and (counts[0] or format_ in _PLAIN_READERS) else None


def _write(data: DataFrame, target: Target, existing: Existing) -> None:
    is_dynamic = _is_dynamic(data.sparkSession, target)
    # `saveAsTable` would drop the whole table, whatever the mode of overwriting is.
    if target.mode == "OVERWRITE_PARTITIONS" or (is_dynamic and target.table):
        from . import partitions

        partitions.overwrite(data, target, existing)
        return
    if target.mode == REPLACE_ROWS:
        data.writeTo(target.table or "").options(**target.options).overwrite(functions.lit(True))
        return
    if target.mode == "OVERWRITE" and not is_dynamic and existing.folder and existing.format in PLAIN_FILES:
        _refuse_own_input(data, existing.folder)
    target.save(data.write.mode(target.mode.replace("_", "").lower()))


def _is_dynamic(spark: SparkSession, target: Target) -> bool:
    if target.mode != "OVERWRITE" or not target.partition_columns:
        return False
    chosen = target.option("partitionOverwriteMode") or target.option("overwrite-mode")
    return str(chosen or spark.conf.get("spark.sql.sources.partitionOverwriteMode")).lower() == "dynamic"


def _refuse_own_input(data: DataFrame, folder: str) -> None:
    """`lint` cannot see links, the working folder, a table's location, or what Python reads."""
    for source in storage.Sources.of(data, skips_cached=True).folders:
        if storage.is_within(source, folder):
            cause = f"OVERWRITE would delete {source} before its rows are read"
            raise ValueError(f"{cause}; write to another folder, or use Delta or Iceberg")
