"""Makes rows of the records that have been read: their values, those of their folders, and what did not fit as JSON."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import types as t

from ...columns import literal, quoted
from . import folder_values, sql
from .source import FILE, Source

NOTHING = "cast(null as array<struct<name: string, text: string>>)"


@dataclass
class Records:
    """The rest is SQL over `rows`."""

    rows: DataFrame
    # By the names of the columns that the files can have.
    values: dict[str, str]
    # An array of `entry`, which may be null.
    rescued: str = NOTHING
    # A quick test, without which `rescued` is not computed.
    may_not_fit: str = "true"

    @classmethod
    def as_they_are(cls, rows: DataFrame, schema: t.StructType) -> Records:
        return cls(rows, {name: quoted(name) for name in schema.names})

    def judged(self, source: Source, is_malformed: str, text: str) -> Records:
        """Does to a malformed record what Spark's reader does, for one that has read it leniently."""
        rows, mode = self.rows, source.options.mode
        is_malformed = f"if({self.may_not_fit}, {is_malformed} is true, false)"
        if mode == "FAILFAST":
            message = f"concat({FILE}, ' has a malformed record, and `mode` is FAILFAST')"
            rows = rows.where(sql.fail_if(is_malformed, message))
        elif mode == "DROPMALFORMED":
            rows = rows.where(f"not {is_malformed}")
        values = {**self.values, source.corrupt_column: f"if({is_malformed}, {text}, null)"}
        return dataclasses.replace(self, rows=rows, values=values)


def entry(name: str, text: str) -> str:
    return f"named_struct('name', {name}, 'text', {text})"


def as_rows(source: Source, records: Records, columns: t.StructType, partition_columns: list[str]) -> DataFrame:
    rows, values = records.rows, dict(records.values)
    # Each is a test, and the entries that there may be if it holds.
    misfits = [(records.may_not_fit, records.rescued)]
    in_folders = {name.lower(): name for name in partition_columns}
    for number, column in enumerate(it for it in columns.fields if it.name.lower() in in_folders):
        text = f"_sparkpipe_folder{number}"
        rows = rows.selectExpr("*", f"{sql.once(folder_values.text_of(in_folders[column.name.lower()]))} as {text}")
        value = _typed(source, f"nullif({text}, '')", column.dataType)
        values[column.name] = f"coalesce({values.get(column.name, 'null')}, {value})"
        is_misfit = f"{text} != '' and {values[column.name]} is null"
        if source.rescued_column:
            misfits.append((is_misfit, f"array({entry(literal(column.name), text)})"))
        else:
            cause = f" is in a folder whose `{column.name}` is no {column.dataType.simpleString()}; make that a string"
            rows = rows.where(sql.fail_if(is_misfit, f"concat({FILE}, {literal(cause)})"))

    def value_of(column: t.StructField) -> str:
        return values.get(column.name) or f"cast(null as {sql.type_name(column.dataType)})"

    selected = [f"{value_of(column)} as {quoted(column.name)}" for column in columns.fields]
    if source.rescued_column:
        entries = ", ".join(f"if({test}, {own}, null)" for test, own in misfits)
        json = sql.let(
            f"flatten(array_compact(array({entries})))", lambda it: f"if(size({it}) > 0, {_as_json(it)}, null)"
        )
        may_have_any = sql.joined("or", [test for test, _ in misfits], "false")
        selected.append(f"if({may_have_any}, {json}, null) as {quoted(source.rescued_column)}")
    return rows.selectExpr(*selected)


def _typed(source: Source, text: str, kind: t.DataType) -> str:
    return source.as_time(text) if isinstance(kind, t.TimestampType) else f"try_cast({text} as {kind.simpleString()})"


def _as_json(entries: str) -> str:
    """Joined as text, since a map could not have one key twice."""

    def member(it: str) -> str:
        return sql.let(f"to_json(map({it}.name, {it}.text))", sql.unbracketed)

    with_file = f"concat({entries}, array({entry(literal('_file_path'), FILE)}))"
    return f"concat('{{', array_join({sql.each('transform', with_file, member)}, ','), '}}')"
