"""What `lint` and `render` make of `runPolicy.incremental` and `run.previousTime`."""

import json
import time

import pytest

from support.cli import Rendered, as_text, diagnostics, fault, sparkpipe
from support.manifests import pipeline, plan, run, stream_plan

WINDOW = plan("select $run.previousTime, $run.time")


def incremental(goal=None, name="demo", written=WINDOW, **policy):
    return pipeline(name, plan=written, runPolicy={"schedule": "0 2 * * *", "incremental": goal or {}, **policy})


def writing(sql="select $run.date as day", path="/lake/orders", **sink):
    sinks = {"screen": {"type": "batch", "format": "delta", "options": {"path": path}, **sink}}
    return {**plan(sql), "sinks": sinks}


def test_it_is_no_part_of_the_revision():
    goal = {"since": "2025-03-01", "except": ["2025-03-09", "2025-04-18..2025-04-21"], "inOrder": True, "batchSize": 9}
    assert diagnostics(incremental(goal), severity="warning") == []
    assert (
        Rendered(incremental(goal)).revision
        == Rendered(pipeline(plan=WINDOW, runPolicy={"schedule": "@hourly"})).revision
    )


def test_what_only_the_schedule_names_is_no_part_of_the_revision():
    revisions = {
        Rendered(pipeline(values={"at": at}, runPolicy={"schedule": "${at}"})).revision for at in ("@daily", "@hourly")
    }
    assert revisions == {Rendered(pipeline()).revision}


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--time=2025-03-10T01:00:00Z"], "2025-03-09T01:00:00Z"),
        (["--time=2025-03-10T15:00:00Z"], "2025-03-10T01:00:00Z"),
        # The clocks went forward at two on the 30th, and back on October 26.
        (["--time=2025-03-31T00:00:00Z"], "2025-03-30T01:00:00Z"),
        (["--time=2025-10-27T01:00:00Z"], "2025-10-26T00:00:00Z"),
        (["--time=2025-03-10", "--previous-time=2025-02-01"], "2025-01-31T23:00:00Z"),
    ],
)
def test_the_previous_time_is_the_slot_before(flags, expected):
    scheduled = pipeline(plan=WINDOW, runPolicy={"schedule": "0 2 * * *", "timeZone": "Europe/Berlin"})
    assert Rendered(scheduled, flags=flags).parameters["run.previousTime"] == expected.replace("Z", ".000000Z")


def test_an_expression_can_read_it():
    values = {"first": {"expr": "run.previousTime.date()"}}
    manifest = incremental({"batchSize": 2}, written=plan("select $first"))
    manifest["spec"]["values"] = values
    assert Rendered(manifest, flags=["--time=2025-03-10"]).parameters["first"] == "2025-03-09"


def test_without_a_schedule_it_has_to_be_given():
    assert "`run.previousTime` has no value; set `runPolicy.schedule`, or give" in fault(pipeline(plan=WINDOW))
    assert "run.previousTime" not in Rendered(pipeline()).parameters
    assert Rendered(pipeline(plan=WINDOW), flags=["--previous-time=2025-01-01"]).parameters["run.previousTime"]


def test_a_window_cannot_end_before_it_begins():
    assert "is not before the run's time" in fault(
        incremental(), flags=["--time=2025-01-01", "--previous-time=2025-01-01"]
    )
    backwards = run("repair", time="2025-01-01T00:00:00Z", previousTime="2025-01-02T00:00:00Z")
    assert fault(incremental(), backwards).startswith("spec.previousTime: it is not before `time`")


