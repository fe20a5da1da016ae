"""What a driver leaves in its termination message is in its run's status, and in `sparkpipe status`."""

import json

from support.manifests import pipeline, plan, run, versioned
from support.parts import files
from testbed import stand_in


def message(cause, *entries, announced=None):
    lines = [cause, "--- sparkpipe results ---", str(announced or len(entries)), *map(json.dumps, entries)]
    return "\n".join(lines) + "\n"


def end(space, code, text):
    name = space.started()
    space.run_driver(name)
    stand_in.end_pod(space.client, f"{name}-driver", code, text)
    space.report(name, "FAILED" if code else "COMPLETED")
    return name, space.run(name, "Failed" if code else "Succeeded")["status"]


def test_results_checks_and_warnings_reach_the_status(space):
    entries = [{"sink": "gold", "rows": 3}, {"sink": "db", "rows": None}]
    space.apply(versioned("1"))
    entries += [{"check": "orders.positive", "broken": 1}, {"warning": "it goes with the pod"}]
    name, status = end(space, 0, message("", *entries, announced=6))
    assert status["results"] == [{"name": "gold", "rows": 3}, {"name": "db"}]
    assert (status["checks"], status["warnings"]) == (
        [{"name": "orders.positive", "broken": 1}],
        ["it goes with the pod"],
    )
    assert status["message"].endswith("with a warning: it goes with the pod (2 more results are only in its log)")
    assert [event["type"] for event in space.events("Warning")] == ["Warning"]

    space.pipeline("Succeeded")
    assert space.sparkpipe("status", "demo").stdout.endswith(
        f"  results of {name}:\n"
        "    check `orders.positive`: broken by 1 row\n"
        "    wrote 3 rows to `gold`\n"
        "    wrote an unknown number of rows to `db`\n"
        "    warning: it goes with the pod\n"
    )
    (shown,) = json.loads(space.sparkpipe("status", "demo", "-o", "json").stdout)["environments"][0]["runs"]
    assert (shown["results"], shown["checks"]) == (status["results"], status["checks"])

    # The operator rewrites the status for a new generation, from a cache that has dropped the results.
    space.kubectl("patch", "sparkpipelinerun", name, "--type=merge", "-p", '{"spec": {"cancel": true}}')
    assert space.run(name, "Succeeded")["status"]["results"] == status["results"]


def test_a_failure_has_its_cause_and_what_was_written_before_it(space):
    space.apply(versioned("1"))
    _, status = end(space, 1, message("the check failed", {"check": "a.b", "broken": 2}, {"sink": "first", "rows": 0}))
    assert (status["message"], status["attempts"][0]["cause"]) == ("the check failed", "the check failed")
    assert (status["results"], status["checks"]) == ([{"name": "first", "rows": 0}], [{"name": "a.b", "broken": 2}])


def test_a_run_that_would_overwrite_the_folder_above_fails_and_the_next_goes(space):
    written = plan()
    written["sinks"]["screen"] = files("s3a://lake/${tenant}", mode="OVERWRITE")
    space.apply(pipeline(plan=written, values={"tenant": ""}, runPolicy={"trigger": "Manual"}))
    space.pipeline("WaitingForTrigger")
    for name, values in (("empty", None), ("upwards", {"tenant": ".."})):
        space.apply(run(name, values=values))
        assert space.run(name, "InvalidSpec")["status"]["phase"] == "Failed"
    space.apply(run("acme", values={"tenant": "acme"}))
    assert (space.started(), space.names("sparkapplications")) == ("acme", ["acme"])
