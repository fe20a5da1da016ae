"""Reads JSON with Spark's parser, and finds what that passes over.

Spark's reader says nothing of a key that the schema lacks, so it is given each record as text instead. A count of the
record's keys then shows whether every one has filled a column. Only if not is the record looked at again.
"""

from __future__ import annotations

from typing import Callable

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as t

from ...columns import literal, quoted
from . import json_text, rescue, sql
from .json_text import CORRUPT, JsonText
from .options import JSON_SYNTAX, VALUES
from .rescue import Records
from .source import FILE, Source

_TEXT, _PARSED, _VERDICT = (f"_sparkpipe_{name}" for name in ("text", "parsed", "verdict"))
# Each key that has a value is one of these. More are found within strings, which only costs the closer look.
_KEY, _LENIENT_KEY = r""":(?<=["'\s]:)(?!\s*null)""", r":(?!\s*null)"
# What the parser makes of a value that is no string, for a string column, and what such a value is in the record.
_REWRITTEN = {r'[\[{"]': r"[:,\[]\s*[\[{NI+-]|\d[eE]", r"-?\d++\.": r"[:,\[]\s*-?\d++[.eE]", r"0$": r"[:,\[]\s*-0"}


def read(source: Source, columns: t.StructType) -> Records:
    wanted = t.StructType([column for column in columns.fields if column.name != source.corrupt_column])
    parser = _Parser(source, wanted)
    records = parser.json.records(_TEXT, may_be_several=bool(source.options.flag("multiLine")))
    # All in one step, since each copies every row, and Spark would parse again for a filter on a plain column.
    rows = _texts(source).selectExpr(FILE, f"inline({sql.each('transform', records, parser.read)})")
    # A line with nothing but spaces or a comment.
    rows = rows.where(f"{_PARSED} is not null")
    values = {name: f"{_PARSED}.{quoted(name)}" for name in wanted.names}
    found = Records(rows, values, f"{_VERDICT}.rescued", f"{_VERDICT} is not null")
    return found.judged(source, f"{_VERDICT}.is_malformed", f"{_VERDICT}.record")


