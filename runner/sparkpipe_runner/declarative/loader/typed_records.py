"""Reads files that have types of their own, as Parquet's do, into the wanted ones."""

from __future__ import annotations

from pyspark.sql import types as t

from ... import fitting
from ...columns import literal, quoted
from . import rescue, sql
from .inference import Known
from .rescue import Records
from .source import Source


def read(source: Source, known: Known, columns: t.StructType) -> Records:
    in_files = known.in_files if known.in_files.fields else columns
    rows = source.load(source.format, in_files)
    wanted = {column.name.lower(): column for column in columns.fields}
    values, entries = {}, []
    for own in in_files.fields:
        column, value = wanted.get(own.name.lower()), quoted(own.name)
        is_lost = f"{value} is not null"
        if column:
            changes = fitting.to_types(t.StructType([own]), t.StructType([column]))
            is_cut = sql.joined("or", [it.condition for it in changes if it.is_fatal], "false")
            values[column.name] = f"if({is_cut}, null, {_converted(value, own.dataType, column.dataType)})"
            losses = [_loses(value, own.dataType, column.dataType), *(it.condition for it in changes)]
            is_lost = sql.joined("or", [it for it in losses if it != "false"], "false")
            rows = rows if source.rescued_column else fitting.guard(rows, changes)
        if column and column.name != own.name and source.options.flag("readerCaseSensitive"):
            source.warn(f"`{own.name}` is read as `{column.name}`; only JSON and CSV heed `readerCaseSensitive`")
        if is_lost != "false":
            entries.append(f"if({is_lost}, {rescue.entry(literal(own.name), _as_text(value))}, null)")
    return Records(rows, values, f"array_compact(array({', '.join(entries)}))" if entries else rescue.NOTHING)


def _fields(struct: t.StructType, value: str) -> dict[str, tuple[str, t.DataType]]:
    return {field.name.lower(): (f"{value}.{quoted(field.name)}", field.dataType) for field in struct.fields}


def _converted(value: str, own: t.DataType, wanted: t.DataType) -> str:
    """A cast would fill a struct by position."""
    if own.simpleString() == wanted.simpleString():
        return value
    if isinstance(own, t.StructType) and isinstance(wanted, t.StructType):
        found, fields = _fields(own, value), []
        for field in wanted.fields:
            inner, kind = found.get(field.name.lower(), ("null", t.NullType()))
            fields += [literal(field.name), _converted(inner, kind, field.dataType)]
        return f"if({value} is null, null, named_struct({', '.join(fields)}))"
    if isinstance(own, t.ArrayType) and isinstance(wanted, t.ArrayType):
        items = own.elementType, wanted.elementType
        return sql.each("transform", value, lambda item: _converted(item, *items))
    if isinstance(own, t.MapType) and isinstance(wanted, t.MapType) and own.keyType == wanted.keyType:
        values = _converted(f"map_values({value})", t.ArrayType(own.valueType), t.ArrayType(wanted.valueType))
        return f"map_from_arrays(map_keys({value}), {values})"
    return f"try_cast({value} as {sql.type_name(wanted)})"


def _loses(value: str, own: t.DataType, wanted: t.DataType) -> str:
    if own.simpleString() == wanted.simpleString():
        return "false"
    if isinstance(own, t.StructType) and isinstance(wanted, t.StructType):
        kept = _fields(wanted, value)
        losses = [
            _loses(field, kind, kept[name][1]) if name in kept else f"{field} is not null"
            for name, (field, kind) in _fields(own, value).items()
        ]
        return sql.joined("or", losses, "false")
    if isinstance(own, t.ArrayType) and isinstance(wanted, t.ArrayType):
        items = own.elementType, wanted.elementType
        return sql.each("exists", value, lambda item: _loses(item, *items))
    if isinstance(own, t.MapType) and isinstance(wanted, t.MapType):
        return _loses(f"map_values({value})", t.ArrayType(own.valueType), t.ArrayType(wanted.valueType))
    return f"{value} is not null and try_cast({value} as {sql.type_name(wanted)}) is null"


def _as_text(value: str) -> str:
    def bare(json: str) -> str:
        return f"if(startswith({json}, '[\"'), from_json({json}, 'array<string>')[0], {sql.unbracketed(json)})"

    return sql.let(f"to_json(array({value}))", bare)
