"""`schemaHints`, which give a type to a column, or to a part of one as in `tags.element.name string`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Sequence

from pyspark.sql import SparkSession
from pyspark.sql import types as t

from ...columns import parse_schema
from .. import sql_text


@dataclass
class Hints:
    types: list[tuple[list[str], t.DataType]]

    @classmethod
    def of(cls, spark: SparkSession, text: str) -> Hints:
        paths: list[list[str]] = []
        columns: list[str] = []
        for hint in sql_text.split(sql_text.tokens(text), ",", brackets="(<"):
            end = 1
            while end + 1 < len(hint) and hint[end].text == ".":
                end += 2
            paths.append([_unquoted(token.text) for token in hint[:end:2]])
            columns.append(f"c{len(columns)} {sql_text.between(text, hint[end:]).lstrip(':')}")
        try:
            schema = parse_schema(spark, ", ".join(columns)) if columns else t.StructType()
        except Exception as error:
            raise ValueError(
                f"`schemaHints` cannot be read; write it as in `id int, a.b date`, not `{text}`"
            ) from error
        return cls([(path, column.dataType) for path, column in zip(paths, schema.fields)])

    def go_inside(self, column: str) -> bool:
        return any(len(path) > 1 and path[0].lower() == column.lower() for path, _ in self.types)

    def over(self, schema: t.StructType) -> t.StructType:
        for path, kind in self.types:
            schema = _in_struct(schema, path, kind)
        return schema


def _unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name


def _in_struct(struct: t.StructType, path: Sequence[str], kind: t.DataType) -> t.StructType:
    fields = list(struct.fields)
    at = next((at for at, field in enumerate(fields) if field.name.lower() == path[0].lower()), len(fields))
    old = fields[at] if at < len(fields) else t.StructField(path[0], t.NullType())
    fields[at : at + 1] = [t.StructField(old.name, _in_type(old.dataType, path[1:], kind))]
    return t.StructType(fields)


def _in_type(own: t.DataType, path: Sequence[str], kind: t.DataType) -> t.DataType:
    if not path:
        return kind
    if isinstance(own, t.StructType):
        return _in_struct(own, path, kind)
    step, rest = path[0].lower(), path[1:]
    if isinstance(own, t.MapType) and step == "key":
        return t.MapType(_in_type(own.keyType, rest, kind), own.valueType)
    if isinstance(own, t.MapType) and step == "value":
        return t.MapType(own.keyType, _in_type(own.valueType, rest, kind))
    if step == "element" and not isinstance(own, t.MapType):
        return t.ArrayType(_in_type(own.elementType if isinstance(own, t.ArrayType) else t.NullType(), rest, kind))
    if isinstance(own, (t.ArrayType, t.MapType)):
        raise ValueError(f"a hint names `{path[0]}` in {own.simpleString()}; write `element`, `key` or `value` first")
    return _in_struct(t.StructType(), path, kind)
