"""What the operator reports and carries on from."""

import json
import signal

from support.manifests import PASSWORD, pipeline, plan, reading, run, secret, versioned
from support.space import Space, conditions
from testbed import control_plane
from testbed.proxy import Faults
from testbed.stand_in import driver_pod


def test_an_undecodable_object_stops_nothing_else(empty_space):
    space, deep = empty_space, []
    for _ in range(200):
        deep = [deep]
    space.apply(
        pipeline("deep", plan={"deep": deep}),
        run("deep-run", values={"a": deep}),
        pipeline("bad-status"),
        versioned("1"),
    )
    space.client.set_status(
        "sparkpipelines", "bad-status", {"environments": [{"name": "default", "slot": "not a time"}]}
    )
    space.start()
    assert "limit of 64 levels of nesting" in conditions(space.pipeline("InvalidSpec", "deep"))["Stalled"]["message"]
    assert space.run("deep-run", "InvalidSpec")["status"]["phase"] == "Failed"
    assert space.events("UnknownState")[0]["involvedObject"]["name"] == "bad-status"
    assert space.finish()["run.pipeline"] == "demo"


def test_an_unknown_state_is_reported_and_waited_out(space):
    space.apply(versioned("1"))
    name = space.started()
    space.report(name, "HIBERNATING")
    assert "`HIBERNATING`" in conditions(space.pipeline("UnknownState"))["Reconciling"]["message"]
    space.finish()
    space.pipeline("Succeeded")


def test_a_pending_driver_shows_the_pods_reason(space):
    space.apply(versioned("1"))
    name = space.started()

    space.client.create(driver_pod(space.client.get("sparkapplications", name)))
    space.report(name, "SUBMITTED")
    unschedulable = {
        "type": "PodScheduled",
        "status": "False",
        "reason": "Unschedulable",
        "message": "0/3 nodes: Insufficient cpu",
    }
    space.client.set_status("pods", f"{name}-driver", {"conditions": [unschedulable]})
    space.pipeline("DriverPending")
    assert "is pending: Unschedulable: 0/3 nodes: Insufficient cpu" in space.sparkpipe("status", "demo").stdout


def test_a_missing_application_crd_is_reported_and_its_arrival_noticed():
    with control_plane.bare() as plane:
        plane.install_chart()
        space = Space(plane, "test", plane.cleanup)
        space.start()
        space.apply(versioned("1"), pipeline("manual", runPolicy={"trigger": "Manual"}))
        assert (
            "install Kubeflow's Spark operator"
            in conditions(space.pipeline("SparkOperatorMissing"))["Ready"]["message"]
        )
        space.pipeline("WaitingForTrigger", "manual")
        plane.install_application_crd()
        space.finish()
        space.pipeline("Succeeded")


def test_messages_stay_bounded(space):
    faults = {f"c{i}": {"sql": f"select $missing_{'x' * 500}_{i}"} for i in range(500)}
    space.apply(pipeline(plan=plan(**faults)))
    live = space.pipeline("InvalidSpec")
    assert conditions(live)["Stalled"]["message"].endswith("more)")
    assert len(json.dumps(live["status"])) < 6000
    assert len(space.events("InvalidSpec")[0]["message"].encode()) <= 1000


def test_a_secret_written_in_the_wrong_place_is_not_repeated(empty_space):
    space, canary = empty_space, "c4nary-Pw"
    space.start(log_level="trace")
    space.kubectl("apply", "-f", "-", stdin=json.dumps(secret("db", password=canary)))
    space.apply(pipeline(plan=reading(password="${db_password}", url=f"x://u:{canary}@h"), secrets=PASSWORD))
    space.apply(run("by-hand", values={"db_password": canary}))
    statuses = [space.pipeline("InvalidSpec")["status"], space.run("by-hand", "InvalidSpec")["status"]]
    assert canary not in json.dumps([statuses, space.events("InvalidSpec")]) + space.operator.log()


def test_health_readiness_metrics_json_logs_and_a_clean_stop(empty_space):
    space = empty_space
    operator = space.start("--log-format=json")
    assert [operator.fetch(path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 200, 404]
    for version, state, reason in (("1", "COMPLETED", "Succeeded"), ("2", "FAILED", "Failed")):
        space.apply(versioned(version))
        space.finish(state)
        space.pipeline(reason)
    expected = {
        'runs_total{outcome="succeeded"}': 1,
        'runs_total{outcome="failed"}': 1,
        "run_duration_seconds_count": 2,
        "pipelines": 1,
        "leader": 1,
    }
    assert {series: operator.metric(series) for series in expected} == expected
    assert "demo" not in operator.fetch("/metrics")[1]
    operator.popen.send_signal(signal.SIGTERM)
    assert operator.popen.wait(10) == 0
    lines = [json.loads(line) for line in operator.log().splitlines()]
    assert [line["span"]["pipeline"] for line in lines if line.get("reason") == "Started"] == ["demo"] * 2


def test_a_server_without_streamed_lists_is_listed_in_pages(empty_space):
    class RefuseStreamedLists(Faults):
        def before(self, request):
            return 422 if "sendInitialEvents" in request.path else None

    empty_space.apply(versioned("1"))
    empty_space.start(proxy=empty_space.proxy(RefuseStreamedLists()).port)
    empty_space.finish()
    empty_space.pipeline("Succeeded")
