"""Plays the users, the kubelet and the Spark operator, at random. It talks to the API server directly."""

from __future__ import annotations

import collections
import contextlib
import random
from collections.abc import Callable

from .. import stand_in
from ..client import ApiError, Client, Json
from .days import CHAIN, DAYS
from .watcher import Watcher, state_of, time_of

BATCHES = [f"batch-{number}" for number in range(8)]
STREAMS = [f"stream-{number}" for number in range(4)]
# A chain that ends in a diamond.
FOLLOWERS = {"second": ["batch-0"], "left": ["second"], "right": ["second"], "last": ["left", "right"]}
# With room for three runs, of which users start many.
PARALLEL = BATCHES[:2]
PLAIN = [*BATCHES, *STREAMS, *FOLLOWERS]
ALL = [*PLAIN, *CHAIN]


class Actor:
    def __init__(self, client: Client, watcher: Watcher, seed: int) -> None:
        self.client, self._watcher, self._random = client, watcher, random.Random(seed)
        self.counts: collections.Counter[str] = collections.Counter()
        self.triggered: list[str] = []
        self._is_mended = False
        self._weights: dict[Callable[[], object], int] = {
            self.advance: 50, self.release: 12, self.edit: 14, self.edit_config_map: 10, self.trigger: 6,
            self.suspend: 4, self.cancel: 2, self.break_pipeline: 2, self.rotate_secret: 1, self.recreate: 2,
            self.delete_application: 1, self.backfill: 1, self.retry: 2, self.change_parallelism: 1, self.repair: 2,
        }  # fmt: skip
        client.create({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "db"}, "stringData": {"key": "0"}})
        for name in ALL:
            client.create({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name}, "data": {"data": "0"}})
            client.create(_pipeline(name))

    def act(self) -> None:
        (operation,) = self._random.choices(list(self._weights), list(self._weights.values()))
        self.counts[operation.__name__] += 1
        self.attempt(operation)

    def attempt(self, operation: Callable[[], object]) -> None:
        try:
            operation()
        except ApiError as error:
            # What the watcher showed may be gone by now.
            if error.code not in (404, 409):
                raise

    def _pick(self, kind: str, is_wanted: Callable[[Json], object]) -> Json | None:
        with self._watcher.lock:
            wanted = [resource for _, resource in sorted(self._watcher.live[kind].items()) if is_wanted(resource)]
        return self._random.choice(wanted) if wanted else None

    def _change(self, names: list[str], spec: Json) -> None:
        self.client.patch("sparkpipelines", self._random.choice(names), {"spec": spec})

    def edit(self) -> None:
        # Few values, so that reverts and edits that change nothing are common. The chain's head gets more of them.
        self._change(ALL + BATCHES[:1] * 4, {"values": {"edit": str(self._random.randrange(3))}})

    def break_pipeline(self) -> None:
        self._change(ALL, {"values": {"edit": "${missing}"}})

    def suspend(self) -> None:
        self._change(ALL, {"runPolicy": {"suspend": self._random.random() < 0.3}})

    def edit_config_map(self) -> None:
        data = {"data": str(self._random.randrange(3)), "unused": str(self._random.random())}
        self.client.patch("configmaps", self._random.choice(ALL), {"data": data})

    def rotate_secret(self) -> None:
        self.client.patch("secrets", "db", {"stringData": {"key": str(self._random.random())}})

    def trigger(self) -> None:
        self._create_run({"pipeline": self._random.choice(BATCHES), "values": {"edit": "own"}})

    def backfill(self) -> None:
        pipeline = self._random.choice(PARALLEL)
        for day in self._random.choices(range(1, 6), k=4):
            self._create_run({"pipeline": pipeline, "time": f"2024-01-0{day}T00:00:00Z", "values": {"edit": "own"}})

    def retry(self) -> None:
        def is_failed_upstream(run: Json) -> bool:
            is_followed = any(run["spec"]["pipeline"] in names for names in FOLLOWERS.values())
            return is_followed and run.get("status", {}).get("phase") == "Failed" and "values" not in run["spec"]

        if failed := self._pick("sparkpipelineruns", is_failed_upstream):
            self._create_run({"pipeline": failed["spec"]["pipeline"], "time": time_of(failed)})

    def repair(self) -> None:
        self._create_run({"pipeline": self._random.choice(CHAIN), "time": self._random.choice(DAYS)})

    def change_parallelism(self) -> None:
        self._change(PARALLEL, {"runPolicy": {"parallelism": self._random.choice([1, 2, 3, 3])}})

    def _create_run(self, spec: Json) -> None:
        name = f"by-hand-{len(self.triggered)}"
        self.client.create(
            {
                "apiVersion": "sparkpipe.dev/v1alpha1",
                "kind": "SparkPipelineRun",
                "metadata": {"name": name},
                "spec": spec,
            }
        )
        self.triggered.append(name)

    def cancel(self) -> None:
        if run := self._pick("sparkpipelineruns", lambda run: not run.get("status", {}).get("completionTime")):
            self.client.patch("sparkpipelineruns", run["metadata"]["name"], {"spec": {"cancel": True}})

    def recreate(self) -> None:
        name = self._random.choice(PLAIN)
        self.client.delete("sparkpipelines", name)
        self.client.create(_pipeline(name))

    def delete_application(self) -> None:
        if run := self._pick("sparkpipelineruns", lambda run: run.get("status", {}).get("applicationUID")):
            self.client.delete("sparkapplications", run["status"]["application"])

    def advance(self) -> bool:
        """Starts a driver, or ends that of a batch."""

        def can_advance(application: Json) -> bool:
            is_batch = application["spec"]["restartPolicy"]["type"] == "Never"
            is_due = state_of(application) == "" or (state_of(application) == "RUNNING" and is_batch)
            return is_due and "deletionTimestamp" not in application["metadata"]

        application = self._pick("sparkapplications", can_advance)
        if application is None:
            return False
        name = application["metadata"]["name"]
        live = self.client.get("sparkapplications", name)
        if live is None or state_of(live) != state_of(application):
            return True
        if state_of(live) == "":
            self.client.create(stand_in.driver_pod(live))
            stand_in.start_pod(self.client, f"{name}-driver", age=60)
            stand_in.report(self.client, name, "RUNNING")
        else:
            has_failed = self._random.random() < 0.2 and not (self._is_mended and name.startswith(tuple(CHAIN)))
            with contextlib.suppress(ApiError):
                stand_in.end_pod(self.client, f"{name}-driver", int(has_failed))
            stand_in.report(self.client, name, "FAILED" if has_failed else "COMPLETED")
        return True

    def release(self) -> None:
        """Lets a Terminating pod go."""
        if pod := self._pick("pods", lambda pod: "deletionTimestamp" in pod["metadata"]):
            self.client.delete("pods", pod["metadata"]["name"], gracePeriodSeconds=0)

    def mend_everything(self) -> None:
        for pipeline in self.client.items("sparkpipelines"):
            edit = pipeline["spec"]["values"]["edit"].replace("${missing}", "mended")
            self._change([pipeline["metadata"]["name"]], {"values": {"edit": edit}, "runPolicy": {"suspend": False}})
        # The fix that is to fill every hole.
        self._is_mended = True
        for name in CHAIN:
            self._change([name], {"values": {"edit": "fixed"}})


