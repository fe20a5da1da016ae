"""Auto Loader gives what Spark's own reader gives, with each of its options and on generated files.

Where it rescues nothing and columns are in their order, it is that reader. These are the other cases.
"""

import json
import os

import pyspark
import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from sparkpipe_runner import jvm, session
from sparkpipe_runner.declarative.loader.options import Options
from support.loading import RESCUE, load, outcome, rescued, sparks, texts, write

# Each is options, a type, and cells of it as they stand in a file, which the options make a difference to.
CSV = [
    ({"sep": ";"}, "string", ["a,b"]),
    ({"delimiter": "\\t"}, "int", ["1"]),
    ({"sep": "||"}, "string", ["a|b"]),
    ({"encoding": "ISO-8859-1"}, "string", ["München"]),
    ({"charset": "UTF-16", "multiLine": True}, "string", ["東京"]),
    ({"quote": "'"}, "int", ["'7'", "'a,b'"]),
    ({"quote": ""}, "string", ['"a"']),
    ({"escape": '"'}, "string", ['"a ""b"", c"']),
    ({"charToEscapeQuoteEscaping": "/"}, "string", ['"a/\\"']),
    ({"comment": "#"}, "int", ["1"]),
    ({"ignoreLeadingWhiteSpace": True}, "int", [" 1"]),
    ({"ignoreTrailingWhiteSpace": True}, "string", ["a "]),
    ({"nullValue": "NA"}, "string", ["NA", "", '""']),
    ({"emptyValue": "none"}, "string", ['""']),
    ({"nanValue": "?", "positiveInf": "high", "negativeInf": "low"}, "double", ["?", "high", "low"]),
    ({"dateFormat": "dd.MM.yyyy"}, "date", ["31.01.2024", "2024-01-31"]),
    ({"dateFormat": "d MMMM yyyy", "locale": "de-DE"}, "date", ["1 März 2024"]),
    ({"locale": "de-DE"}, "decimal(9,2)", ['"1.234,5"']),
    ({"timestampFormat": "dd/MM/yyyy HH:mm"}, "timestamp", ["31/01/2024 08:30"]),
    ({"timestampNTZFormat": "dd/MM/yyyy HH:mm"}, "timestamp_ntz", ["31/01/2024 08:30"]),
    ({"timeZone": "Asia/Tokyo"}, "timestamp", ["2024-01-01 10:00:00.123456"]),
    ({"enableDateTimeParsingFallback": False}, "date", ["2024-01"]),
    ({"maxColumns": 1}, "int", ["1"]),
    ({"maxCharsPerColumn": 5}, "string", ["a long one"]),
    ({"multiLine": True}, "string", ['"two\nlines"']),
    ({"lineSep": "~"}, "string", ["two\nlines"]),
    ({"unescapedQuoteHandling": "SKIP_VALUE"}, "string", ['"a"b"']),
    ({"mode": "DROPMALFORMED"}, "int", ["1", "2,3"]),
    ({"mode": "FAILFAST"}, "int", ["1", "2,3"]),
]
JSON = [
    ({"allowComments": True}, "string", ["/* a, } */ 1.10", '{"a": /* ] */ 1}']),
    ({"allowUnquotedFieldNames": True}, "struct<a: string>", ["{a: 1.10}"]),
    ({"allowSingleQuotes": False}, "string", ["'a'"]),
    ({"allowNumericLeadingZeros": True}, "array<string>", ["[007, 1]"]),
    ({"allowBackslashEscapingAnyCharacter": True}, "string", ['"\\$1"']),
    ({"allowUnquotedControlChars": True}, "string", ['"a\tb"']),
    ({"allowNonNumericNumbers": False}, "double", ["NaN", '"-Infinity"']),
    ({"dateFormat": "dd.MM.yyyy"}, "array<date>", ['["31.01.2024"]']),
    ({"dateFormat": "d MMMM yyyy", "locale": "de-DE"}, "date", ['"1 März 2024"']),
    ({"timestampFormat": "dd/MM/yyyy HH:mm"}, "timestamp", ['"31/01/2024 08:30"', "1700000000"]),
    ({"timestampNTZFormat": "dd/MM/yyyy HH:mm"}, "timestamp_ntz", ['"31/01/2024 08:30"']),
    ({"timeZone": "Asia/Tokyo"}, "struct<at: timestamp>", ['{"at": "2024-01-01 10:00:00"}']),
    ({"enableDateTimeParsingFallback": False, "dateFormat": "yyyy-MM-dd"}, "date", ['"2024-01"']),
    ({"multiLine": True}, "string", ['{\n  "a": 1.10\n}']),
    ({"lineSep": "~"}, "int", ["\n1"]),
    ({"encoding": "ISO-8859-1", "lineSep": "\n"}, "string", ['"München"']),
    ({"encoding": "UTF-16LE", "lineSep": "\n"}, "string", ['"東京"']),
    ({"charset": "UTF-16", "multiLine": True}, "string", ['\n"東京"']),
    ({"mode": "DROPMALFORMED"}, "int", ["1", "{"]),
    ({"mode": "FAILFAST"}, "int", ["1", "{"]),
]
if pyspark.__version__ >= "4.1":
    CSV.append(({"timeFormat": "HH.mm"}, "time", ["08.30"]))
    JSON.append(({"timeFormat": "HH.mm"}, "time", ['"08.30"']))
