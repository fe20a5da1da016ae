"""Reads JSON with Spark's parser, and finds what that passes over.

Spark's reader says nothing of a key that the schema lacks, so it is given each record as text instead. A count of the
record's keys then shows whether every one has filled a column. Only if not is the record looked at again.
"""

from __future__ import annotations

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as t

from ...columns import literal, nullable, quoted
from . import json_text, rescue, sql
from .json_text import CORRUPT, JsonText
from .options import JSON_SYNTAX, VALUES
from .rescue import Records
from .source import Source

_TEXT, _RECORD, _PARSED, _VERDICT = (f"_sparkpipe_{name}" for name in ("text", "record", "parsed", "verdict"))
# Each key that has a value is one of these. More are found within strings, which only costs the closer look.
_KEY, _LENIENT_KEY = r""":(?<=["'\s]:)(?!\s*null)""", r":(?!\s*null)"
# What the parser makes of a value that is no string, for a string column, and what such a value is in the record.
_REWRITTEN = {r'[\[{"]': r"[:,\[]\s*[\[{NI+-]|\d[eE]", r"-?\d++\.": r"[:,\[]\s*-?\d++[.eE]", r"0$": r"[:,\[]\s*-0"}


def read(source: Source, columns: t.StructType) -> Records:
    options = source.options
    wanted = nullable(t.StructType([column for column in columns.fields if column.name != source.corrupt_column]))
    keeps_spelling = not options.encoding and _has_exact_strings(source.spark)
    json = JsonText(
        options.among(VALUES | JSON_SYNTAX), options.flag("readerCaseSensitive") is not False, keeps_spelling
    )
    with_corrupt = t.StructType([*wanted.fields, t.StructField(CORRUPT, t.StringType())])

    rows = _texts(source).selectExpr(f"explode({json.records(_TEXT, bool(options.flag('multiLine')))}) as {_RECORD}")
    rows = rows.selectExpr(_RECORD, f"{sql.once(json.parse(_RECORD, with_corrupt))} as {_PARSED}")
    # A line with nothing but spaces or a comment.
    rows = rows.where(f"{_PARSED} is not null")

    is_lenient = options.flag("allowComments") or options.flag("allowUnquotedFieldNames")
    keys = f"regexp_count({_RECORD}, {literal(_LENIENT_KEY if is_lenient else _KEY)})"
    is_rewritten = _is_rewritten(source, wanted) if keeps_spelling else "false"
    is_text = f"is_valid_utf8({_RECORD})" if int(source.spark.version.split(".")[0]) >= 4 else "true"
    fits = f"{_PARSED}.{CORRUPT} is null and {keys} = {_filled(_PARSED, wanted)} and not {is_rewritten} and {is_text}"
    closer_look = _closer_look(source, json, with_corrupt, is_rewritten, is_text)
    rows = rows.selectExpr("*", f"{sql.once(f'if({fits}, null, {closer_look})')} as {_VERDICT}")

    rows = rows.selectExpr("*", f"{sql.once(f'coalesce({_VERDICT}.parsed, {_PARSED})')} as _sparkpipe_values")
    values = {name: f"_sparkpipe_values.{quoted(name)}" for name in wanted.names}
    return Records(rows, values, f"{_VERDICT}.rescued").judged(source, f"({_VERDICT}.is_malformed is true)", _RECORD)


def _has_exact_strings(spark: SparkSession) -> bool:
    """Before Spark 4, the reader itself gives a string column only what the parser makes of a value."""
    setting = "spark.sql.json.enableExactStringParsing"
    return int(spark.version.split(".")[0]) >= 4 and str(spark.conf.get(setting)).lower() == "true"


def _texts(source: Source) -> DataFrame:
    is_whole, encoding = bool(source.options.flag("multiLine")), source.options.encoding
    text = "value"
    if encoding and encoding.upper().replace("-", "") != "UTF8":
        text = f"decode(binary(value), {literal(encoding)})"
    elif is_whole:
        text = "if(substring(binary(value), 1, 2) in (x'FFFE', x'FEFF'), decode(binary(value), 'UTF-16'), value)"
    # Hadoop takes the mark off a file's first line, but only in UTF-8.
    text = text if text == "value" else f"trim(leading '\ufeff' from {text})"
    return source.load("text", "value string", wholetext=is_whole).selectExpr(f"{text} as {_TEXT}")


