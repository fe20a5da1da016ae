"""Replaces only the partitions that a batch has rows for."""

from __future__ import annotations

import dataclasses
import re

from pyspark.sql import DataFrame

from . import columns, iceberg_partitions, session
from .results import Results
from .targets import LAKE_FORMATS, PLAIN_FILES, Existing, Target

_MODE = "partitionOverwriteMode"
# With any other committer, as Hadoop picks for gs:// and abfs://, Spark writes beside the old files and leaves them.
_COMMITTER = {
    "mapreduce.outputcommitter.factory.class": "org.apache.hadoop.mapreduce.lib.output.FileOutputCommitterFactory"
}
_DYNAMIC = {f"spark.sql.sources.{_MODE}": "dynamic", "hive.exec.dynamic.partition.mode": "nonstrict", **_COMMITTER}


def overwrite(data: DataFrame, target: Target, existing: Existing, results: Results) -> None:
    options = {key: value for key, value in target.options.items() if key.lower() != _MODE.lower()}
    if not target.table:
        dynamic = {**options, **_COMMITTER, _MODE: "dynamic"}
        dataclasses.replace(target, options=dynamic).save(data.write.mode("overwrite"))
        return
    if existing.is_table:
        _check_layout(target, existing)
    else:
        _create(data, dataclasses.replace(target, options=options), target.table, existing.format)
    options = {key: value for key, value in options.items() if key.lower() != "path"}
    if existing.format in PLAIN_FILES:
        # `insertInto` goes by position, and takes the mode only from the session.
        rows = columns.by_name(data, data.sparkSession.table(target.table).schema)
        with session.temporarily(data.sparkSession, _DYNAMIC):
            rows.write.options(**options).insertInto(target.table, overwrite=True)
    elif existing.format == "iceberg" and existing.is_table:
        with iceberg_partitions.checked(data, target, existing, results) as rows:
            rows.writeTo(target.table).options(**options).overwritePartitions()
    else:
        data.writeTo(target.table).options(**options).overwritePartitions()


def _check_layout(target: Target, existing: Existing) -> None:
    """With fewer partition columns than the sink has in mind, the table would lose more than it means to replace."""
    own, wanted = ({name.lower() for name in names} for names in (existing.partitions, target.partition_columns))
    otherwise = ", or say which rows to replace with OVERWRITE_WHERE" if existing.format in LAKE_FORMATS else ""
    if not own:
        cause = "the table has no partitions, so all of it would be replaced"
        raise ValueError(f"{cause}; write it anew with OVERWRITE{otherwise}")
    if wanted and wanted != own:
        remedy = f"correct `partitionColumns`, or leave them out{otherwise}"
        raise ValueError(f"the table is partitioned by {', '.join(existing.partitions)}; {remedy}")
    if re.search(f"(?i){_MODE}=static", existing.storage_properties):
        raise ValueError(f"the table has the option {_MODE}=static, so all of it would be replaced; create it without")


def _create(data: DataFrame, target: Target, table: str, format_: str) -> None:
    """Empty, since the files of a first write that is cut short would keep the table from ever being created."""
    spark = data.sparkSession
    if not target.partition_columns:
        raise ValueError("the table does not exist; set `partitionColumns`, so that it can be created")
    if format_ in LAKE_FORMATS:
        target.save(data.limit(0).write)
        return
    options = ", ".join(f"{columns.literal(key)} {columns.literal(value)}" for key, value in target.options.items())
    spark.sql(
        f"create table {table} ({data._jdf.schema().asNullable().toDDL()}) "
        f"using {columns.quoted(format_)} {f'options ({options})' if options else ''} "
        f"partitioned by ({', '.join(map(columns.quoted, target.partition_columns))})"
    )
    if target.option("path"):
        spark.catalog.recoverPartitions(table)