def _pipeline(name: str) -> Json:
    kind = "stream" if name in STREAMS else "batch"
    source = {"type": kind, "format": "any", "options": {"version": "${version}", "password": "${password}"}}
    plan: Json = {
        "components": {"rows": source},
        "sinks": {"out": {"type": kind, "format": "noop"}},
        "pipelines": {"main": {"component": "rows", "sink": "out"}},
    }
    policy: Json = {"historyLimit": 2, "parallelism": 3 if name in PARALLEL else 1, "after": FOLLOWERS.get(name, [])}
    if name in CHAIN:
        position = CHAIN.index(name)
        goal = {
            "since": DAYS[0],
            "except": [f"{DAYS[-1].replace('T00', 'T01')}..2999-12-31"],
            "batchSize": 1 + position,
        }
        policy |= {"schedule": "@daily", "incremental": goal, "parallelism": 2, "after": CHAIN[:position][-1:]}
        plan["components"]["rows"] = {**source, "options": {"version": "${version}", "from": "${run.previousTime}"}}
    spec = {
        "values": {"edit": "0", "version": "${edit}/${data}"},
        "valuesFrom": [{"configMapRef": {"name": name}}],
        "secrets": {"password": {"name": "db", "key": "key"}},
        "application": {"timeToLiveSeconds": 2},
        "runPolicy": policy,
        "plan": plan,
    }
    return {"apiVersion": "sparkpipe.dev/v1alpha1", "kind": "SparkPipeline", "metadata": {"name": name}, "spec": spec}
