"""Writes to a database so that its table keeps its keys, types and grants, and a failure leaves the old rows.

Executors cannot share a transaction. So they fill a staging table, from which the driver swaps the rows in one.
"""

from __future__ import annotations

import contextlib
import dataclasses
import uuid
from typing import Iterator

from py4j.protocol import Py4JJavaError
from pyspark.sql import DataFrame
from pyspark.sql import types as t

from . import executions, fitting, storage
from .connection import Connection
from .failures import cause_of
from .results import Results
from .targets import Target, outside_the_condition

_FAMILIES = (
    t.NumericType,
    (t.StringType, t.VarcharType, t.CharType),
    (t.DateType, t.TimestampType, t.TimestampNTZType),
)
# What Spark makes of a `numeric` with no bounds.
_UNBOUNDED = t.DecimalType(38, 18)
# These may name a constraint, which only one table can have.
_OF_THE_TABLE_ALONE = ("createtableoptions", "tablecomment")


def write(data: DataFrame, target: Target, results: Results) -> None:
    with contextlib.closing(Connection(target.options)) as database:
        table = database.schema()
        if target.mode == "OVERWRITE" and table is not None:
            cause = None if target.is_on("truncate") else _why_it_cannot_stay(data.schema, table)
            if cause:
                _write_anew(data, target, cause, results)
                return
        is_replacing = target.mode == "OVERWRITE_WHERE" or (target.mode == "OVERWRITE" and table is not None)
        bounded = [it for it in table or () if it.dataType != _UNBOUNDED]
        changes = fitting.to_types(data.schema, t.StructType(bounded))
        with fitting.watched(f"sink `{target.name}`", data, changes, results) as rows:
            if is_replacing:
                _replace(rows, target, database, table, results)
            elif any(change.is_fatal for change in changes):
                # Each task commits by itself, so all must be known to fit first.
                with storage.fixed(rows) as fitted:
                    target.save(fitted.write.mode(target.save_mode))
            else:
                target.save(rows.write.mode(target.save_mode))


def _why_it_cannot_stay(rows: t.StructType, table: t.StructType) -> str | None:
    own, stored = ({column.name.lower(): column.dataType for column in it.fields} for it in (rows, table))
    for name in sorted(own.keys() ^ stored.keys()):
        return f"the column `{name}` is only in the {'rows' if name in own else 'table'}"
    for name, kind in own.items():
        if not _takes(stored[name], kind):
            return f"`{name}` is {kind.simpleString()} in the rows and {stored[name].simpleString()} in the table"
    return None


def _takes(stored: t.DataType, own: t.DataType) -> bool:
    if isinstance(stored, t.ArrayType) and isinstance(own, t.ArrayType):
        return _takes(stored.elementType, own.elementType)
    return stored == own or any(isinstance(stored, it) and isinstance(own, it) for it in _FAMILIES)


def _write_anew(data: DataFrame, target: Target, cause: str, results: Results) -> None:
    # Spark drops the table before it computes a row.
    with storage.fixed(data) as rows:
        loss = "so the table is dropped and made anew, without its keys and grants"
        results.warn(f"sink `{target.name}`: {cause}, {loss}; to keep them, alter the table first")
        target.save(rows.write.mode("overwrite"))


def _replace(
    rows: DataFrame, target: Target, database: Connection, table: t.StructType | None, results: Results
) -> None:
    spelled = {name.lower(): name for name in (table or rows.schema).names}
    for name in rows.columns:
        if name.lower() not in spelled:
            raise ValueError(f"the table has no column `{name}`; add it there, or do not select it")
    names = ", ".join(database.quoted(spelled[name.lower()]) for name in rows.columns)
    delete = _deletion(target, database)
    stage = database.beside(f"sparkpipe_{uuid.uuid4().hex[:16]}")
    try:
        if table is not None:
            database.copy_columns(stage, names)
    except Py4JJavaError as error:
        _do_without_a_stage(rows, target, error, results)
        return
    with _filled(rows, target, database, stage):
        if target.where:
            is_outside = f"case when ({target.where}) then 0 else 1 end = 1"
            outside = database.number(f"select count(*) from {stage} {database.own_name} where {is_outside}")
            if outside:
                raise outside_the_condition(outside)
        if table is None:
            _create(rows, database)
        database.transact(delete, f"insert into {database.table} ({names}) select {names} from {stage}")


def _deletion(target: Target, database: Connection) -> str:
    if target.is_on("truncate") and (target.is_on("cascadeTruncate") or database.can_undo_a_truncation()):
        return database.truncation()
    other = database.table_that_deletes_cascade_to(counts_itself=bool(target.where))
    if other:
        cause = f"deleting its rows would change those of `{other}`, by a foreign key"
        raise ValueError(f"{cause}; write to another table, or take the key's ON DELETE away")
    return f"delete from {database.table}" + (f" where ({target.where})" if target.where else "")


def _do_without_a_stage(rows: DataFrame, target: Target, error: Exception, results: Results) -> None:
    cause = f"no staging table can be created beside the table ({cause_of(error).splitlines()[0]})"
    remedy = "grant the user CREATE in its schema"
    if not target.is_on("truncate"):
        raise ValueError(f"{cause}; {remedy}") from error
    with storage.fixed(rows) as computed:
        results.warn(f"sink `{target.name}`: {cause}, so a failure can leave that empty; {remedy}")
        target.save(computed.write.mode("overwrite"))


@contextlib.contextmanager
def _filled(rows: DataFrame, target: Target, database: Connection, stage: str) -> Iterator[None]:
    own = {key: it for key, it in target.options.items() if key.lower() not in ("dbtable", *_OF_THE_TABLE_ALONE)}
    # Otherwise PostgreSQL takes no text for a `uuid`, a `jsonb` or an enum.
    lenient = {"stringtype": "unspecified"} if database.kind == "postgresql" else {}
    tally = executions.Tally(rows)
    try:
        with executions.recorded(rows.sparkSession) as plans:
            staging = dataclasses.replace(target, options={**lenient, **own, "dbtable": stage})
            staging.save(tally.data.write.mode("append"))
        database.renew()
        # Each task commits by itself, and Spark runs one again whose executor it has lost just then.
        counts, staged = tally.read(plans), database.number(f"select count(*) from {stage}")
        if counts and counts[0] != staged:
            cause = f"the staging table has {staged} rows in place of {counts[0]}, as when a task has committed twice"
            raise ValueError(f"{cause}; the table is unchanged, so run it again, without `spark.speculation`")
        yield
    finally:
        with contextlib.suppress(Py4JJavaError):
            database.renew()
            database.transact(f"drop table {stage}")


def _create(rows: DataFrame, database: Connection) -> None:
    try:
        database.create(rows)
    except Py4JJavaError:
        # A run beside this one may have been first.
        if database.schema() is None:
            raise
