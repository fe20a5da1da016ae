"""What must be true once the faults have stopped and everything has had time to finish."""

from __future__ import annotations

from collections.abc import Iterator

from ..client import Json
from .days import CHAIN
from .watcher import Watcher, entry_of, state_of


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
    if name in CHAIN:
        yield from watcher.days.untruths(name)
        if true != {"Resolved", "Ready"}:
            yield f"is {sorted(true)} after its fix: {entry}"
        return
    if "upstreams" in entry:
        yield from _of_follower(watcher, entry, true)
        return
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
    retries = [it for it in watcher.live["sparkpipelineruns"].values() if _has_mended(it, run)]
    is_good = outcome.get("phase") in ("Succeeded", "Running") or retries
    if true != {"Resolved", "Ready" if is_good else "Stalled"}:
        yield f"is {sorted(true)} although its run is {outcome.get('reason')}: {entry}"


def _has_mended(retry: Json, failed: Json) -> bool:
    status, before = retry.get("status", {}), failed.get("status", {})
    is_the_same_job = "values" not in retry["spec"] and retry["spec"]["pipeline"] == failed["spec"]["pipeline"]
    is_later = status.get("completionTime", "") >= before.get("completionTime", "")
    return (
        is_the_same_job
        and is_later
        and (status.get("phase"), status.get("revision")) == ("Succeeded", before.get("revision"))
    )


def _of_follower(watcher: Watcher, entry: Json, true: set[str]) -> Iterator[str]:
    used = {it["pipeline"]: it.get("time", "") for it in entry["upstreams"]}
    upstreams = {name: entry_of(watcher.live["sparkpipelines"][name]) for name in used}
    late = [it for name, it in upstreams.items() if it.get("lastSuccess", {}).get("time", "") <= used[name]]
    is_stalled = any(it.get("stalled") for it in late) or entry["reason"] != "WaitingForUpstream"
    if not late:
        yield f"has not run for the latest successes: {entry}"
    if true != {"Resolved", "Stalled" if is_stalled else "Ready"}:
        yield f"is {sorted(true)} while it waits for {late}: {entry}"
