"""Change data capture. Every event is kept in a log, and a key's rows are computed from all of its events.

So a late event, a repeated one, and a run that is killed at any point all end in the same rows.
"""

from __future__ import annotations

from typing import Sequence

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as f
from pyspark.sql.types import DataType, StructType

from .. import lakes
from ..columns import quoted
from .definitions import Changes
from .tables import Table

SEQUENCE, DELETES, TRUNCATES, BATCH = "__sequence", "__deletes", "__truncates", "__batch"
START, END = "__START_AT", "__END_AT"
_OWN = (SEQUENCE, DELETES, TRUNCATES, BATCH)


def _among(names: Sequence[str], chosen: Sequence[str] | None, left_out: Sequence[str]) -> list[str]:
    lower = [name.lower() for name in names]
    for name in (*(chosen or ()), *left_out):
        if name.lower() not in lower:
            raise ValueError(f"the source has no column `{name}`")
    wanted = {name.lower() for name in chosen or names} - {name.lower() for name in left_out}
    return [name for name in names if name.lower() in wanted]


def mark(rows: DataFrame, changes: Changes) -> DataFrame:
    """The source's rows, with what each event is."""

    def is_true(condition: Column | None) -> Column:
        return f.lit(False) if condition is None else f.coalesce(condition, f.lit(False))

    marks = {
        SEQUENCE: changes.sequence_by,
        DELETES: is_true(changes.is_delete),
        TRUNCATES: is_true(changes.is_truncate),
    }
    return rows.select("*", *(value.alias(name) for name, value in marks.items()))


def as_events(marked: DataFrame, changes: Changes) -> DataFrame:
    stored = _among([name for name in marked.columns if name not in _OWN], changes.columns, changes.except_columns)
    _among(stored, changes.keys, ())
    return marked.select(*map(quoted, stored), SEQUENCE, DELETES, TRUNCATES)


def rows_of(events: DataFrame, changes: Changes) -> DataFrame:
    """The table's rows for the keys in `events`, which has all events of those keys, and every truncation."""
    stored = [name for name in events.columns if name not in _OWN]
    values = _among(stored, None, changes.keys)
    if changes.is_truncate is not None:
        cut = events.where(TRUNCATES).agg(f.max(SEQUENCE).alias("__cut"))
        events = events.where(~f.col(TRUNCATES)).crossJoin(cut).where(f"__cut is null or {SEQUENCE} > __cut")

    by_key = Window.partitionBy(*map(quoted, changes.keys))
    # Of two events with one key and sequence, the later to arrive wins, and within a batch a delete.
    twins = Window.partitionBy(*map(quoted, changes.keys), SEQUENCE).orderBy(f.desc(BATCH), f.desc(DELETES))
    events = events.withColumn("__rank", f.row_number().over(twins)).where("__rank = 1")
    in_order = by_key.orderBy(SEQUENCE)
    if changes.ignores_null_updates:
        events = events.withColumn("__life", f.sum(f.col(DELETES).cast("int")).over(in_order))
        life = Window.partitionBy(*map(quoted, changes.keys), "__life").orderBy(SEQUENCE)
        known = {name: _last_known(f.col(quoted(name)), events.schema[name].dataType, life) for name in values}
        events = events.withColumns(known)
    if not changes.keeps_history:
        events = events.withColumn("__next", f.lead(SEQUENCE).over(in_order))
        return events.where(f"__next is null and not {DELETES}").select(*map(quoted, stored))

    # As JSON, since a map cannot be compared.
    tracked = _among(values, changes.tracked, changes.untracked) if values else []
    state = f.to_json(
        f.struct(DELETES, *(f.when(~f.col(DELETES), f.col(quoted(name))).alias(name) for name in tracked))
    )
    is_new_version = ~state.eqNullSafe(f.lag(state).over(in_order))
    events = events.withColumn("__opens", is_new_version)
    events = events.withColumn(START, f.max(f.when(f.col("__opens"), f.col(SEQUENCE))).over(in_order))
    events = events.withColumns(
        {END: f.lead(SEQUENCE).over(in_order), "__closes": f.lead("__opens", 1, True).over(in_order)}
    )
    return events.where(f"__closes and not {DELETES}").select(*map(quoted, stored), START, END)


def _last_known(value: Column, kind: DataType, life: WindowSpec) -> Column:
    """Of a struct, each field's."""
    if not isinstance(kind, StructType):
        return f.last(f.when(~f.col(DELETES), value), True).over(life)
    fields = [_last_known(value[field.name], field.dataType, life).alias(field.name) for field in kind.fields]
    return f.when(f.max(~f.col(DELETES) & value.isNotNull()).over(life), f.struct(*fields))


def _matching(keys: Sequence[str], left: str, right: str) -> str:
    return " and ".join(f"{left}.{key} <=> {right}.{key}" for key in map(quoted, keys))


def events_to_apply(events: DataFrame, changes: Changes, applied: int | None) -> tuple[DataFrame, DataFrame | None]:
    """The events that decide the rows which may have changed since batch `applied`, and their keys unless it is all."""
    new = events.where(f.col(BATCH) > f.lit(applied))
    if applied is None or (changes.is_truncate is not None and not new.where(TRUNCATES).isEmpty()):
        return events, None
    keys = new.select(*map(quoted, changes.keys)).distinct()
    own = (
        events.where(~f.col(TRUNCATES))
        .alias("e")
        .join(keys.alias("k"), f.expr(_matching(changes.keys, "e", "k")), "semi")
    )
    return (own if changes.is_truncate is None else own.unionByName(events.where(TRUNCATES))), keys


def merge(table: Table, rows: DataFrame, keys: DataFrame, changes: Changes) -> int:
    """Makes `rows` the table's rows for `keys`, in one commit. Returns their number."""
    identity = [*changes.keys, *([START] if changes.keeps_history else [])]
    rows = rows.localCheckpoint()
    old = table.read().alias("t").join(keys.alias("k"), f.expr(_matching(changes.keys, "t", "k")), "semi")
    gone = old.alias("t").join(rows.alias("r"), f.expr(_matching(identity, "t", "r")), "anti")
    source = rows.withColumn(DELETES, f.lit(False)).unionByName(gone.withColumn(DELETES, f.lit(True))).localCheckpoint()
    names = [quoted(name) for name in rows.columns]
    with lakes.as_view(source) as view:
        table.spark.sql(
            f"merge into {table.name.sql} t using {view} s on {_matching(identity, 't', 's')} "
            f"when matched and s.{DELETES} then delete "
            f"when matched then update set {', '.join(f't.{name} = s.{name}' for name in names)} "
            f"when not matched then insert ({', '.join(names)}) values ({', '.join(f's.{name}' for name in names)})"
        )
    return rows.count()
