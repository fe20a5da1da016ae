"""Incremental pipelines: catching up on real Spark, and a record of many slots."""

from __future__ import annotations

import json
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from .. import control_plane, stand_in
from ..client import Client, Json
from ..operator_process import Operator
from ..programs import wait_for
from .local_runs import APPLICATION
from .report import Row, ratio, seconds

_START = datetime(2020, 1, 1, tzinfo=UTC)
_PLAN = {
    "components": {
        "days": {
            "sql": "select id, day from range(1000), "
            "explode(sequence(date($run.previousTime), date_sub($run.date, 1))) as days(day)"
        }
    },
    "sinks": {
        "lake": {
            "type": "batch",
            "format": "parquet",
            "mode": "OVERWRITE_PARTITIONS",
            "partitionColumns": ["day"],
            "options": {"path": "lake"},
        }
    },
    "pipelines": {"main": {"component": "days", "sink": "lake"}},
}


def _create(client: Client, schedule: str, span: timedelta, batch_size: int = 1, parallelism: int = 1) -> None:
    goal = {"since": _START.isoformat(), "except": [f"{(_START + span).isoformat()}..2999-12-31"]}
    policy = {"schedule": schedule, "incremental": {**goal, "batchSize": batch_size}, "parallelism": parallelism}
    spec = {"runPolicy": policy, "plan": _PLAN, "application": APPLICATION}
    client.create(
        {"apiVersion": "sparkpipe.dev/v1alpha1", "kind": "SparkPipeline", "metadata": {"name": "timed"}, "spec": spec}
    )


def _status(client: Client) -> Json:
    return dict(client.request("GET", client.path("sparkpipelines", "timed"))["status"])


def _owes_nothing(client: Client) -> bool:
    return any(entry["slots"]["incremental"]["owedSlots"] == 0 for entry in _status(client).get("environments", []))


def _seconds_to_catch_up(days: int, batch_size: int) -> float:
    with tempfile.TemporaryDirectory() as folder, control_plane.installed() as plane:
        client = plane.add_namespace("bench")
        plane.cleanup.callback(Operator(plane).wait_until_ready().kill)
        plane.cleanup.callback(stand_in.StandIn(plane, Path(folder), "bench").stop)
        _create(client, "@daily", timedelta(days=days), batch_size)
        elapsed = seconds(lambda: wait_for("the last day", lambda: _owes_nothing(client), 3600))
        if (written := len(list(Path(folder).glob("lake/day=*")))) != days:
            raise RuntimeError(f"only {written} of {days} days are written: {_status(client)}")
        return elapsed


def catch_up() -> Iterator[Row]:
    batches, single = _seconds_to_catch_up(60, 30), _seconds_to_catch_up(60, 1)
    yield ratio("Catching up 60 days with `batchSize: 30`, against one run a day", single, batches, "s", 0.1)


def _new_applications(client: Client, version: str) -> Iterator[str]:
    while True:
        for change, application in client.watch("sparkapplications", resourceVersion=version):
            version = application["metadata"]["resourceVersion"]
            if change == "ADDED":
                yield application["metadata"]["name"]


def _after(slots: int) -> tuple[int, int, float]:
    """The status's bytes, the runs that are kept, and the CPU milliseconds of a reconcile that writes nothing."""
    with control_plane.installed() as plane:
        client, operator = plane.add_namespace("bench"), Operator(plane).wait_until_ready()
        plane.cleanup.callback(operator.kill)
        version = client.request("GET", client.path("sparkapplications"))["metadata"]["resourceVersion"]
        _create(client, "0 * * * *", timedelta(hours=slots), parallelism=20)
        added = _new_applications(client, version)
        for number in range(slots):
            stand_in.report(client, next(added), "FAILED" if number % 100 == 50 else "COMPLETED")
        wait_for("the last slot", lambda: _owes_nothing(client) and not operator.metric("queue_depth"), 600)
        status = _status(client)
        if (failed := status["environments"][0]["slots"]["incremental"]["failedSlots"]) != slots // 100:
            raise RuntimeError(f"it knows of {failed} failed slots")
        before = operator.cpu_seconds(), operator.metric("reconciles_total")
        for number in range(500):
            client.patch("sparkpipelines", "timed", {"metadata": {"annotations": {"poke": str(number)}}})
            time.sleep(0.02)
        after = operator.cpu_seconds(), operator.metric("reconciles_total")
        each = 1000 * (after[0] - before[0]) / (after[1] - before[1])
        return len(json.dumps(status, separators=(",", ":"))), len(client.items("sparkpipelineruns")), each


def long_record() -> Iterator[Row]:
    few, many = _after(100), _after(10_000)
    what = "The status after 10,000 slots, of which one in a hundred failed"
    yield Row(what, f"{few[0]} B after 100", f"{many[0]} B", many[0] / 1024, " KiB", 8)
    yield Row("The runs that are kept of those", "", str(many[1]), many[1], "", 10)
    yield ratio("A reconcile then, against one after 100 slots", few[2], many[2], "ms", 1.5)