@pytest.mark.parametrize(
    ("manifest", "expected"),
    [
        (
            incremental({"since": "03/01/2025"}),
            "incremental.since: `03/01/2025` is no date or time; write a date such as",
        ),
        (incremental({"since": "2025-02-30"}), "incremental.since: `2025-02-30` is no date or time"),
        (incremental({"since": "2025-03-01T02:00"}), "incremental.since: `2025-03-01T02:00` is no date or time"),
        (incremental({"since": "0025-03-01"}), "incremental.since: `0025-03-01` is out of range; write a year from"),
        (
            incremental({"except": ["2025-01-01", "2025-03-09..2025-03-01"]}),
            "except[1]: the range ends before it begins; write `2025-03-01..2025-03-09`",
        ),
        (incremental({"except": ["2025-03-09.."]}), "except[0]: `` is no date or time"),
        (incremental({"except": ["2025-03-09..9999-12-31"]}), "except[0]: `9999-12-31` is out of range"),
        (incremental({"except": ["2025-03-09"] * 1001}), "except: `except` passes the limit of 1000 entries"),
        (incremental({"batchSize": 0}), "incremental.batchSize: "),
        (incremental({"batchSize": 2}, written=plan("select $run.date")), "batchSize: nothing uses `run.previousTime`"),
        (incremental({"sinse": "2025-03-01"}), "did you mean `since`?"),
        (incremental(written=plan(), schedule=None), "incremental: `incremental` needs a schedule of its own"),
        (incremental(catchUp="All"), "catchUp: an incremental pipeline skips no slot"),
        (incremental(onOverlap="Replace"), "onOverlap: in an incremental pipeline, no slot's run replaces"),
        (incremental(trigger="OnChange"), "trigger: an incremental pipeline runs for its slots"),
        (incremental(written=stream_plan()), "incremental: a stream never succeeds"),
        (
            pipeline(
                declarative={"storage": "file:///lake"},
                application={"image": "own", "sparkVersion": "4.1.0"},
                files={"a.sql": "create materialized view a as select 1"},
                runPolicy={"schedule": "@daily", "incremental": {}},
            ),
            "incremental: a declarative pipeline keeps its own progress",
        ),
    ],
)
def test_what_is_refused(manifest, expected):
    assert expected in fault(manifest)


@pytest.mark.parametrize("schedule", ["* * * * *", "@every 1s", "0 * * * *"])
def test_too_many_slots_are_refused_quickly_at_their_line(schedule):
    text, start = as_text(incremental({"since": "1900-01-01"}, schedule=schedule)), time.monotonic()
    (found,) = json.loads(sparkpipe("lint", "-", "--format=json", stdin=text).stdout)["diagnostics"]
    assert "passes the limit of 250000" in found["message"]
    assert ('"since"' in text.splitlines()[found["line"] - 1], time.monotonic() - start < 5) == (True, True)


def test_twenty_years_of_hours_are_not():
    assert diagnostics(incremental({"since": "2005-01-01"}, schedule="@hourly"), flags=["--deny-warnings"]) == []


def test_each_field_is_inherited_by_itself():
    manifest = incremental({"batchSize": 2}, written=plan())
    manifest["spec"]["environments"] = {"prod": {"runPolicy": {"incremental": {"since": "2025-03-01"}}}}
    assert "nothing uses `run.previousTime`" in fault(manifest)


def test_an_excepted_time_that_is_no_slot_is_doubted():
    found = fault(incremental({"except": ["2025-03-09T00:00:00Z"]}), severity="warning")
    assert found.endswith("no slot at this time; write its day, or a slot such as 2025-03-09T02:00:00Z")


@pytest.mark.parametrize(
    ("written", "outcome"),
    [
        (writing(mode="APPEND"), "adds its rows a second time"),
        (writing(mode="APPEND", path="/lake/${run.date}"), "adds its rows a second time"),
        (writing(), "fails, since its rows are there"),
        (writing(mode="IGNORE"), "writes nothing"),
        (writing(mode="OVERWRITE"), "replaces the rows of all later slots"),
        (writing(mode="OVERWRITE_WHERE", where="true"), "replaces the rows of all later slots"),
        (writing(mode="OVERWRITE", path="/lake/${run.previousTime}"), None),
        (writing("select 1", mode="OVERWRITE"), None),
        (writing(mode="OVERWRITE_WHERE", where="day = $run.date"), None),
        (writing(mode="OVERWRITE_PARTITIONS", partitionColumns=["day"]), None),
        (writing(mode="MERGE", keys=["day"]), None),
    ],
)
def test_a_write_that_cannot_be_repeated_is_doubted(written, outcome):
    found = [it for it in diagnostics(incremental(written=written), severity="warning") if "repeated" in it]
    assert [it.split("runs again ")[1].split(";")[0] for it in found] == [outcome] * bool(outcome)


def test_a_plain_follower_that_uses_the_runs_time_is_doubted():
    def warnings(sql, **policy):
        return diagnostics(pipeline(plan=plan(sql), runPolicy={"after": ["bronze"], **policy}), severity="warning")

    (only,) = warnings("select $run.date")
    assert "add `incremental: {}` and a `schedule`; if only the latest time matters, write `catchUp: Latest`" in only
    assert warnings("select 1") == warnings("select $run.date", catchUp="Latest") == []


def test_an_upstream_that_can_skip_slots_is_doubted():
    def warnings(**policy):
        return diagnostics(incremental(after=["top"]), pipeline("top", runPolicy=policy), severity="warning")

    assert "`top` is not incremental, so a slot that it skips is waited for" in warnings(schedule="@daily")[0]
    assert "any one success of it will do for every slot" in warnings(after=["other"])[0]
    assert warnings(trigger="Manual") == warnings(schedule="@daily", incremental={}) == []
