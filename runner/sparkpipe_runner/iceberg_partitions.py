"""Iceberg replaces the partitions that it has on disk, which need not be those that a user means.

It cuts time in UTC, whatever the session's zone, and leaves alone the files that were written under an older spec.
"""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import Any, Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

from . import columns, jvm, session, storage
from .columns import literal, quoted
from .results import Results
from .targets import Existing, Target

_REMEDY = "say which rows to replace, with `mode: OVERWRITE_WHERE` and a `where`"
_UNITS = ("hour", "day", "month", "year")


@dataclass(frozen=True)
class _Field:
    column: str
    # Unset where each value has a partition of its own.
    unit: str | None
    is_zoned: bool

    def meant(self) -> str:
        return f"date_trunc('{self.unit}', {self.column})" if self.unit else self.column

    def stored(self) -> str:
        if not self.is_zoned or not self.unit:
            return self.meant()
        hour = f"floor(unix_seconds({self.column}) / 3600)"
        if self.unit == "hour":
            return hour
        day = f"date_from_unix_date(int(floor({hour} / 24)))"
        return day if self.unit == "day" else f"trunc({day}, '{self.unit}')"

    def near(self, rows: DataFrame) -> str:
        """A filter by which Iceberg can skip the files that are far from `rows`."""
        ends = rows.select(*(f.expr(f"{end}({self.column})") for end in ("min", "max")))
        kind = ends.schema[0].dataType.simpleString()
        texts = ends.toDF("low", "high").selectExpr("string(low)", "string(high)").collect()[0]
        low, high = (f"cast({'null' if text is None else literal(text)} as {kind})" for text in texts)
        if self.unit or self.is_zoned:
            margin = f"interval 3 {self.unit or 'hour'}"
            low, high = f"cast({low} - {margin} as {kind})", f"cast({high} + {margin} as {kind})"
        return f"({self.column} between {low} and {high} or {self.column} is null)"


@contextlib.contextmanager
def checked(data: DataFrame, target: Target, existing: Existing, results: Results) -> Iterator[DataFrame]:
    """Gives the rows to write, unless that would take others with it or leave their old selves."""
    spark, name = data.sparkSession, target.table or ""
    table = jvm.java_class("org.apache.iceberg.spark.Spark3Util").loadIcebergTable(spark._jsparkSession, name)
    fields, spec = list(_fields(table)), table.spec().specId()
    if session.is_in_utc(spark):
        fields = [dataclasses.replace(it, is_zoned=False) if it.unit else it for it in fields]
    is_cut_otherwise = any(it.is_zoned and it.unit for it in fields)
    has_old_files = table.specs().size() > 1 and not (
        spark.table(f"{name}.manifests")
        .where(f"partition_spec_id != {spec} and added_data_files_count + existing_data_files_count > 0")
        .isEmpty()
    )
    if not is_cut_otherwise and not has_old_files:
        yield data
        return
    with storage.fixed(data) as rows:
        _compare(columns.as_stored(rows, existing.schema), target, fields, spec, results)
        yield rows


def _fields(table: Any) -> Iterator[_Field]:
    """Without buckets and the like, so that more rows are taken to be in one partition than may be."""
    schema = table.schema()
    for field in table.spec().fields():
        transform, name = field.transform().toString(), schema.findColumnName(field.sourceId())
        if transform == "identity" or transform in _UNITS:
            parts = [name] if schema.asStruct().field(name) else name.split(".")
            is_zoned = schema.findType(field.sourceId()).toString() == "timestamptz"
            yield _Field(".".join(map(quoted, parts)), transform if transform in _UNITS else None, is_zoned)


def _compare(rows: DataFrame, target: Target, fields: list[_Field], spec: int, results: Results) -> None:
    def keys(values: list[str]) -> str:
        return f"to_json(array({', '.join(f'string({value})' for value in values)}))" if values else "'[]'"

    both = keys([it.meant() for it in fields]), keys([it.stored() for it in fields])
    new = rows.selectExpr(*both).distinct().collect()
    meant, replaced = {row[0] for row in new}, {row[1] for row in new}
    nearby = rows.sparkSession.table(target.table or "").where(
        " and ".join(["true", *(it.near(rows) for it in fields)])
    )
    old = nearby.selectExpr(*both, f"_spec_id = {spec}").distinct().collect()

    doubled = [own for own, _, is_current in old if not is_current and own in meant]
    if doubled:
        cause = f"the rows of {min(doubled)} are in files that were partitioned otherwise, and would stay"
        raise ValueError(f"{cause}; {_REMEDY}, or have Iceberg's `rewrite_data_files` lay them out anew")
    cause = f"Iceberg cuts the table's partitions in UTC, and not in {session.zone(rows.sparkSession)}"
    taken = [own for own, stored, is_current in old if is_current and stored in replaced and own not in meant]
    if taken:
        raise ValueError(f"{cause}, so rows of {min(taken)} would be deleted, which has no new ones; {_REMEDY}")
    left = [own for own, stored, _ in old if own in meant and stored not in replaced]
    if left:
        results.warn(f"sink `{target.name}`: {cause}, so some old rows of {min(left)} stay; {_REMEDY}")
