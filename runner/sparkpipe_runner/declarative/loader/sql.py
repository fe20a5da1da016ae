"""Pieces of SQL. A read of 200 columns is built as text in a moment, and from `Column`s in seconds."""

from __future__ import annotations

import itertools
from typing import Callable, Mapping, Sequence

from pyspark.sql import types as t

from ...columns import literal, quoted

_numbers = itertools.count()


def options(values: Mapping[str, str]) -> str:
    return f"map({', '.join(literal(text) for pair in values.items() for text in pair)})"


def each(function: str, items: str, body: Callable[[str], str]) -> str:
    """A call such as `transform(items, item -> body)`, whose variable hides no other."""
    item = f"item{next(_numbers)}"
    return f"{function}({items}, {item} -> {body(item)})"


def let(value: str, body: Callable[[str], str]) -> str:
    """Computes `value` once, however often `body` uses it."""
    return each("transform", f"array({value})", body) + "[0]"


def unbracketed(json: str) -> str:
    """What is inside a JSON array or object."""
    return f"substring({json}, 2, length({json}) - 2)"


def once(value: str) -> str:
    """For a column that Spark is not to compute again in each filter and each use, as it does a deterministic one."""
    return f"if(spark_partition_id() >= 0, {value}, null)"


def fail_if(condition: str, message: str) -> str:
    """A filter that Spark leaves where it is, and before any other."""
    return f"spark_partition_id() < 0 or if({condition}, raise_error({message}), true)"


def joined(operator: str, terms: Sequence[str], empty: str) -> str:
    """As a balanced tree, since Spark's stack is too short for a chain of a thousand."""
    if len(terms) < 2:
        return f"({terms[0]})" if terms else empty
    middle = len(terms) // 2
    return f"({joined(operator, terms[:middle], empty)} {operator} {joined(operator, terms[middle:], empty)})"


def type_name(kind: t.DataType) -> str:
    """As `simpleString` has it, but with the names of fields quoted."""
    if isinstance(kind, t.StructType):
        return f"struct<{', '.join(f'{quoted(it.name)}: {type_name(it.dataType)}' for it in kind.fields)}>"
    if isinstance(kind, t.ArrayType):
        return f"array<{type_name(kind.elementType)}>"
    if isinstance(kind, t.MapType):
        return f"map<{type_name(kind.keyType)}, {type_name(kind.valueType)}>"
    return kind.simpleString()
