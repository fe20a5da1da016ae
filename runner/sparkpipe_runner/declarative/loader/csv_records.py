"""Reads CSV with Spark's reader, which goes by position, into columns that go by each file's header.

A position that means one column in every file is given that column's type, so a record that fits costs nothing more.
Of one that does not, the reader also gives the line, and only that is parted again for the cells to rescue.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import types as t

from ... import jvm
from ...columns import literal
from . import headers, rescue, sql
from .headers import HEADER
from .inference import Known
from .options import CSV_CELLS, JSON_SYNTAX, VALUES
from .rescue import Records
from .source import Source

_LINE, _CONVERTED = "_sparkpipe_line", "_sparkpipe_converted"
_WHOLE_LINE = "_whole_line"
# How many cells beyond the header's are rescued one by one. With more, the whole line is.
_SPARE_CELLS = 16
_NESTED = (t.StructType, t.ArrayType, t.MapType)
_UNIT_SEPARATOR = "\x1f"


@dataclass
class _Layout:
    header: list[str]
    # For each position, the column that gets its cell.
    columns: list[str | None]


def read(source: Source, known: Known, columns: t.StructType) -> Records:
    types = {column.name: column.dataType for column in columns.fields if column.name != source.corrupt_column}
    in_folders = {name.lower() for name in known.partition_columns}
    in_order = [name for name in types if name.lower() not in in_folders]
    layouts = [_Layout(in_order, [*in_order])]
    if source.goes_by_header and known.headers.distinct:
        layouts = [_layout(source, header, list(types), in_order) for header in known.headers.distinct]

    def load(schema: t.StructType, **options: object) -> DataFrame:
        rows = source.load(
            "csv", schema, header=source.has_header and not source.skip_rows, enforceschema=True, **options
        )
        return known.headers.attach(source, rows) if headers.are_needed(source) else rows

    is_flat = not any(isinstance(kind, _NESTED) for kind in types.values())
    if is_flat and not source.rescued_column and not source.skip_rows and all(it.columns == in_order for it in layouts):
        in_files = t.StructType([column for column in columns.fields if column.name.lower() not in in_folders])
        return Records.as_they_are(load(in_files), in_files)
    cells = _Cells(source, layouts, types, source.corrupt_column in columns.names)
    return cells.records(load(cells.schema, mode="PERMISSIVE", columnnameofcorruptrecord=_LINE))


def _layout(source: Source, header: list[str], wanted: list[str], in_order: list[str]) -> _Layout:
    by_lower = {name.lower(): name for name in wanted}
    alike = [by_lower.get(name.lower()) for name in header]
    exact = [name if name in wanted else None for name in header]
    heeds_case = source.options.flag("readerCaseSensitive")
    if heeds_case is None:
        heeds_case = source.rescued_column is not None and any(exact)
    matched = exact if heeds_case else alike
    if source.schema is None or not header:
        return _Layout(header, matched)

    names = f"the header `{','.join(header)}`"
    if source.options.flag("enforceSchema") is False and not source.rescued_column and set(matched) != set(in_order):
        raise ValueError(
            f"{names} does not have the schema's columns, and `enforceSchema` is false; correct one of them"
        )
    by_position: list[str | None] = [*in_order, *[None] * len(header)][: len(header)]
    agrees = all(name in (None, other) for name, other in zip(matched, by_position))
    may_guess = not source.rescued_column or (not any(alike) and len(header) == len(in_order))
    if agrees and may_guess and matched != by_position:
        source.warn(f"{names} is not the schema's, so columns go by position; add the option `enforceSchema: true`")
        return _Layout(header, by_position)
    if not any(matched):
        source.warn(f"{names} has none of the schema's columns, so its cells are only in `{source.rescued_column}`")
    return _Layout(header, matched)


class _Cells:
    """The SQL by which the reader's columns `_c0`, `_c1` and so on become the wanted ones."""

    def __init__(
        self, source: Source, layouts: list[_Layout], types: dict[str, t.DataType], marks_malformed: bool
    ) -> None:
        self._minds_malformed = marks_malformed or source.options.mode != "PERMISSIVE"
        self._source, self._layouts, self._types = source, layouts, types
        self._width = max(1, *(len(layout.columns) for layout in layouts))
        holders = [{it.columns[at] for it in layouts if at < len(it.columns)} for at in range(self._width)]
        positions = {name: [at for at, names in enumerate(holders) if name in names] for name in types}
        self._settled = {
            name: found[0]
            for name, found in positions.items()
            if len(found) == 1 and len(holders[found[0]]) == 1 and not isinstance(types[name], _NESTED)
        }
        self._moving = [name for name, found in positions.items() if found and name not in self._settled]
        settled_types = {at: types[name] for name, at in self._settled.items()}
        fields = [t.StructField(f"_c{at}", settled_types.get(at, t.StringType())) for at in range(self._width)]
        self.schema = t.StructType([*fields, t.StructField(_LINE, t.StringType())])

    def records(self, rows: DataFrame) -> Records:
        values = {name: self._cell_of(name) for name in (*self._settled, *self._moving)}
        converted = [name for name in self._moving if not isinstance(self._types[name], (t.StringType, *_NESTED))]
        if converted:
            rows = rows.selectExpr("*", f"{sql.once(self._convert(converted))} as {_CONVERTED}")
            values.update({name: f"{_CONVERTED}._c{at}" for at, name in enumerate(converted)})
        json_options = sql.options(self._source.options.among(VALUES | JSON_SYNTAX))
        for name in self._moving:
            if isinstance(self._types[name], _NESTED):
                values[name] = f"from_json({values[name]}, {literal(sql.type_name(self._types[name]))}, {json_options})"

        is_plain = self._by_header(
            [str(len(it.columns) == self._width and set(it.columns) <= set(self._settled)) for it in self._layouts]
        )
        # As expressions and not as a column, since each step of a plan copies every row.
        verdict = self._verdict(values)
        records = Records(rows, values, f"{verdict}.rescued", f"({_LINE} is not null or not {is_plain})")
        return records.judged(self._source, f"{verdict}.is_malformed", f"{verdict}.line")

    def _by_header(self, choices: list[str]) -> str:
        if len(set(choices)) == 1:
            return choices[0]
        return f"case {HEADER} {' '.join(f'when {number} then {it}' for number, it in enumerate(choices))} end"

    def _cell_of(self, name: str) -> str:
        return self._by_header(
            [f"_c{it.columns.index(name)}" if name in it.columns else "null" for it in self._layouts]
        )

    def _convert(self, names: list[str]) -> str:
        """Spark's parser has no way in for single cells, so they are made into a line that needs no quotes."""
        separator = literal(_UNIT_SEPARATOR)
        cells = [f"coalesce(replace({self._cell_of(name)}, {separator}, '?'), '')" for name in names]
        schema = ", ".join(f"_c{at} {self._types[name].simpleString()}" for at, name in enumerate(names))
        options = {**self._source.options.among(VALUES), "sep": _UNIT_SEPARATOR, "quote": "", "escape": ""}
        return f"from_csv(concat_ws({separator}, {', '.join(cells)}), {literal(schema)}, {sql.options(options)})"

    def _verdict(self, values: dict[str, str]) -> str:
        numbers = {name: number for number, name in enumerate(values)}
        padding = range(self._width + _SPARE_CELLS)

        def about(layout: _Layout) -> str:
            names = [*layout.header, *(f"_c{at}" for at in padding[len(layout.header) :]), _WHOLE_LINE]
            holders = [numbers.get(name or "", -1) for name in layout.columns]
            holders += [-1] * (len(names) - len(holders))
            return f"arrays_zip(array({', '.join(map(literal, names))}), array({', '.join(map(str, holders))}))"

        def judge(line: str, cells: str, nulls: str) -> str:
            pairs = f"zip_with({cells}, {self._by_header([about(it) for it in self._layouts])}, "
            pairs += "(cell, place) -> named_struct('name', place.`0`, 'text', cell, 'holder', place.`1`))"
            lost = f"filter({pairs}, it -> it.text is not null and (it.holder < 0 or {nulls}[it.holder]))"
            return sql.let(lost, lambda found: self._judgement(line, cells, found))

        are_null = f"array({', '.join([*(f'{value} is null' for value in values.values()), 'true'])})"
        return sql.let(
            self._line(),
            lambda line: sql.let(self._texts(line), lambda cells: sql.let(are_null, lambda it: judge(line, cells, it))),
        )

    def _judgement(self, line: str, cells: str, lost: str) -> str:
        source = self._source
        is_malformed = "false"
        if self._minds_malformed:
            is_malformed = self._by_header([self._is_ragged(line, len(it.columns)) for it in self._layouts])
            # A cell of the wrong type is malformed only where it cannot be rescued.
            is_malformed += "" if source.rescued_column else f" or exists({lost}, it -> it.holder >= 0)"
        rescued = f"transform({lost}, it -> {rescue.entry('it.name', 'it.text')})"
        text = f"coalesce({line}, array_join({cells}, {literal(self._separator())}))"
        return f"named_struct('rescued', {rescued}, 'is_malformed', {is_malformed}, 'line', {text})"

    def _line(self) -> str:
        """With `multiLine`, the reader gives all that it has passed over since the last record."""
        options = self._source.options
        if not options.flag("multiLine"):
            return _LINE
        comment = rf"|\Q{options.sparks['comment']}\E[^\r\n]*" if options.sparks.get("comment") else ""
        end = rf"\Q{options.sparks['linesep']}\E" if "linesep" in options.sparks else r"[\r\n]"
        pattern = literal(rf"\A(?:{end}{comment})++|(?:{end})++\z")
        return f"regexp_replace({_LINE}, {pattern}, '')"

    def _parted(self, line: str, width: int) -> str:
        schema = ", ".join(f"{name} string" for name in (*(f"_c{at}" for at in range(width)), _LINE))
        options = {**self._source.options.among(CSV_CELLS), "columnNameOfCorruptRecord": _LINE}
        return f"from_csv({line}, {literal(schema)}, {sql.options(options)})"

    def _texts(self, line: str) -> str:
        def listed(parted: str) -> str:
            cells = [f"coalesce({parted}._c{at}, string(_c{at}))" for at in range(self._width)]
            cells += [f"{parted}._c{at}" for at in range(self._width, self._width + _SPARE_CELLS)]
            return sql.let(f"array({', '.join(cells)})", lambda it: f"concat({it}, array({self._overflow(line, it)}))")

        return sql.let(self._parted(line, self._width + _SPARE_CELLS), listed)

    def _overflow(self, line: str, cells: str) -> str:
        """The line, if it has more cells than these. A separator that is in no cell parts two, but not at the end."""
        separator = self._separator()

        def separators(text: str) -> str:
            return f"(length({text}) - length(replace({text}, {literal(separator)}))) / {len(separator)}"

        trailing = literal(rf"(?:{re.escape(separator)})++\s*$")
        trimmed, in_cells = f"regexp_replace({line}, {trailing}, '')", f"array_join({cells}, '')"
        parting = f"{separators(trimmed)} - {separators(in_cells)}"
        return f"if({separators(line)} >= size({cells}) and {parting} >= size({cells}), {line}, null)"

    def _is_ragged(self, line: str, width: int) -> str:
        return f"if({line} is null, {width != self._width}, {self._parted(line, width)}.{_LINE} is not null)"

    def _separator(self) -> str:
        options = self._source.options.sparks
        written = options.get("sep") or options.get("delimiter") or ","
        return str(jvm.java_class("org.apache.spark.sql.catalyst.csv.CSVExprUtils").toDelimiterStr(written))