INFERRED = [
    ("csv", {"inferSchema": True}, "a,b,c\n1,2024-01-31,1.5\n"),
    ("csv", {"inferSchema": True, "preferDate": False}, "a\n2024-01-31\n"),
    ("csv", {"inferSchema": True, "samplingRatio": 0.5}, "a\n" + "1\n" * 50),
    ("json", {}, '{"a": 1, "b": {"c": [1.5]}}'),
    ("json", {"primitivesAsString": True}, '{"a": 1.10, "b": {"c": true}}'),
    ("json", {"prefersDecimal": True}, '{"a": 12345678901234567890.123456789}'),
    ("json", {"inferTimestamp": True}, '{"a": "2024-01-31T08:30:00Z"}'),
    ("json", {"dropFieldIfAllNull": True}, '{"a": 1, "b": null}'),
]
# The first are tested below or in test_auto_loader_additions.py. The rest only write, or tune.
ELSEWHERE = {"header", "enforceschema", "columnnameofcorruptrecord", "singlevariantcolumn", "explodeembeddedarray"}
NO_ROWS = {
    *("escapequotes", "quoteall", "compression", "codec", "extension", "ignorenullfields", "pretty", "sortkeys"),
    *("writenonasciicharacterascodepoint", "inputbuffersize", "columnpruning", "useunsaferow"),
}


@pytest.fixture(autouse=True)
def _with_the_type_time(spark):
    with session.temporarily(spark, {"spark.sql.timeType.enabled": "true"}):
        yield


def name_of(case):
    return ",".join(case[0])


def csv_file(options, cells, is_reversed=False):
    separator = (options.get("sep") or options.get("delimiter") or ",").replace("\\t", "\t")
    records = [["id", "cell"], *([str(number), cell] for number, cell in enumerate(cells))]
    lines = [separator.join(record[:: -1 if is_reversed else 1]) for record in records]
    lines = ["# first", lines[0], "# more", *lines[1:]] if "comment" in options else lines
    return options.get("lineSep", "\n").join([*lines, ""])


def encoding_of(options):
    return options.get("encoding") or options.get("charset") or "utf-8"


@pytest.mark.parametrize("case", CSV, ids=name_of)
def test_an_option_of_csv(spark, tmp_path, case):
    options, kind, cells = case
    schema, encoding = f"id int, cell {kind}", encoding_of(options)
    folder = write(tmp_path / "in", {"a": csv_file(options, cells)}, encoding)
    expected = sparks(spark, folder, "csv", schema, header=True, **options)
    assert expected != sparks(spark, folder, "csv", schema, header=True)

    def ours(**more):
        return outcome(
            lambda: load(spark, folder, "csv", schema, header=True, **options, **RESCUE, **more).drop("rest")
        )

    assert ours() == expected
    if "mode" not in options:
        # Behind a title, and beside a file with another order.
        title = "Sales" + options.get("lineSep", "\n")
        write(folder, {name: title + csv_file(options, cells, name == "b") for name in "ab"}, encoding)
        assert ours(skipRows=1) == (expected if expected == "fails" else sorted(expected * 2))


