"""Finds the values that a write would change to make them fit. Cutting one fails the write, and the rest is warned of.

The conditions are SQL, since before Spark 4 only SQL has `try_cast`. They are tested as the rows pass to the sink.
"""

from __future__ import annotations

import contextlib
import zlib
from dataclasses import dataclass
from typing import Any, Callable, Iterator, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from pyspark.sql import types as t

from . import executions
from .columns import literal, quoted
from .results import Results

# Starts the name of a stream's observation in which each measure is named by the warning that it stands for.
WATCHED = "sparkpipe_warnings_"
_TIMES = (t.TimestampType, t.TimestampNTZType)
_FORMAT_OPTIONS = {"timestamp": "timestampFormat", "timestamp_ntz": "timestampNTZFormat"}


@dataclass(frozen=True)
class Change:
    # SQL that is true of a row in which it happens.
    condition: str
    message: str
    is_fatal: bool = False


@dataclass(frozen=True)
class _Leaf:
    """A value that is no struct, array or map, and the type that it is to be stored as."""

    name: str
    value: str
    own: t.DataType
    stored: t.StructField
    # Makes a condition on `value` into one on the row.
    in_row: Callable[[str], str]


def to_types(rows: t.StructType, table: t.StructType, may_widen: bool = False) -> list[Change]:
    """With `may_widen`, a value that is too large is left to the table, whose type may grow."""
    changes = []
    for leaf in _leaves(rows, table):
        types = f"`{leaf.name}` is {leaf.own.simpleString()} in the rows and {_name(leaf.stored)} in the table"
        is_cut, is_rounded, is_too_large = (leaf.in_row(it) if it else "" for it in _conditions(leaf))
        remedy = "cast it yourself, or change the table's type"
        if is_cut:
            changes.append(Change(is_cut, f"{types}, which would cut a value short; {remedy}", is_fatal=True))
        if is_too_large and not may_widen:
            changes.append(Change(is_too_large, f"{types}, which cannot hold a value; {remedy}", is_fatal=True))
        if is_rounded:
            changes.append(Change(is_rounded, f"{types}, so values were rounded; {remedy}"))
    return changes


def to_files(rows: t.StructType, format_: str, has_option: Callable[[str], bool]) -> list[Change]:
    """What Spark's writers of text do unless they are told otherwise."""
    changes = []
    trims = format_ == "csv" and not any(has_option(f"ignore{end}WhiteSpace") for end in ("Leading", "Trailing"))
    for leaf in _leaves(rows, rows) if format_ in ("csv", "json", "xml") else ():
        option = _FORMAT_OPTIONS.get(leaf.own.typeName())
        if option and not has_option(option):
            pattern = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS" + ("XXX" if isinstance(leaf.own, t.TimestampType) else "")
            message = f"`{leaf.name}` was cut to milliseconds; add the option `{option}: {pattern}`"
            changes.append(Change(leaf.in_row(_has_more_digits(leaf.value, 3)), message))
        if trims and isinstance(leaf.own, t.StringType):
            options = "`ignoreLeadingWhiteSpace: false` and `ignoreTrailingWhiteSpace: false`"
            is_padded = f"ascii({leaf.value}) between 1 and 32 or ascii(right({leaf.value}, 1)) between 1 and 32"
            changes.append(Change(is_padded, f"`{leaf.name}` lost the spaces at its ends; add the options {options}"))
    return changes


def to_folder_names(rows: t.StructType, partition_columns: Sequence[str]) -> list[Change]:
    chosen = {name.lower() for name in partition_columns}
    texts = [it.name for it in rows.fields if it.name.lower() in chosen and isinstance(it.dataType, t.StringType)]
    cause = "is a partition column, so its empty texts were stored as nulls"
    return [Change(f"{quoted(it)} = ''", f"`{it}` {cause}; write `nullif({it}, '')`, or another text") for it in texts]


def _leaves(rows: t.StructType, table: t.StructType) -> Iterator[_Leaf]:
    names = [name.lower() for name in rows.names]
    for own, stored in _pairs(rows, table):
        # A name that comes twice cannot be referred to.
        if names.count(own.name.lower()) == 1:
            yield from _leaves_within(_Leaf(own.name, quoted(own.name), own.dataType, stored, str))


def _pairs(rows: t.StructType, table: t.StructType) -> list[tuple[t.StructField, t.StructField]]:
    stored = {column.name.lower(): column for column in table.fields}
    return [(own, stored[own.name.lower()]) for own in rows.fields if own.name.lower() in stored]


def _leaves_within(outer: _Leaf) -> Iterator[_Leaf]:
    own, stored = outer.own, outer.stored.dataType

    def in_items(items: str, own_item: t.DataType, stored_item: t.DataType) -> Iterator[_Leaf]:
        def in_row(condition: str) -> str:
            return outer.in_row(f"exists({items}, item -> {condition})")

        return _leaves_within(_Leaf(outer.name, "item", own_item, t.StructField("", stored_item), in_row))

    if isinstance(own, t.StructType) and isinstance(stored, t.StructType):
        for field, other in _pairs(own, stored):
            name, value = f"{outer.name}.{field.name}", f"{outer.value}.{quoted(field.name)}"
            yield from _leaves_within(_Leaf(name, value, field.dataType, other, outer.in_row))
    elif isinstance(own, t.ArrayType) and isinstance(stored, t.ArrayType):
        yield from in_items(outer.value, own.elementType, stored.elementType)
    elif isinstance(own, t.MapType) and isinstance(stored, t.MapType):
        yield from in_items(f"map_keys({outer.value})", own.keyType, stored.keyType)
        yield from in_items(f"map_values({outer.value})", own.valueType, stored.valueType)
    else:
        yield outer


