import datetime
import random
import re

import pytest

AWKWARD = [
    "it's",
    'say "hi"',
    "back\\slash\\",
    "\\n\\u0041\\%\\_",
    "$x $$ $",
    "${env:HOME} $${a}",
    "a\nb\r\n\t",
    "naïve 日本 😀",
]
AWKWARD += ["", " ", "'; drop table t; --", "/* */ `a`", "\0\x1a\x7f\u2028", "''"]


def literally(text):
    return re.sub(r"(\$+)\{", r"\1\1{", text)


def test_strings_come_back_exactly_as_given(build):
    generator = random.Random(7)
    texts = AWKWARD + ["".join(generator.choices("'\"\\${}`u0n%_-/*\né", k=12)) for _ in range(60)]
    columns = ", ".join(f"$v{i}, '${{v{i}}}', \"<${{v{i}}}>\"" for i in range(len(texts)))
    row = build(
        {"rows": {"sql": f"select {columns}"}}, values={f"v{i}": literally(t) for i, t in enumerate(texts)}
    ).first()
    assert list(row) == [spelling for text in texts for spelling in (text, text, f"<{text}>")]


def test_raw_strings_identifiers_and_comments(build):
    sql = "select r'${raw}' as `${name}`, 1-${negative} as $column -- \\\n , ${nope}\n /* /* */ ${nope} */"
    values = {"raw": "a\\d+\\", "name": "a`b.c", "negative": "-5", "column": "d `e`"}
    data = build({"rows": {"sql": sql}}, values=values, parameters={"column": {"type": "identifier"}})
    assert data.first().asDict() == {"a`b.c": "a\\d+\\", "d `e`": 6}


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("integer", [0, -1, 2**31, 2**63 - 1, -(2**63)]),
        (
            "number",
            [
                0.05,
                -1.5,
                1e-7,
                5e-324,
                1.7976931348623157e308,
                -2.2250738585072014e-308,
                0.1 + 0.2,
                1e18,
                1.2345678901234566e-7,
                1e19,
            ],
        ),
        ("boolean", [True, False]),
    ],
)
def test_numbers_and_booleans_come_back_as_the_same_value(build, kind, values):
    parameters = {f"v{i}": {"type": kind, "default": str(value)} for i, value in enumerate(values)}
    row = build(
        {"rows": {"sql": "select " + ", ".join(f"${name}" for name in parameters)}}, parameters=parameters
    ).first()
    assert [type(value)(cell) for value, cell in zip(values, row)] == values


def test_dates_and_timestamps_come_back_as_the_same_value_in_any_session_zone(build):
    dates = ["0001-01-01", "1582-10-10", "2024-02-29", "9999-12-31"]
    times = [
        "0001-01-01T00:00:00+00:00",
        "1969-12-31T23:59:59.999999+00:00",
        "2024-10-27T02:30:00.000001+02:00",
        "9999-12-30T21:59:59.999999+00:00",
    ]
    parameters = {f"d{i}": {"type": "date", "default": text} for i, text in enumerate(dates)}
    parameters.update({f"t{i}": {"type": "timestamp", "default": text} for i, text in enumerate(times)})
    columns = [f"{'unix_date' if name[0] == 'd' else 'unix_micros'}(${name})" for name in parameters]
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
    expected = [(datetime.date.fromisoformat(text) - epoch.date()).days for text in dates]
    expected += [
        (datetime.datetime.fromisoformat(text) - epoch) // datetime.timedelta(microseconds=1) for text in times
    ]
    assert list(build({"rows": {"sql": "select " + ", ".join(columns)}}, parameters=parameters).first()) == expected


def test_an_integer_fits_where_spark_wants_an_int(build):
    data = build(
        {"rows": {"sql": "select date_sub(DATE '2024-01-08', $days)"}},
        parameters={"days": {"type": "integer", "default": 7}},
    )
    assert data.first()[0] == datetime.date(2024, 1, 1)


@pytest.mark.parametrize(
    ("wanted", "inside", "outside"), [(["it's", "b"], ["b", "it's"], ["c"]), ([], [], ["b", "c", "it's"])]
)
def test_a_list_works_with_in_and_not_in_even_when_empty(build, wanted, inside, outside):
    for test, expected in (("in", inside), ("not in", outside)):
        sql = f"select v from values ('it\\'s'), ('b'), ('c') t(v) where v {test} ($wanted) order by v"
        data = build({"rows": {"sql": sql}}, parameters={"wanted": {"type": "list", "default": wanted}})
        assert [row.v for row in data.collect()] == expected


def test_the_same_text_is_a_literal_as_a_string_and_evaluated_as_an_expression(build):
    parameters = {kind: {"type": kind, "default": "upper(c)"} for kind in ("string", "expression")}
    parameters["sum"] = {"type": "expression", "default": "1 + 2"}
    data = build(
        {"rows": {"sql": "select $string, $expression, 2 * $sum from values ('a') t(c)"}}, parameters=parameters
    )
    assert list(data.first()) == ["upper(c)", "A", 6]
