"""SQL that parts JSON into its members and items as they are written, for the records that need a closer look.

Spark's functions give a number or an object only as they would write it, without its last digits and its spaces.
These patterns only find where each value ends. Spark's parser says whether it is JSON, and what it means.
"""

from __future__ import annotations

from typing import Callable

from pyspark.sql import types as t

from ...columns import literal
from . import sql

CORRUPT = "_sparkpipe_corrupt"
_DEPTH = 40
_STRING = r""""(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'"""
_COMMENT = r"/\*.*?\*/|//[^\r\n]*+"
_GAP = rf"(?:\s++|{_COMMENT})*+"
# Java's patterns cannot call themselves.
_NESTED = rf"""[\[{{](?:{_STRING}|{_COMMENT}|[^\[\]{{}}"'/]++|""" * _DEPTH + "(?!)" + r")*+[\]}]" * _DEPTH
_VALUE = rf"({_STRING}|{_NESTED}|[^\s,\[\]{{}}/]++)"
_MEMBERS = literal(rf"(?s)\G{_GAP}[{{,]{_GAP}(?:{_STRING}|[^\s:/]++){_GAP}:{_GAP}{_VALUE}")
_ITEMS = literal(rf"(?s)\G{_GAP}[\[,]{_GAP}{_VALUE}")
_DOCUMENTS = literal(rf"(?s)\G{_GAP}({_NESTED})")
_STARTS_AN_ARRAY = literal(rf"(?s)\A{_GAP}\[")
_SPACES = literal(rf"(?s)({_STRING})|\s++")


class JsonText:
    def __init__(self, options: dict[str, str], heeds_case: bool, keeps_spelling: bool) -> None:
        """With `keeps_spelling`, a string column gets any other value as it is written, as Spark's reader gives it."""
        self._options = sql.options({**options, "mode": "PERMISSIVE", "columnNameOfCorruptRecord": CORRUPT})
        self.heeds_case, self.keeps_spelling = heeds_case, keeps_spelling

    def parse(self, text: str, kind: t.DataType) -> str:
        return f"from_json({text}, {literal(sql.type_name(kind))}, {self._options})"

    def records(self, text: str, may_be_several: bool) -> str:
        """An array's items are records. Whatever cannot be parted stays whole."""
        others = f"array({text})"
        if may_be_several:
            documents = f"regexp_extract_all({text}, {_DOCUMENTS}, 1)"
            others = sql.let(documents, lambda found: f"if(size({found}) > 1, {found}, array({text}))")
        is_array = f"not startswith({text}, '{{') and {text} rlike {_STARTS_AN_ARRAY}"
        return f"if({is_array}, coalesce({self._items(text)}, array({text})), {others})"

    def _items(self, text: str) -> str:
        """Null for what is no array."""
        count = f"size({self.parse(text, t.ArrayType(t.StringType()))})"
        return sql.let(f"regexp_extract_all({text}, {_ITEMS}, 1)", lambda it: f"if(size({it}) = {count}, {it}, null)")

    def members(self, text: str, kind: t.DataType) -> str:
        """Each has its `key`, its column's `name`, its `raw` value and its `text`. Null for what is no object."""

        def zipped(parsed: str, raws: str) -> str:
            name = "pair.key" if self.heeds_case else _name_in(kind, "pair.key", f"map_keys({parsed})")
            member = f"named_struct('key', pair.key, 'name', {name}, 'raw', raw, 'text', pair.value)"
            members = f"zip_with(map_entries({parsed}), {raws}, (pair, raw) -> {member})"
            return f"if(size({parsed}) = size({raws}), {members}, null)"

        return sql.let(
            self.parse(text, t.MapType(t.StringType(), t.StringType())),
            lambda parsed: sql.let(f"regexp_extract_all({text}, {_MEMBERS}, 1)", lambda raws: zipped(parsed, raws)),
        )

    def object_of(self, members: str, kind: t.DataType, has_misfit: str) -> str:
        """JSON from which Spark's parser gives what its reader does, and finds each key under its column's name.

        With `has_misfit`, a value of the wrong type becomes null, since the parser can lose its place at one.
        """

        def written(member: str) -> str:
            value = _by_name(member, kind, lambda own: self._respelled(f"{member}.raw", own, has_misfit), "'null'")
            return f"concat({_quoted(f'{member}.name')}, ':', {value})"

        return f"concat('{{', array_join({sql.each('transform', members, written)}, ','), '}}')"

    def _respelled(self, text: str, kind: t.DataType, has_misfit: str) -> str:
        if isinstance(kind, t.StringType):
            return (
                f"if({_is_string(text)} or {text} = 'null', {text}, {_quoted(text)})" if self.keeps_spelling else text
            )
        if isinstance(kind, t.ArrayType):
            item_type = kind.elementType
            items = sql.each("transform", self._items(text), lambda it: self._respelled(it, item_type, has_misfit))
            whole = f"concat('[', array_join({items}, ','), ']')"
        elif isinstance(kind, (t.StructType, t.MapType)):
            whole = self.object_of(self.members(text, kind), kind, has_misfit)
        else:
            return f"if({self._loses(text, kind, has_misfit)}, 'null', {text})"
        return f"coalesce({whole}, if({has_misfit}, 'null', {text}))"

    def is_lost(self, member: str, kind: t.DataType, has_misfit: str) -> str:
        """Whether the columns hold less than all of this member of `kind`."""
        loses = _by_name(member, kind, lambda own: self._loses(f"{member}.raw", own, has_misfit), "true")
        return f"{member}.raw != 'null' and {loses}"

    def _loses(self, text: str, kind: t.DataType, has_misfit: str) -> str:
        if isinstance(kind, t.StringType):
            return "false"
        if isinstance(kind, t.ArrayType):
            item_type = kind.elementType
            found = sql.each(
                "exists", self._items(text), lambda it: f"{it} != 'null' and {self._loses(it, item_type, has_misfit)}"
            )
        elif isinstance(kind, (t.StructType, t.MapType)):
            found = sql.each("exists", self.members(text, kind), lambda member: self.is_lost(member, kind, has_misfit))
        else:
            alone = t.StructType([t.StructField("v", kind), t.StructField(CORRUPT, t.StringType())])
            wrapped = f"concat('{{\"v\":', {text}, '}}')"
            return f"{has_misfit} and {self.parse(wrapped, alone)}.{CORRUPT} is not null"
        return f"coalesce({found}, true)"


