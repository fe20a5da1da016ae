"""Checks the invariants on every change. It shares no code with the operator.

It reads etcd itself, which gives one order across all kinds and no gap when the API server restarts.
"""

from __future__ import annotations

import base64
import collections
import http.client
import json
import threading

from ..client import Json
from .days import CHAIN, Days

_FINISHED = ("Succeeded", "Failed", "Cancelled")
_KINDS = ("sparkpipelines", "sparkpipelineruns", "sparkapplications", "pods", "configmaps")


def state_of(application: Json) -> str:
    return str(application.get("status", {}).get("applicationState", {}).get("state", ""))


def time_of(run: Json) -> str:
    return str(run["spec"].get("time") or run["metadata"]["creationTimestamp"])


def entry_of(pipeline: Json) -> Json:
    entry: Json = (pipeline.get("status", {}).get("environments") or [{}])[0]
    return entry


def _lane(resource: Json) -> tuple[str, str]:
    labels = resource["metadata"].get("labels", {})
    return labels.get("sparkpipe.dev/pipeline"), labels.get("sparkpipe.dev/environment")


def _owner(resource: Json) -> str:
    return str(resource["metadata"].get("ownerReferences", [{}])[0].get("uid", ""))


class Watcher:
    def __init__(self, etcd_port: int, namespace: str) -> None:
        self.violations: list[str] = []
        self.live: dict[str, dict[str, Json]] = {kind: {} for kind in _KINDS}
        # By the UID of their run, as they were last seen.
        self.applications: dict[str, Json] = {}
        self.parameters: dict[str, Json] = {}
        # The run that the operator started for each pipeline UID and sequence number.
        self.started: dict[str, dict[int, str]] = collections.defaultdict(dict)
        self._runs: dict[str, Json] = {}
        # How often users have changed each pipeline's values, in all and up to each claim.
        self._edits: collections.Counter[str] = collections.Counter()
        self._edits_at_claim: dict[tuple[str, int], int] = {}
        self._strays: set[str] = set()
        # The `run.time` of each real success, by the pipeline's name.
        self._successes: dict[str, set[str]] = collections.defaultdict(set)
        # The highest parallelism while each run has had its place, by the run's UID.
        self._places: dict[str, int] = {}
        self._times: dict[str, str] = {}
        self.counts: collections.Counter[str] = collections.Counter()
        self.days = Days()
        self.lock = threading.Lock()
        self._namespace = namespace
        connection = http.client.HTTPConnection("127.0.0.1", etcd_port)
        span = {"key": base64.b64encode(b"/registry/").decode(), "range_end": base64.b64encode(b"/registry0").decode()}
        connection.request("POST", "/v3/watch", json.dumps({"create_request": span}))
        self.thread = threading.Thread(target=self._follow, args=(connection.getresponse(),), daemon=True)
        self.thread.start()

    def _follow(self, response: http.client.HTTPResponse) -> None:
        for line in response:
            for event in json.loads(line)["result"].get("events", []):
                *_, kind, namespace, name = base64.b64decode(event["kv"]["key"]).decode().split("/")
                if kind in _KINDS and namespace == self._namespace:
                    is_deleted = event.get("type") == "DELETE"
                    with self.lock:
                        self._take(
                            kind, name, None if is_deleted else json.loads(base64.b64decode(event["kv"]["value"]))
                        )

    def _take(self, kind: str, name: str, new: Json | None) -> None:
        old = self.live[kind].pop(name, None)
        if new is None:
            return
        if kind == "sparkapplications":
            self._application(old, new)
        elif kind == "sparkpipelineruns":
            self._run(old, new)
        elif kind == "sparkpipelines" and old:
            self._pipeline(old, new)
        elif kind == "configmaps" and "parameters.json" in new["data"]:
            self.parameters[_owner(new)] = json.loads(new["data"]["parameters.json"])
        elif kind == "configmaps" and old:
            self._edits[name] += old["data"]["data"] != new["data"]["data"]
        elif kind == "pods" and not old:
            # The actor can lose a race and give a driver to an application that is already going.
            owner = self.live["sparkapplications"].get(name.removesuffix("-driver"))
            if owner is None or "deletionTimestamp" in owner["metadata"]:
                self._strays.add(new["metadata"]["uid"])
        self.live[kind][name] = new

    def _expect(self, holds: object, resource: Json, violation: str) -> None:
        if not holds:
            self.violations.append(f"{resource['kind']} {resource['metadata']['name']}: {violation}")

    def _application(self, old: Json | None, new: Json) -> None:
        run = _owner(new)
        if old:
            self._expect(old["spec"] == new["spec"], new, "its spec was edited")
        else:
            self._expect(run not in self.applications, new, "its run was doubled")
            self._expect(run in self.parameters, new, "its run was not committed")
            self._check_alone(new)
            self._check_justified(self._runs[run], new)
            if _lane(new)[0] in CHAIN:
                for violation in self.days.start(self._runs[run], self.parameters[run]):
                    self._expect(False, new, violation)
        self.applications[run] = new

    def _check_alone(self, new: Json) -> None:
        others = [a for a in self.live["sparkapplications"].values() if state_of(a) not in ("COMPLETED", "FAILED")]
        drivers = [pod for pod in self.live["pods"].values() if pod["metadata"]["uid"] not in self._strays]
        others += [pod for pod in drivers if pod["status"]["phase"] not in _FINISHED]
        beside = {other["metadata"]["labels"]["sparkpipe.dev/run"] for other in others if _lane(other) == _lane(new)}
        time = self._times[new["metadata"]["name"]] = time_of(self._runs[_owner(new)])
        has_twin = any(self._times[name] == time for name in beside)
        has_room = len(beside) < self._places[_owner(new)]
        self._expect(has_room and not has_twin, new, f"two drivers at once, with {sorted(beside)}")
        self.counts["side by side"] += bool(beside)

    def _check_justified(self, run: Json, application: Json) -> None:
        label = run["metadata"].get("labels", {}).get("sparkpipe.dev/sequence")
        if label is None:
            return
        started, sequence, uid = self.started[_owner(run)], int(label), run["metadata"]["uid"]
        self._expect(sequence not in started, application, "its sequence number was run twice")
        started[sequence] = uid
        previous = started.get(sequence - 1)
        if previous and "time" not in run["spec"] and application["spec"]["restartPolicy"]["type"] != "Always":
            is_changed = self.parameters[previous]["version"] != self.parameters[uid]["version"]
            # An edit that is reverted between a run's claim and its start leaves the values as they were.
            is_reverted = self._edits[run["spec"]["pipeline"]] - self._edits_at_claim[_owner(run), sequence - 1] >= 2
            self._expect(is_changed or is_reverted, application, "a batch was rerun without a change")

    def _run(self, old: Json | None, new: Json) -> None:
        self._runs[new["metadata"]["uid"]] = new
        before, status = (old or {}).get("status", {}), new.get("status", {})
        if before.get("phase") in _FINISHED:
            self._expect(status.get("phase") == before["phase"], new, "its outcome changed")
        elif status.get("reason") in ("Succeeded", "Failed"):
            state = state_of(self.applications.get(new["metadata"]["uid"], {}))
            if status["reason"] == "Succeeded" and "values" not in new["spec"]:
                self._successes[new["spec"]["pipeline"]].add(time_of(new))
                self.counts["slots repaired"] += self.days.succeed(new)
            self._expect(
                state == {"Succeeded": "COMPLETED", "Failed": "FAILED"}[status["reason"]], new, "its outcome is untrue"
            )
        elif status.get("reason") == "ApplicationDeleted":
            self._expect(
                status["application"] not in self.live["sparkapplications"], new, "its application is still there"
            )

    def _pipeline(self, old: Json, new: Json) -> None:
        before, after = (entry_of(each).get("sequence", 0) for each in (old, new))
        self._note_places(new)
        if new["metadata"]["name"] in CHAIN:
            return
        if new["spec"]["runPolicy"]["after"]:
            self._check_successes(entry_of(old), entry_of(new), new)
        self._expect(after - before in (0, 1), new, f"its sequence went from {before} to {after}")
        name = new["metadata"]["name"]
        self._edits[name] += old["spec"]["values"] != new["spec"]["values"]
        if after > before:
            self._edits_at_claim[new["metadata"]["uid"], after] = self._edits[name]

    def _note_places(self, pipeline: Json) -> None:
        for holder in [entry_of(pipeline), *entry_of(pipeline).get("extraRuns", [])]:
            uid = holder.get("runUID", "")
            self._places[uid] = max(self._places.get(uid, 1), pipeline["spec"]["runPolicy"]["parallelism"])

    def _check_successes(self, old: Json, new: Json, pipeline: Json) -> None:
        before, after = (
            {it["pipeline"]: it.get("time", "") for it in each.get("upstreams", [])} for each in (old, new)
        )
        if new.get("sequence", 0) == old.get("sequence", 0):
            self._expect(before in ({}, after), pipeline, "a success was used up without a run")
            return
        are_new = all(time > before[name] and time in self._successes[name] for name, time in after.items())
        self._expect(are_new and new["time"] == max(after.values()), pipeline, f"it ran for {after}, after {before}")
        self.counts["after an upstream"] += 1