@pytest.mark.parametrize("case", JSON, ids=name_of)
def test_an_option_of_json(spark, tmp_path, case):
    options, kind, values = case
    # The second of each takes the closer look.
    records = [f'{{"id": {at}, "cell": {value}{more}}}' for at, value in enumerate(values) for more in ("", ', "x": 1')]
    text = f"[{', '.join(records)}]" if "multiLine" in options else options.get("lineSep", "\n").join(records)
    schema, folder = f"id int, cell {kind}", write(tmp_path / "in", {"a": text}, encoding_of(options))
    expected = sparks(spark, folder, "json", schema, **options)
    assert expected != sparks(spark, folder, "json", schema)
    assert outcome(lambda: load(spark, folder, "json", schema, **options, **RESCUE).drop("rest")) == expected


@pytest.mark.parametrize(
    ("format", "options", "text"), INFERRED, ids=lambda it: ",".join(it) if isinstance(it, dict) else ""
)
def test_an_option_of_inference(spark, tmp_path, format, options, text):
    folder = write(tmp_path / "in", {"a": text})
    expected = spark.read.options(header=True, **options).load(str(folder), format)
    found = load(spark, folder, format, inferColumnTypes=True, **options).drop("_rescued_data")
    assert (found.dtypes, texts(found)) == (expected.dtypes, texts(expected))


@pytest.mark.parametrize(("format", "cases"), [("csv.CSV", CSV), ("json.JSON", JSON)], ids=["csv", "json"])
def test_no_option_that_spark_has_is_left_out(spark, format, cases):
    names = (
        jvm.java_class(f"org.apache.spark.sql.catalyst.{format}Options").getAllOptions().mkString(" ").lower().split()
    )
    tested = {name.lower() for options in (*(it[0] for it in cases), *(it[1] for it in INFERRED)) for name in options}
    assert set(names) - tested - ELSEWHERE - NO_ROWS == set()
    warnings = []
    Options.of(dict.fromkeys(set(names) - NO_ROWS, "1"), warnings.append)
    assert warnings == []


def sweep(examples):
    def decorate(test):
        chosen = settings(
            max_examples=int(os.environ.get("EXAMPLES", examples)),
            phases=[Phase.generate],
            database=None,
            deadline=None,
            suppress_health_check=list(HealthCheck),
        )
        return seed(int(os.environ.get("SEED", 1)))(chosen(test))

    return decorate


SCALARS = [
    "string",
    "int",
    "bigint",
    "double",
    "float",
    "decimal(38,18)",
    "decimal(5,2)",
    "boolean",
    "date",
    "timestamp",
]
NUMBERS = [
    "0",
    "-0",
    "7",
    "1.10",
    "1e3",
    "2147483648",
    "1700000000",
    "12345678901234567890.123456789",
    "0.1e-7",
    "1e999",
]
WORDS = ["", "a", "7", " 7", "1.10", "TRUE", "NaN", "aGk=", "é🙂", "2024-01-31", "2024-01-31T08:30:00.123456+02:00"]
SIGNS = ['a": 1', "{[,]}", "\\", "a,b", "it's"]
TYPES = st.recursive(
    st.sampled_from([*SCALARS, "string", "binary", "timestamp_ntz"]),
    lambda inner: st.one_of(
        inner.map("array<{}>".format),
        inner.map("map<string, {}>".format),
        st.tuples(inner, inner).map(lambda pair: "struct<a: {}, b: {}>".format(*pair)),
    ),
    max_leaves=3,
)
GAPS = st.sampled_from(["", " ", " \t"])


def objects(names, values):
    members = st.dictionaries(st.sampled_from(names), st.tuples(GAPS, GAPS, values), min_size=1)
    return members.map(lambda it: "{" + ",".join(f'"{key}"{a}:{b}{value}' for key, (a, b, value) in it.items()) + "}")