def text_to_rescue(member: str) -> str:
    return f"if({_is_string(f'{member}.raw')}, {member}.text, regexp_replace({member}.raw, {_SPACES}, '$1'))"


def _is_string(raw: str) -> str:
    return f"ascii({raw}) in (34, 39)"


def _quoted(text: str) -> str:
    return sql.let(f"to_json(array({text}))", sql.unbracketed)


def _by_name(member: str, kind: t.DataType, of_type: Callable[[t.DataType], str], otherwise: str) -> str:
    """One case for each type, so that a wide schema makes no long expression."""
    if isinstance(kind, t.MapType):
        return of_type(kind.valueType)
    names: dict[t.DataType, list[str]] = {}
    for field in kind.fields if isinstance(kind, t.StructType) else ():
        names.setdefault(field.dataType, []).append(literal(field.name))
    cases = [f"when {member}.name in ({', '.join(own)}) then {of_type(it)}" for it, own in names.items()]
    return f"case {' '.join(cases)} else {otherwise} end" if cases else otherwise


def _name_in(kind: t.DataType, key: str, keys: str) -> str:
    """Of keys that differ only in letter case, the one that is spelled as the column gets it, or else the first."""
    if not isinstance(kind, t.StructType) or not kind.names:
        return key
    column = f"try_element_at({sql.options({name.lower(): name for name in kind.names})}, lower({key}))"
    first = sql.each("filter", keys, lambda other: f"lower({other}) = lower({key})") + "[0]"
    return f"if({column} != {key} and not array_contains({keys}, {column}) and {key} = {first}, {column}, {key})"
