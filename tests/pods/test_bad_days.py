"""Faults as a real kubelet and real spark-submit show them."""

import pytest

from support.manifests import pipeline, plan, stream_plan, versioned
from support.parts import files
from support.space import conditions
from testbed.pods.images import STOCK_SPARK

SIDECAR = {"name": "proxy", "image": STOCK_SPARK, "command": ["sleep", "infinity"]}


@pytest.mark.smoke
def test_a_mistyped_image_and_a_denial_give_way_to_the_correction_which_says_what_it_wrote(pods):
    pods.apply(versioned("1", application={"sparkConf": {"spark.kubernetes.container.image": "other"}}))
    assert "spark.kubernetes.container.image" in conditions(pods.pipeline("Forbidden"))["Ready"]["message"]

    pods.apply(versioned("1", application={"image": "localhost/sprak:4", "imagePullPolicy": "Never"}))
    mistyped = pods.run_number("demo", 2)
    pods.until(mistyped, "the image's fault", lambda: "ErrImageNeverPull" in pods.entry()["message"])

    corrected = plan(
        rows={"sql": "from range(5) select *", "checks": {"odd": {"expect": "id % 2 = 1", "onViolation": "drop"}}}
    )
    corrected["sinks"]["screen"] = files("relative")
    pods.apply(pipeline(plan=corrected))
    status = pods.ending(pods.run_number("demo", 3))
    assert (status["results"], status["checks"]) == (
        [{"name": "screen", "rows": 2}],
        [{"name": "rows.odd", "broken": 3}],
    )
    assert "`screen` is at file:/opt/spark/work-dir/relative, on the pod's own disk" in status["message"]
    pods.pipeline("Succeeded")
    assert [pods.ending(pods.run_number("demo", number))["reason"] for number in (1, 2)] == ["Replaced"] * 2


def test_a_missing_service_account_is_named(pods):
    pods.apply(versioned("1", application={"driver": {"serviceAccount": "nobody"}}))
    status = pods.ending(pods.run_number("demo", 1))
    assert 'serviceaccount "nobody" not found' in status["message"]
    assert (status["phase"], len(status["message"]) < 400, len(status["attempts"])) == ("Failed", True, 1)


def test_a_deleted_driver_says_so(pods):
    pods.apply(pipeline(plan=plan("select reflect('java.lang.Thread', 'sleep', 600000L) from range(1)")))
    name = pods.run_number("demo", 1)
    pods.until(name, "an executor", lambda: pods.pods(name, "executor"))
    pods.client.delete("pods", f"{name}-driver")
    assert [pods.ending(name)[field] for field in ("phase", "message")] == ["Failed", "the driver pod was deleted"]


def test_a_stream_that_crashes_on_every_start_is_never_ready(pods):
    crashing = stream_plan("select no_such_column from ticks")
    pods.apply(pipeline(plan=crashing, application={"restartPolicy": {"type": "Always", "onFailureRetryInterval": 1}}))
    name = pods.run_number("demo", 1)

    def is_crash_looping():
        ready = conditions(pods.client.get("sparkpipelines", "demo"))["Ready"]
        assert ready["status"] == "False"
        return ready["reason"] == "CrashLooping"

    pods.until(name, "three crashes", is_crash_looping)
    attempts = pods.run(name, "CrashLooping")["status"]["attempts"]
    assert ["no_such_column" in each["cause"] for each in attempts] == [True] * 3
    assert "no_such_column" in pods.stalled()["message"]
    assert pods.events("CrashLooping")[0]["type"] == "Warning"


def test_a_sidecar_keeps_neither_its_run_nor_the_next_from_finishing(pods):
    template = {
        "spec": {"terminationGracePeriodSeconds": 2, "containers": [{"name": "spark-kubernetes-driver"}, SIDECAR]}
    }
    pods.apply(versioned("first", application={"driver": {"template": template}}))
    first = pods.run_number("demo", 1)
    assert "first" in pods.succeed(first)
    assert pods.pods(first, "driver")[0]["status"]["phase"] == "Running"

    pods.sparkpipe("trigger", "demo")
    pods.pipeline("Succeeded")
    (second,) = set(pods.names("sparkpipelineruns")) - {first}
    pods.until(second, "its place", lambda: pods.pods(second, "driver") and not pods.pods(first, "driver"))
    assert pods.run(first, "Succeeded")["status"]["phase"] == "Succeeded"