class _Parser:
    """The SQL that gives a record's values, and a verdict on it unless it simply fits."""

    def __init__(self, source: Source, wanted: t.StructType) -> None:
        self._source, self._wanted, options = source, wanted, source.options
        self._schema = t.StructType([*wanted.fields, t.StructField(CORRUPT, t.StringType())])
        keeps_spelling = not options.encoding and _has_exact_strings(source.spark)
        heeds_case = options.flag("readerCaseSensitive") is not False
        self.json = JsonText(options.among(VALUES | JSON_SYNTAX), heeds_case, keeps_spelling)

    def read(self, record: str) -> str:
        def of(parsed: str) -> str:
            closer = sql.let(self.json.members(record, self._wanted), lambda it: self._closer_look(record, parsed, it))
            return f"if({parsed} is null or {self._fits(record, parsed)}, {_outcome(parsed, 'null')}, {closer})"

        return sql.let(self.json.parse(record, self._schema), of)

    def _fits(self, record: str, parsed: str) -> str:
        is_lenient = any(map(self._source.options.flag, ("allowComments", "allowUnquotedFieldNames")))
        keys = f"regexp_count({record}, {literal(_LENIENT_KEY if is_lenient else _KEY)})"
        # This is the quicker, and will do for a record with no null and no colon in a string.
        colons = f"octet_length({record}) - octet_length(replace({record}, ':'))"
        has_no_stray = sql.let(_filled(parsed, self._wanted), lambda it: f"{it} = {colons} or {it} = {keys}")
        is_plain = f"not {self._is_rewritten(record, parsed)} and {self._is_text(record)}"
        return f"({parsed}.{CORRUPT} is null and {has_no_stray} and {is_plain})"

    def _closer_look(self, record: str, parsed: str, members: str) -> str:
        json, wanted, is_text = self.json, self._wanted, self._is_text(record)

        def verdict(rescued: str, is_malformed: str) -> str:
            return f"named_struct('rescued', {rescued}, 'is_malformed', {is_malformed}, 'record', {record})"

        def again(has_misfit: str) -> str:
            return json.parse(json.object_of(members, wanted, has_misfit), self._schema)

        whole = f"array({rescue.entry(literal('_corrupt_record'), record)})"
        of_the_rest = _outcome(parsed, verdict(whole, f"{parsed}.{CORRUPT} is not null or not {is_text}"))

        # The first parse has not seen the values of keys in another letter case.
        has_misfit = f"({parsed}.{CORRUPT} is not null)" if json.heeds_case else "true"
        values = f"if({has_misfit} or {self._is_rewritten(record, parsed)}, {again(has_misfit)}, {parsed})"
        lost = sql.each("filter", members, lambda member: json.is_lost(member, wanted, has_misfit))
        rescued = sql.each("transform", lost, lambda it: rescue.entry(f"{it}.key", json_text.text_to_rescue(it)))
        # A value of the wrong type is malformed only where it cannot be rescued.
        is_malformed = "false" if self._source.rescued_column else f"{again('false')}.{CORRUPT} is not null"
        of_an_object = _outcome(values, verdict(rescued, is_malformed))
        return f"if({members} is null or not {is_text}, {of_the_rest}, {of_an_object})"

    def _is_text(self, record: str) -> str:
        return f"is_valid_utf8({record})" if _is_spark_4(self._source.spark) else "true"

    def _is_rewritten(self, record: str, parsed: str) -> str:
        """Whether a string column may have got a value that the record spells otherwise."""
        options = self._source.options
        signs = {r"-?\d": r"[:,\[]\s*-?0", **_REWRITTEN} if options.flag("allowNumericLeadingZeros") else _REWRITTEN
        pattern = literal(f"^(?:{'|'.join(signs)})")

        def looks_so(text: str) -> str:
            # Comparing bytes is far quicker than the pattern, and rules out every word.
            return f"({text} < ':' or startswith({text}, '[') or startswith({text}, '{{')) and {text} rlike {pattern}"

        in_columns = self.json.keeps_spelling and _any_string(parsed, self._wanted, looks_so)
        in_record = "(?s)" if options.flag("allowComments") else "|".join(signs.values())
        return f"({in_columns} is true and {record} rlike {literal(in_record)})" if in_columns else "false"


def _outcome(parsed: str, verdict: str) -> str:
    return f"named_struct('{_PARSED}', {parsed}, '{_VERDICT}', {verdict})"


def _is_spark_4(spark: SparkSession) -> bool:
    return int(spark.version.split(".")[0]) >= 4


def _has_exact_strings(spark: SparkSession) -> bool:
    """Before Spark 4, the reader itself gives a string column only what the parser makes of a value."""
    setting = "spark.sql.json.enableExactStringParsing"
    return _is_spark_4(spark) and str(spark.conf.get(setting)).lower() == "true"


def _texts(source: Source) -> DataFrame:
    is_whole, encoding = bool(source.options.flag("multiLine")), source.options.encoding
    text = "value"
    if encoding and encoding.upper().replace("-", "") != "UTF8":
        text = f"decode(binary(value), {literal(encoding)})"
    elif is_whole:
        text = "if(substring(binary(value), 1, 2) in (x'FFFE', x'FEFF'), decode(binary(value), 'UTF-16'), value)"
    # Hadoop takes the mark off a file's first line, but only in UTF-8.
    text = text if text == "value" else f"trim(leading '\ufeff' from {text})"
    return source.load("text", "value string", wholetext=is_whole).selectExpr(FILE, f"{text} as {_TEXT}")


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


def _any_string(value: str, kind: t.DataType, test: Callable[[str], str]) -> str:
    """Whether any string within `value` passes the test. Empty if it can have none."""
    if isinstance(kind, t.StructType):
        parts = [_any_string(f"{value}.{quoted(field.name)}", field.dataType, test) for field in kind.fields]
        return sql.joined("or", [part for part in parts if part], "")
    if isinstance(kind, t.MapType):
        return _any_string(f"map_values({value})", t.ArrayType(kind.valueType), test)
    if isinstance(kind, t.ArrayType) and _any_string("", kind.elementType, test):
        item_type = kind.elementType
        return sql.each("exists", value, lambda item: _any_string(item, item_type, test))
    return test(value) if isinstance(kind, t.StringType) else ""
