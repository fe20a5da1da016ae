"""Replaces the rows of a Delta or Iceberg table that match a condition, in one commit."""

from __future__ import annotations

import dataclasses

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from . import columns, jvm, lakes, storage
from .columns import quoted
from .targets import Existing, Target, name_parts, outside_the_condition

# Of runs side by side, at least one commits in each round.
_ATTEMPTS = 20
_CONFLICTS = ("java.util.ConcurrentModificationException", "org.apache.iceberg.exceptions.ValidationException")
_SHARES = 1024


def overwrite(data: DataFrame, target: Target, existing: Existing) -> int:
    """Returns the number of rows that are added."""
    lakes.require(target, existing)
    if existing.format == "iceberg":
        _require_fit_for_iceberg(data, target, existing)
    with storage.fixed(data) as source:
        # The condition must hold of the rows as they will be stored, or the next run would not find them.
        rows = columns.as_stored(source, existing.schema)
        count, matching = rows.agg(f.count("*"), f.count(f.when(f.expr(target.where), 1))).collect()[0]
        if count > matching:
            raise outside_the_condition(count - matching)
        lakes.create(rows, target, existing)
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                (_in_delta if existing.format == "delta" else _in_iceberg)(rows, target)
                break
            except Exception as error:
                if attempt == _ATTEMPTS or not jvm.is_caused_by(error, _CONFLICTS):
                    raise
    return int(count)


def _require_fit_for_iceberg(data: DataFrame, target: Target, existing: Existing) -> None:
    options = [key for key in target.options if key.lower() != "path"]
    if options:
        cause = f"with OVERWRITE_WHERE, Iceberg takes no option such as `{options[0]}`"
        raise ValueError(f"{cause}; set it as a property of the table")
    if existing.schema:
        columns.require_same_names(data.schema, existing.schema)


def _in_delta(rows: DataFrame, target: Target) -> None:
    options = {**target.options, "replaceWhere": target.where}
    own = dataclasses.replace(target, format="delta", options=options, partition_columns=())
    own.save(rows.write.mode("overwrite"))


def _in_iceberg(rows: DataFrame, target: Target) -> None:
    """Iceberg's own overwrite takes only whole files, and `not matched by source` would rewrite all of the table.

    So this is a MERGE in which each old row that is to go matches one of some extra rows, and no new row matches any.
    There are many of those, so that the join is spread over the executors.
    """
    spark = rows.sparkSession
    parts = name_parts(spark, target.table or "")
    table, old = ".".join(map(quoted, parts)), quoted(parts[-1])
    names = {f"sparkpipe_{position}": quoted(name) for position, name in enumerate(rows.columns)}
    kinds = {new: field.dataType.simpleString() for new, field in zip(names, rows.schema.fields)}
    hashed = [new for new, kind in kinds.items() if "map<" not in kind and "variant" not in kind]

    def share(values: list[str]) -> str:
        return f"pmod(xxhash64({', '.join(['0', *values])}), {_SHARES})"

    source = rows.toDF(*names).withColumn("sparkpipe_share", f.expr(f"-1 - {share(hashed)}"))
    source = source.unionByName(spark.range(_SHARES, numPartitions=1).toDF("sparkpipe_share"), allowMissingColumns=True)
    spark.catalog.refreshTable(table)
    with lakes.as_view(source) as view:
        spark.sql(
            f"merge into {table} {old} using {view} "
            f"on ({target.where}\n) and sparkpipe_share = {share([f'{old}.{names[new]}' for new in hashed])} "
            "when matched then delete "
            f"when not matched and sparkpipe_share < 0 then insert ({', '.join(names.values())}) "
            f"values ({', '.join(names)})"
        )
