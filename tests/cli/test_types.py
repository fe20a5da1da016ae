import pytest

from support.cli import Rendered, fault
from support.manifests import config_map, pipeline, plan, reading, source

AT = ["--time", "2024-03-01T03:30:00Z"]


def declared(declaration, value, sql="select $x", **spec):
    return pipeline(plan=plan(sql), parameters={"x": declaration}, values={"x": value}, **spec)


@pytest.mark.parametrize(
    ("declaration", "value", "literal"),
    [
        ({}, "007", "'007'"),
        ({}, 7, "'7'"),
        ({"type": "string"}, "it's \\ ${", None),
        ({"type": "integer"}, "007", "7"),
        ({"type": "integer"}, 1e3, "1000"),
        ({"type": "number"}, "1.10", "1.1"),
        ({"type": "boolean"}, "TRUE", "true"),
        ({"type": "date"}, "2024-02-29", "DATE '2024-02-29'"),
        ({"type": "timestamp"}, "2024-01-31T09:00:00.5+01:00", "TIMESTAMP '2024-01-31T08:00:00.500000Z'"),
        ({"type": "identifier"}, "db.a `b`", "`db`.`a ``b```"),
        ({"type": "expression"}, "upper(c) || $run.pipeline", "(upper(c) || 'demo')"),
        ({"type": "list"}, " a , b", "'a', 'b'"),
        ({"type": "list"}, '["a, b", 1.10]', "'a, b', '1.10'"),
        ({"type": "list", "items": "date"}, ["2024-01-01"], "DATE '2024-01-01'"),
        ({"type": "list", "items": "integer"}, "", "select null where false"),
    ],
)
def test_a_value_becomes_a_literal_of_its_type(declaration, value, literal):
    if literal is None:
        value, literal = value.replace("${", "$${"), r"'it\'s \\ $\u007B'"
    assert Rendered(declared(declaration, value)).rows["sql"] == f"select {literal}"


@pytest.mark.parametrize(
    ("declaration", "value", "words"),
    [
        ({"type": "string"}, True, "this is a boolean; quote it"),
        ({"type": "string"}, 0.5, "this is a fraction; quote it"),
        ({"type": "integer"}, "abs(1)", "declare it with `type: expression`"),
        ({"type": "integer"}, "9223372036854775808", "is not an integer"),
        ({"type": "integer"}, 1.5, "is not an integer"),
        ({"type": "number"}, "NaN", "is not a number"),
        ({"type": "number"}, "0.12345678901234567890123", "is not a number"),
        ({"type": "boolean"}, "yes", "write `true` or `false`"),
        ({"type": "date"}, "2023-02-29", "is not a date"),
        ({"type": "date"}, "01/02/2024", "write it as `2024-01-31`"),
        ({"type": "timestamp"}, "2024-01-31T08:00:00", "with an offset"),
        ({"type": "timestamp"}, "2024-01-31T08:00:00.1234567Z", "six decimals"),
        ({"type": "identifier"}, "a..b", "is not an identifier"),
        ({"type": "expression"}, "1); drop table t; (", "not balanced"),
        ({"type": "list", "items": "integer"}, "1, x", "`x` is not an integer"),
        ({}, ["a"], "declare the parameter with `type: list`"),
        ({"enum": ["north", "south"]}, "nroth", "did you mean `north`?"),
        ({"type": "list", "enum": ["a"]}, "a, zzz", "`zzz` is not in the declared `enum`"),
        ({"type": "integer", "minimum": 1}, 0, "write 1 or more"),
        ({"type": "date", "maximum": "2024-01-01"}, "2024-01-02", "write 2024-01-01 or less"),
        ({"pattern": "^s3a://"}, "s3://b", "does not match the declared `pattern`"),
    ],
)
def test_a_wrong_value_is_refused_with_a_remedy(declaration, value, words):
    found = fault(declared(declaration, value))
    assert found.startswith("spec.values.x: `x`: ")
    assert words in found


def test_a_final_newline_is_ignored_only_where_it_cannot_be_meant():
    kinds = {"count": {"type": "integer"}, "flag": {"type": "boolean"}, "text": {}}
    data = config_map("c", {"count": "7\n", "flag": "true\r\n", "text": "a\n"})
    parameters = Rendered(pipeline(parameters=kinds, valuesFrom=[source("c")]), data).parameters
    assert [parameters[name] for name in kinds] == [7, True, "a\n"]


def test_lists_and_timestamps_have_one_text_form():
    kinds = {
        "l": {"type": "list", "default": ["a", "b"]},
        "t": {"type": "timestamp", "default": "2024-01-01T01:00:00+01:00"},
    }
    options = Rendered(pipeline(parameters=kinds, plan=reading(l="${l}", t="${t}"))).rows["options"]
    assert options == {"l": "a,b", "t": "2024-01-01T00:00:00.000000Z"}


@pytest.mark.parametrize(
    ("kind", "expression", "expected"),
    [
        ("timestamp", "run.time - duration('48h')", "2024-02-28T03:30:00.000000Z"),
        ("string", "run.time.addDays(-1).formatDate('yyyy/MM/dd')", "2024/02/28"),
        ("string", "run.time.formatDate(\"EEE d MMM 'at' HH:mm xxx\")", "Thu 29 Feb at 22:30 -05:00"),
        ("date", "run.time.startOfMonth()", "2024-02-01"),
        ("timestamp", "run.time.startOfDay()", "2024-02-29T05:00:00.000000Z"),
        ("timestamp", "run.time.addDays(14)", "2024-03-15T02:30:00.000000Z"),
        ("date", "run.date.addYears(1)", "2025-02-28"),
        ("date", "run.date.addMonths(1).endOfMonth().startOfWeek()", "2024-03-25"),
        ("string", "run.time.startOfYear().date() + '/' + run.pipeline.upperAscii()", "2024-01-01/DEMO"),
        ("integer", "params.days + 1", 8),
        ("string", "has(params.absent) ? params.absent : params['a.b-c']", "dotted"),
        ("list", "[1, 2].map(i, run.date.addDays(-i))", ["2024-02-28", "2024-02-27"]),
    ],
)
def test_computed_values_work_in_the_pipelines_time_zone(kind, expression, expected):
    manifest = declared({"type": kind}, {"expr": expression}, runPolicy={"timeZone": "America/New_York"})
    manifest["spec"]["parameters"] |= {"days": {"type": "integer", "default": 7}, "a.b-c": {"default": "dotted"}}
    assert Rendered(manifest, flags=AT).parameters["x"] == expected


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("1 +", "invalid CEL"),
        ("1 / 0", "Division by zero"),
        ("null", "gives a value of type null"),
        ("1.0 / 0.0", "no finite number"),
        ("'a' + 1", "the expression failed"),
        ("days + 1", "read a parameter as `params.name`"),
        ("params.nope", "`nope` has no value"),
        ("run.tiem", "did you mean `run.time`?"),
        ("run.time.addDay(1)", "did you mean `addDays`?"),
        ("run.time.formatDate('YYYY')", "`YYYY` is no pattern field"),
        ("run.time.addYears(99999)", "out of range"),
        ("params.x", "make a cycle: x → x"),
    ],
)
def test_a_bad_expression_is_an_error_and_never_null(expression, words):
    found = fault(declared({}, {"expr": expression}))
    assert found.startswith("spec.values.x.expr: ")
    assert words in found