def _name(stored: t.StructField) -> str:
    digits = _digits_of_a_second(stored)
    return stored.dataType.simpleString() + (f"({digits})" if digits < 6 else "")


def _digits_of_a_second(stored: t.StructField) -> int:
    """A database's timestamp says how many it keeps."""
    return int(stored.metadata.get("scale", 6)) if isinstance(stored.dataType, _TIMES) else 6


def _has_more_digits(time: str, digits: int) -> str:
    return f"unix_micros(cast({time} as timestamp)) % {10 ** (6 - digits)} != 0"


def _conditions(leaf: _Leaf) -> tuple[str, str, str]:
    """That the value is cut, that it is rounded, and that it is too large. Each is empty where it cannot be."""
    value, own, stored = leaf.value, leaf.own, leaf.stored.dataType
    if isinstance(own, t.StringType) and isinstance(stored, (t.IntegralType, t.DecimalType, t.DateType)):
        own = t.TimestampType() if isinstance(stored, t.DateType) else t.DecimalType(38, 18)
        value = f"try_cast({value} as {own.simpleString()})"
    if isinstance(own, _TIMES) and _digits_of_a_second(leaf.stored) < 6:
        return "", _has_more_digits(value, _digits_of_a_second(leaf.stored)), ""

    cast = f"try_cast({value} as {stored.simpleString()})"
    # By its shortest spelling, in which a double holds 0.1.
    is_binary = isinstance(stored, (t.FloatType, t.DoubleType))
    spelled = f"try_cast(string({cast}) as decimal(38,0))" if isinstance(own, t.IntegralType) else f"string({cast})"
    differs = (
        f"{cast} is not null and not {value} <=> try_cast({spelled if is_binary else cast} as {own.simpleString()})"
    )
    is_too_large = f"{value} is not null and {cast} is null"
    if isinstance(own, _TIMES) and isinstance(stored, t.DateType):
        return differs, "", ""
    if not isinstance(own, t.NumericType) or _holds(stored, own):
        return "", "", ""
    if isinstance(stored, (t.IntegralType, t.BooleanType)):
        return "" if _scale(own) == 0 and isinstance(stored, t.IntegralType) else differs, "", is_too_large
    if isinstance(stored, t.DecimalType):
        return "", "" if 0 <= _scale(own) <= stored.scale else differs, is_too_large
    return "", differs if is_binary else "", ""


def _scale(kind: t.DataType) -> int:
    """-1 for one that floats."""
    return kind.scale if isinstance(kind, t.DecimalType) else 0 if isinstance(kind, t.IntegralType) else -1


# The digits that a type always holds, and that it may have.
_DIGITS = {"byte": (2, 3), "short": (4, 5), "integer": (9, 10), "long": (18, 19), "float": (6, 99), "double": (15, 99)}


def _holds(stored: t.DataType, own: t.DataType) -> bool:
    """Whether every number of the type `own` fits."""
    if stored == own or (own, stored) == (t.FloatType(), t.DoubleType()):
        return True
    digits = own.precision if isinstance(own, t.DecimalType) else _DIGITS[own.typeName()][1]
    if isinstance(stored, t.DecimalType):
        return 0 <= _scale(own) <= stored.scale and digits - _scale(own) <= stored.precision - stored.scale
    is_whole_enough = _scale(own) == 0 or not isinstance(stored, t.IntegralType)
    return is_whole_enough and digits <= _DIGITS.get(stored.typeName(), (0, 0))[0]


def guard(data: DataFrame, changes: Sequence[Change]) -> DataFrame:
    """The same rows, whose reading fails at a fatal change."""
    cases = [f"when {it.condition} then raise_error({literal(it.message)})" for it in changes if it.is_fatal]
    # Spark would move a plain filter to where it sees rows that never reach the sink.
    return data.where(f"spark_partition_id() < 0 or case {' '.join(cases)} else true end") if cases else data


class Watch:
    """Guards rows, and counts the changes that are only warned of on their way."""

    def __init__(self, subject: str, data: DataFrame, changes: Sequence[Change], results: Results) -> None:
        self._results, self._tally = results, None
        self._warnings = {f"{subject}: {it.message}": f.expr(it.condition) for it in changes if not it.is_fatal}
        self.data = guard(data, changes)
        if self._warnings and data.isStreaming:
            measures = [f.count(f.when(condition, 1)).alias(text) for text, condition in self._warnings.items()]
            self.data = self.data.observe(f"{WATCHED}{zlib.crc32(''.join(self._warnings).encode())}", *measures)
        elif self._warnings:
            self._tally = executions.Tally(self.data, list(self._warnings.values()))
            self.data = self._tally.data

    def count(self, plans: Sequence[Any], can_read_again: Callable[[DataFrame], bool]) -> None:
        met = self._tally.met(plans) if self._tally else []
        if met is None and can_read_again(self.data):
            met = list(self.data.agg(*(f.count(f.when(it, 1)) > 0 for it in self._warnings.values())).collect()[0])
        for text, is_met in zip(self._warnings, met or ()):
            if is_met:
                self._results.warn(text)


@contextlib.contextmanager
def watched(subject: str, data: DataFrame, changes: Sequence[Change], results: Results) -> Iterator[DataFrame]:
    """For a batch that is written meanwhile."""
    watch = Watch(subject, data, changes, results)
    with executions.recorded(data.sparkSession) as plans:
        yield watch.data
    watch.count(plans, lambda _: False)
