import json

import pytest

from support.cli import Rendered, diagnostics, fault
from support.manifests import PASSWORD, config_map, pipeline, plan, reading, stream_plan


def checked(**check):
    return pipeline(plan=plan(rows={"sql": "select 1 as id", "checks": {"it": check}}))


@pytest.mark.parametrize(
    ("check", "cause"),
    [
        ({}, "exactly one of"),
        ({"expect": "id > 0", "minRows": 1}, "exactly one of"),
        ({"expect": " "}, "`expect` is empty"),
        ({"expects": "id > 0"}, "did you mean `expect`"),
        ({"expect": "id > $least"}, "`least` has no value"),
        ({"unique": []}, "names no column"),
        ({"unique": "id", "onViolation": "drop"}, "which of two rows"),
        ({"minRows": 1, "onViolation": "drop"}, "too few rows"),
        ({"minRows": -1}, "too small"),
        ({"minRows": 1, "onViolation": "ignore"}, "not a valid choice"),
    ],
)
def test_a_check_that_makes_no_sense(check, cause):
    found = fault(checked(**check))
    assert (found.startswith("spec.plan.components.rows.checks.it"), cause in found) == (True, True), found


@pytest.mark.parametrize(
    "fields", [{"cache": True}, {"checks": {"it": {"unique": "id"}}}, {"checks": {"it": {"minRows": 1}}}]
)
def test_what_a_stream_cannot_have(fields):
    written = stream_plan()
    written["components"]["rows"].update(fields)
    assert "in the plan of a `foreach` sink" in fault(pipeline(plan=written))


def test_checks_that_no_pipeline_reaches_get_a_warning():
    idle = {"sql": "select 1", "checks": {"it": {"minRows": 1}}}
    assert "components.idle.checks: no pipeline reads" in fault(pipeline(plan=plan(idle=idle)), severity="warning")
    assert diagnostics(pipeline(plan=plan("from idle select *", idle=idle)), severity="warning") == []


def test_a_ref_adds_its_checks_to_those_of_its_file():
    written = plan(rows={"ref": "rows", "cache": True, "checks": {"own": {"minRows": 1}}})
    loaded = {"sql": "select 1 as id", "checks": {"shared": {"unique": "id"}}}
    files = config_map("files", {"plan.yaml": json.dumps(written), "plan_rows.yaml": json.dumps(loaded)})
    rows = Rendered(pipeline(planFrom={"name": "files", "key": "plan.yaml"}), files).rows
    assert (rows["cache"], rows["checks"]) == (True, {"own": {"minRows": 1}, "shared": {"unique": ["id"]}})


def querying(query, url="jdbc:mysql://db/shop", **values):
    source = {"type": "batch", "format": "jdbc", "query": query, "options": {"url": url}}
    parameters = {
        "day": {"type": "date", "default": "2024-01-02"},
        "none": {"type": "list", "default": []},
        "column": {"type": "identifier", "default": "a b"},
        "city": {"default": values.get("city", "Oslo")},
    }
    return pipeline(plan=plan(rows=source), parameters=parameters, secrets=PASSWORD)


def test_another_database_gets_values_that_need_no_escape():
    query = "select * from v$session where a = $city and b like '${city}%' and c = $day; -- done"
    assert Rendered(querying(query)).rows["query"] == (
        "select * from v$session where a = 'Oslo' and b like 'Oslo%' and c = {d '2024-01-02'}"
    )


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (querying("select $city", city="L'Aquila"), "known only for PostgreSQL and Derby"),
        (querying("select '${city}'", city="a\\"), "known only for PostgreSQL and Derby"),
        (querying('select "${city}"', city='a"'), "known only for PostgreSQL and Derby"),
        (querying("select 'it\\'s', ${city}, '\\''"), "backslash before a quote"),
        (querying("select ${city}", city="1 or 1=1"), "not safe as bare SQL"),
        (querying("select $column"), "needs quotes"),
        (querying("select 1 where a in ($none)"), "an empty list"),
        (querying("select $db_password"), "secret"),
        (querying("select 'a"), "not closed"),
        (querying("-- nothing"), "the query is empty"),
        (querying("select $$ ${city} $$", "jdbc:postgresql:shop"), "plain single quotes"),
        (querying("select E'\\${city}'", "jdbc:postgresql:shop"), "the backslash before this placeholder"),
    ],
)
def test_a_value_that_could_change_the_query_is_refused(manifest, cause):
    found = fault(manifest)
    assert (found.startswith("spec.plan.components.rows.query"), cause in found) == (True, True), found


def test_query_is_for_a_database_and_stands_alone():
    source = {"type": "batch", "query": "select 1"}
    assert "SQL for a database" in fault(pipeline(plan=plan(rows={**source, "format": "csv"})))
    assert "exclude each other" in fault(
        pipeline(plan=plan(rows={**source, "format": "jdbc", "options": {"dbTable": "t"}}))
    )


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"query": "select '${city}'"}, 1),
        ({"dbtable": " (select '${city}') t"}, 1),
        ({"dbtable": "shops_${city}"}, 0),
        ({"query": "select decrypt(a, '${db_password}')"}, 0),
    ],
)
def test_a_placeholder_in_an_options_sql_gets_a_warning(options, count):
    manifest = pipeline(plan=reading(**options), parameters={"city": {"default": "Oslo"}}, secrets=PASSWORD)
    found = diagnostics(manifest, severity="warning")
    assert ["the source's own `query`, with `$city`" in each for each in found] == [True] * count
