"""What must be true once the faults have stopped and everything has had time to finish."""

from __future__ import annotations

from collections.abc import Iterator

from ..client import Json
from .watcher import Watcher, state_of


def untruths(watcher: Watcher, triggered: list[str]) -> list[str]:
    with watcher.lock:
        runs = watcher.live["sparkpipelineruns"]
        found = [f"the user's run {name} is gone" for name in triggered if name not in runs]
        for name, run in runs.items():
            status, application = run.get("status", {}), watcher.applications.get(run["metadata"]["uid"])
            is_streaming = name.startswith("stream") and application and state_of(application) == "RUNNING"
            if not status.get("completionTime") and not (is_streaming and status.get("phase") == "Running"):
                found.append(f"run {name} is still {status.get('reason')}")
            if status.get("observedGeneration") != run["metadata"]["generation"]:
                found.append(f"run {name} has the status of an older generation")
        for name, pipeline in watcher.live["sparkpipelines"].items():
            found += [f"pipeline {name} {untruth}" for untruth in _of_pipeline(watcher, name, pipeline)]
        return found


def _of_pipeline(watcher: Watcher, name: str, pipeline: Json) -> Iterator[str]:
    status = pipeline.get("status", {})
    if status.get("observedGeneration") != pipeline["metadata"]["generation"]:
        yield "has the status of an older generation"
        return
    (entry,), true = status["environments"], {c["type"] for c in status["conditions"] if c["status"] == "True"}
    uid = watcher.started[pipeline["metadata"]["uid"]].get(entry["sequence"])
    run = next((run for run in watcher.live["sparkpipelineruns"].values() if run["metadata"]["uid"] == uid), None)
    if uid is None or run is None:
        # A user can cancel the operator's run before it starts.
        if entry["reason"] != "Cancelled":
            yield f"has lost its run: {entry}"
        return
    wanted = f"{pipeline['spec']['values']['edit']}/{watcher.live['configmaps'][name]['data']['data']}"
    if watcher.parameters[uid]["version"] != wanted:
        yield f"last ran {watcher.parameters[uid]['version']}, not {wanted}: {entry}"
    outcome = run.get("status", {})
    is_good = outcome.get("phase") in ("Succeeded", "Running")
    if true != {"Resolved", "Ready" if is_good else "Stalled"}:
        yield f"is {sorted(true)} although its run is {outcome.get('reason')}: {entry}"