def _closer_look(source: Source, json: JsonText, schema: t.StructType, is_rewritten: str, is_text: str) -> str:
    wanted = t.StructType(schema.fields[:-1])

    def verdict(parsed: str, rescued: str, is_malformed: str) -> str:
        return f"named_struct('parsed', {parsed}, 'rescued', {rescued}, 'is_malformed', {is_malformed})"

    def of_an_object(members: str) -> str:
        # The first parse has not seen the values of keys in another letter case.
        has_misfit = f"({_PARSED}.{CORRUPT} is not null)" if json.heeds_case else "true"
        again = json.parse(json.object_of(members, wanted, has_misfit), schema)
        lost = sql.each("filter", members, lambda member: json.is_lost(member, wanted, has_misfit))
        rescued = sql.each("transform", lost, lambda it: rescue.entry(f"{it}.key", json_text.text_to_rescue(it)))
        # A value of the wrong type is malformed only where it cannot be rescued.
        has_wrong_type = f"{json.parse(json.object_of(members, wanted, 'false'), schema)}.{CORRUPT} is not null"
        parsed = f"if({has_misfit} or {is_rewritten}, {again}, {_PARSED})"
        return verdict(parsed, rescued, "false" if source.rescued_column else has_wrong_type)

    def judge(members: str) -> str:
        whole = f"array({rescue.entry(literal('_corrupt_record'), _RECORD)})"
        of_the_rest = verdict(_PARSED, whole, f"{_PARSED}.{CORRUPT} is not null or not {is_text}")
        return f"if({members} is null or not {is_text}, {of_the_rest}, {of_an_object(members)})"

    return sql.let(json.members(_RECORD, wanted), judge)


def _filled(value: str, kind: t.DataType) -> str:
    """How many keys have given `value` something other than null."""
    if isinstance(kind, t.StructType):
        fields = [(f"{value}.{quoted(field.name)}", field.dataType) for field in kind.fields]
        inner = [count for count in (_filled(*field) for field in fields) if count != "0"]
        return sql.joined("+", [*(f"if({field} is null, 0, 1)" for field, _ in fields), *inner], "0")
    if isinstance(kind, t.MapType):
        values = f"map_values({value})"
        return f"coalesce(array_size(array_compact({values})), 0) + {_filled(values, t.ArrayType(kind.valueType))}"
    if isinstance(kind, t.ArrayType) and _filled("", kind.elementType) != "0":
        item_type = kind.elementType
        counts = sql.each("transform", value, lambda item: _filled(item, item_type))
        return f"coalesce(aggregate({counts}, 0, (total, count) -> total + count), 0)"
    return "0"


def _is_rewritten(source: Source, wanted: t.StructType) -> str:
    """Whether a string column may have got a value that the record spells otherwise."""
    strings = _strings(_PARSED, wanted)
    if not strings:
        return "false"
    signs = {r"-?\d": r"[:,\[]\s*-?0", **_REWRITTEN} if source.options.flag("allowNumericLeadingZeros") else _REWRITTEN
    in_record = "(?s)" if source.options.flag("allowComments") else "|".join(signs.values())
    return f"({strings} rlike {literal('(?m)^(?:' + '|'.join(signs) + ')')} and {_RECORD} rlike {literal(in_record)})"


def _strings(value: str, kind: t.DataType) -> str | None:
    """All the strings within `value`, a line for each."""
    if isinstance(kind, t.StructType):
        parts = [_strings(f"{value}.{quoted(field.name)}", field.dataType) for field in kind.fields]
        return f"concat_ws('\\n', {', '.join(filter(None, parts))})" if any(parts) else None
    if isinstance(kind, t.MapType):
        return _strings(f"map_values({value})", t.ArrayType(kind.valueType))
    if isinstance(kind, t.ArrayType) and _strings("", kind.elementType) is not None:
        item_type = kind.elementType
        return f"concat_ws('\\n', {sql.each('transform', value, lambda item: _strings(item, item_type) or '')})"
    return value if isinstance(kind, t.StringType) else None
