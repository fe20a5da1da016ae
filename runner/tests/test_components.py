import contextlib
import datetime
import decimal

import pytest

from sparkpipe_runner import user_code
from sparkpipe_runner.failures import RunError

NUMBERS = {"sql": "select * from values (1), (2) t(id)"}
CODE = {
    "tools/steps.py": """
def add(rows, amount): return rows.selectExpr(f"id + {amount} as id")
def cross(left, right): return left.crossJoin(right)
def nothing(rows): return None
def shout(text): return text.upper() + "!"
def explode(value): raise KeyError("no such customer")
"""
}


@pytest.fixture(scope="module", autouse=True)
def shared_code(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    (folder / "tools").mkdir()
    (folder / "tools/steps.py").write_text(CODE["tools/steps.py"])
    with contextlib.ExitStack() as cleanup:
        user_code.share(spark.sparkContext, folder, cleanup)
        yield


def rows(data):
    return sorted(map(tuple, data.collect()), key=str)


def test_inline_columns_go_by_name_with_real_types(build):
    data = [
        {"z": "${n:a:1}", "b": "${b:flag:true}", "day": "${day}", "nested": {"k": [1, 2.5]}},
        {"z": 2.5, "text": "007"},
    ]
    built = build(
        {"rows": {"type": "inline", "data": data}}, parameters={"day": {"type": "date", "default": "2024-01-31"}}
    )
    assert (
        built.schema.simpleString() == "struct<b:boolean,day:date,nested:struct<k:array<double>>,text:string,z:double>"
    )
    assert rows(built) == [(None, None, None, "007", 2.5), (True, datetime.date(2024, 1, 31), ([1.0, 2.5],), None, 1.0)]


def test_inline_data_follows_its_schema(build):
    component = {
        "type": "inline",
        "schema": "id int, price decimal(5,2), ok boolean",
        "data": [{"id": "${a:7}", "price": 1.5, "ok": "true"}],
    }
    assert rows(build({"rows": component})) == [(7, decimal.Decimal("1.50"), True)]


def test_empty_union_and_schema_test(build):
    components = {
        "none": {"type": "empty", "schema": "b string, a int"},
        "some": {"sql": "select 1 as a, 'x' as b"},
        "both": {"type": "union", "using": ["none", "some", "renamed"]},
        "renamed": {"sql": "select 'y' as c, 2 as d"},
        "rows": {"type": "schemaTest", "using": "both", "schema": "b string, a int"},
    }
    assert rows(build(components)) == [("x", 1), ("y", 2)]
    assert build({"rows": {"type": "empty"}}).count() == 0


@pytest.mark.parametrize(
    ("sql", "encoder", "types"),
    [
        ("select '1' as v", {"type": "INT"}, ["int"]),
        ("select '1' as v", {"schema": "value", "type": "LONG"}, ["bigint"]),
        ("select '1.5' as v", {"value": "DECIMAL"}, ["decimal(38,18)"]),
        (
            "select '2024-01-31' as v, '2024-01-31' as v",
            {"schema": "tuple", "of": [{"value": "INSTANT"}, {"type": "LOCALDATE"}]},
            ["timestamp", "date"],
        ),
    ],
)
def test_encode_casts_each_column(build, sql, encoder, types):
    built = build({"source": {"sql": sql}, "rows": {"type": "encode", "using": "source", "encodedAs": encoder}})
    assert built.dtypes == [("v", name) for name in types]
    assert None not in built.first()


def test_a_fragment_is_private_and_a_wrapper_feeds_by_position(build):
    components = {
        "numbers": NUMBERS,
        "hidden": {"sql": "select 100 as id"},
        "my-fragment": {
            "type": "fragment",
            "using": "numbers",
            "providing": "out",
            "components": {
                "hidden": {"sql": "select id * 10 as id from numbers"},
                "out": {"sql": "select * from hidden"},
            },
        },
        "inner.join": {"sql": "select * from `my-fragment`"},
        "rows": {
            "type": "wrapper",
            "using": ["hidden", "inner.join"],
            "component": {"using": ["b", "a"], "sql": "select b.id - a.id from a, b"},
        },
    }
    assert rows(build(components)) == [(80,), (90,)]


def test_python_transforms_and_udfs_reach_the_workers(build):
    components = {
        "numbers": NUMBERS,
        "more": {
            "type": "map",
            "using": "numbers",
            "transformWith": "tools.steps:add",
            "params": {"amount": "${n:x:5}"},
        },
        "word": {
            "sql": "select shout('hi')",
            "udfs": {"list": [{"name": "shout", "function": "tools.steps:shout", "returns": "string"}]},
        },
        "rows": {"type": "transform", "using": ["word", "more"], "transformWith": "tools.steps:cross"},
    }
    assert rows(build(components, files=CODE)) == [("HI!", 6), ("HI!", 7)]


def test_a_chain_longer_than_pythons_stack(build):
    chain = {f"c{i}": {"type": "union", "using": f"c{i - 1}"} for i in range(1, 1500)}
    assert rows(build({"c0": NUMBERS, **chain, "rows": {"type": "union", "using": "c1499"}})) == [(1,), (2,)]


@pytest.mark.parametrize(
    ("component", "words"),
    [
        ({"sql": "select nope from numbers"}, "component `rows` failed: [UNRESOLVED_COLUMN"),
        ({"sql": "select * from numbers", "using": []}, "component `rows` failed: [TABLE_OR_VIEW_NOT_FOUND]"),
        (
            {"type": "batch", "format": "parquet", "options": {"path": "/no/such"}},
            "component `rows` failed: [PATH_NOT_FOUND]",
        ),
        (
            {"type": "schemaTest", "using": "numbers", "schema": "id long"},
            "expected the schema struct<id:bigint>, found struct<id:int>",
        ),
        ({"type": "inline", "schema": "a int", "data": [{"b": 1}]}, "the schema has no column `b`"),
        (
            {"type": "map", "using": "numbers", "transformWith": "tools.steps:nothing"},
            "returned NoneType, not a DataFrame",
        ),
        (
            {"type": "fragment", "providing": "in", "components": {"in": {"sql": "selec"}}},
            "component `rows/in` failed: [PARSE_SYNTAX_ERROR]",
        ),
        ({"sql": "select raise_error('no luck')"}, "no luck"),
        (
            {
                "sql": "select f(1)",
                "udfs": {"list": [{"name": "f", "function": "tools.steps:explode", "returns": "int"}]},
            },
            "sink `sink0` (writing component `rows`) failed: KeyError: 'no such customer'",
        ),
    ],
)
def test_what_only_spark_can_find_is_named_in_the_first_line(run, component, words):
    with pytest.raises(RunError) as failure:
        run({"numbers": NUMBERS, "rows": component}, ("rows", {"type": "show"}), files=CODE)
    first_line = str(failure.value).splitlines()[0]
    assert words in first_line
    assert "`rows" in first_line


def test_a_union_matches_names_in_any_case_and_warns_where_position_swaps_one(build, results):
    def second_row(left, right):
        inputs = {"a": {"sql": f"select {left}"}, "b": {"sql": f"select {right}"}}
        return tuple(build({**inputs, "rows": {"type": "union", "using": ["a", "b"]}}).collect()[1])

    assert second_row("'ann' PAYER, 'bob' PAYEE", "'dan' payee, 'cat' payer") == ("cat", "dan")
    assert second_row("'ann' payer, 1 amount", "'cat' PAYER, 2 total") == ("cat", 2)
    assert results.warnings == []
    assert second_row("'ann' payer, 'bob' payee, 1 amount", "'dan' PAYEE, 'cat' Payer, 2 total") == ("dan", "cat", 2)
    assert ["component `rows`" in text and "`payer` is in two places" in text for text in results.warnings] == [True]


def test_sys_exit_in_a_transform_is_a_failure(build, tmp_path, monkeypatch):
    code = "import sys\ndef leave(): sys.exit(0)"
    (tmp_path / "leaving.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(RunError, match=r"component `rows` failed: it called `sys.exit\(0\)`"):
        build({"rows": {"type": "transform", "transformWith": "leaving:leave"}}, files={"leaving.py": code})
