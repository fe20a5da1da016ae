import json

import pytest

from support.cli import Rendered, fault, sparkpipe, succeed
from support.manifests import config_map, pipeline, plan, stream_plan

SOURCE = {"type": "batch", "format": "csv"}


def with_sink(sink, written=None):
    written = written or plan()
    return {**written, "sinks": {"screen": sink}}


def test_inputs_are_inferred_from_table_positions_only():
    written = plan(
        "select day, extract(year from day) from Orders join db.day, rows",
        orders=SOURCE,
        day={"sql": "select * from rows"},
    )
    assert Rendered(pipeline(plan=written)).rows == {
        "type": "sql",
        "using": ["orders"],
        "sql": written["components"]["rows"]["sql"],
    }


def test_a_table_that_is_nearly_a_component_gets_a_warning():
    assert fault(pipeline(plan=plan("select * from ordres", orders=SOURCE)), severity="warning").endswith(
        "did you mean `orders`?"
    )


FAULTS = [
    (plan(rows={"type": "bacth"}), "rows.type: there is no type `bacth`; did you mean `batch`?"),
    (plan(rows={"format": "csv"}), "rows.type: the field `type` is missing"),
    (plan(rows={**SOURCE, "option": {}}), "rows.option: unknown field `option`; did you mean `options`?"),
    (plan(rows={"type": "batch"}), "rows: neither `format` nor `table` is set"),
    (plan(rows={"sql": "select 1", "using": "ordrs"}, orders=SOURCE), "did you mean `orders`?"),
    (plan(rows={"sql": "select 1", "using": "${x}"}), "is not a template"),
    (plan("select * from b", b={"sql": "select * from rows"}), "make a cycle: b → rows → b"),
    (plan(rows={"type": "encode", "using": ["a", "a"], "encodedAs": {"type": "INT"}}, a=SOURCE), "exactly one input"),
    (plan(rows={"sql": "select 1", "encodedAs": {"type": "INSTNAT"}}), "did you mean `INSTANT`?"),
    (plan(rows={"sql": "select 1", "encodedAs": {"schema": "bean", "ofClass": "a.B"}}), "cast the columns with"),
    (plan(rows={"sql": "select 1", "udfs": {"ofClasses": ["a.B"]}}), "in Python"),
    (plan(rows={"type": "transform", "transformWith": "com.example.Upper"}), "write the function in Python"),
    (plan(rows={"type": "transform", "transformWith": "tool:clean"}), "did you mean `tools`?"),
    (plan(rows={"type": "transform", "transformWith": "tools:claen"}), "did you mean `clean`?"),
    (plan(rows={"type": "ref"}), "use `planFrom`"),
    (plan(rows={"type": "inline", "data": [[1]]}), "rows.data[0]: expected a map, found a list"),
    (
        plan(
            rows={"type": "fragment", "providing": "x", "components": {"x": {"type": "union", "using": "a"}}}, a=SOURCE
        ),
        "there is no component `a` here",
    ),
    (plan(rows={"type": "fragment", "providing": "reslt", "components": {"result": SOURCE}}), "did you mean `result`?"),
    (
        plan(rows={"type": "wrapper", "using": "a", "component": {"type": "union", "using": ["x", "y"]}}, a=SOURCE),
        "gives 1 inputs, and the component inside takes 2",
    ),
    (with_sink({**SOURCE, "mode": "OVERWITE"}), "did you mean `OVERWRITE`?"),
    (with_sink({"type": "counter"}), "the field `key` is missing"),
    (with_sink({"type": "show"}, stream_plan()), "the component is a stream"),
    (with_sink({"type": "stream", "format": "console"}), "the component is a batch"),
    (
        with_sink({"type": "stream", "format": "console", "trigger": {"type": "continuous"}}, stream_plan()),
        "`milliseconds` is missing",
    ),
    ({**plan(), "pipelines": {"a": {"layout": {"component": "rows", "sink": "screne"}}}}, "did you mean `screen`?"),
    (
        {**plan(), "pipelines": {"a": {"component": "rows", "sink": "screen", "when": "maybe"}}},
        "a.when: `maybe` is not a boolean",
    ),
    ({**plan(), "pipelines": {}}, "the plan has no pipeline"),
    ({**stream_plan(), "pipelines": [{"component": "rows", "sink": "screen"}] * 2}, "streams to the same sink"),
]


@pytest.mark.parametrize(("written", "words"), FAULTS, ids=[words for _, words in FAULTS])
def test_a_fault_is_found_before_anything_starts(written, words):
    assert words in fault(pipeline(plan=written, files={"tools.py": "def clean(rows): return rows"}))


REFS = {
    "p.yaml": "components: {a: {type: ref}, b: {type: ref, ref: shared}}\n"
    "sinks: {out: {type: ref}}\npipelines: {m: {component: b, sink: out}}",
    "p_components_a.yaml": "{type: stream, format: rate}",
    "p_shared.yaml": "sql: select ${n:LIMIT} from a",
    "p_sinks_out.yaml": "{type: foreach, batchComponentName: x, "
    "plan: {sinks: {in: {type: ref}}, pipelines: [{component: x, sink: in}]}}",
    "p_sinks_out_plan_sinks_in.yaml": "type: show",
}


def test_refs_load_alike_from_a_folder_and_a_config_map(tmp_path):
    for name, text in REFS.items():
        (tmp_path / name).write_text(text)
    from_folder = json.loads(
        succeed("render", tmp_path / "p.yaml", "-o", "plan", "--parameters-from-env", variables={"LIMIT": "5"})
    )
    assert from_folder["components"]["b"] == {"type": "sql", "sql": "select 5 from a", "using": ["a"]}
    assert from_folder["sinks"]["out"]["plan"]["sinks"] == {"in": {"type": "show"}}
    manifest = pipeline(planFrom={"name": "c", "key": "p.yaml"})
    assert Rendered(manifest, config_map("c", REFS), flags=["-P", "LIMIT=5"]).plan == from_folder
    assert "p_shared.yaml:1:13" in sparkpipe("lint", tmp_path).stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ref: shared", "these refs make a cycle"),
        ("ref: https://example.com/a.yaml", "save it beside the plan"),
        ("ref: sharde", "did you mean `p_shared.yaml`?"),
    ],
)
def test_a_bad_ref_is_named(text, words):
    assert words in fault(
        pipeline(planFrom={"name": "c", "key": "p.yaml"}), config_map("c", REFS | {"p_shared.yaml": text})
    )


@pytest.mark.parametrize(
    ("sink", "when", "policy"),
    [({}, True, "Always"), ({}, False, "Never"), ({"trigger": {"type": "availableNow"}}, True, "Never")],
)
def test_only_an_endless_stream_restarts_by_default(sink, when, policy):
    written = stream_plan()
    written["sinks"]["screen"] |= sink
    written["pipelines"]["main"]["when"] = when
    assert Rendered(pipeline(plan=written)).spec["restartPolicy"]["type"] == policy