VALUES = st.recursive(
    st.sampled_from([*NUMBERS, *map(json.dumps, WORDS + SIGNS), "true", "null"]),
    lambda inner: st.one_of(
        st.lists(inner, max_size=2).map(lambda it: f"[{', '.join(it)}]"), objects(["a", "b", "A"], inner)
    ),
    max_leaves=3,
)


@sweep(examples=8)
@given(
    types=st.lists(TYPES, min_size=3, max_size=3), bodies=st.lists(objects([*"abcx"], VALUES), min_size=60, max_size=80)
)
def test_generated_json_has_sparks_values_and_all_else_is_rescued(spark, tmp_path_factory, types, bodies):
    lines = [f'{{"id": {number}, {body[1:]}' for number, body in enumerate(bodies)]
    schema = "id int, " + ", ".join(f"{name} {kind}" for name, kind in zip("abc", types))
    folder = write(tmp_path_factory.mktemp("json"), {"a": "\n".join(lines)})
    ours = load(spark, folder, "json", schema, **RESCUE)
    marked = sparks(spark, folder, "json", f"{schema}, _corrupt_record string")
    fitting = {json.loads(row)["id"]: row for row in marked if "_corrupt_record" not in row}
    assert [row for row in texts(ours.drop("rest")) if json.loads(row)["id"] in fitting] == sorted(fitting.values())

    found = ours.selectExpr("id", "rest", *(f"{name} is null" for name in "abc")).collect()
    assert sorted(row.id for row in found) == list(range(len(lines)))
    for number, rest, *are_null in found:
        record, saved = exactly(lines[number]), rescued(rest) or {}
        assert all(record[key] == (it if isinstance(record[key], str) else exactly(it)) for key, it in saved.items())
        empty = {"x", *(name for name, is_null in zip("abc", are_null) if is_null)}
        assert {name for name in empty if record.get(name) is not None} <= saved.keys(), lines[number]
        assert bool(saved.keys() - {"x"}) == (number not in fitting) or (number in fitting and "struct" in schema)
        for name, kind in zip("abc", types):
            if kind.startswith("struct") and isinstance(record.get(name), dict) and record[name].get("A") is not None:
                assert name in saved


def exactly(text):
    return json.loads(text, parse_float=lambda it: ("number", it), parse_int=lambda it: ("number", it))


@sweep(examples=6)
@given(
    types=st.lists(st.sampled_from([*SCALARS, "timestamp_ntz"]), min_size=3, max_size=3),
    records=st.lists(
        st.lists(st.sampled_from(NUMBERS + WORDS + SIGNS), min_size=3, max_size=3), min_size=60, max_size=80
    ),
    order=st.permutations(range(4)),
    is_multi_line=st.booleans(),
)
def test_generated_csv_has_sparks_values_and_all_else_is_rescued(
    spark, tmp_path_factory, types, records, order, is_multi_line
):
    def quoted(cell):
        return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',"') else cell

    def file(positions):
        table = [["id", *"abc"], *([str(number), *record] for number, record in enumerate(records))]
        return "".join(",".join(quoted(line[at]) for at in positions) + "\r\n" for line in table)

    schema = "id int, " + ", ".join(f"{name} {kind}" for name, kind in zip("abc", types))
    options = {"header": True, "escape": '"', "multiLine": is_multi_line}
    folder = write(tmp_path_factory.mktemp("csv"), {"a": file(range(4))})
    expected = sparks(spark, folder, "csv", schema, **options)
    write(folder, {"b": file(order)})
    ours = load(spark, folder, "csv", schema, **options, **RESCUE)
    assert texts(ours.drop("rest")) == sorted(expected * 2)
    for number, rest, *are_null in ours.selectExpr("id", "rest", *(f"{name} is null" for name in "abc")).collect():
        lost = {name: cell for name, cell, is_null in zip("abc", records[number], are_null) if cell and is_null}
        assert (rescued(rest) or {}) == lost
