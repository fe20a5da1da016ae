"""What a chain of incremental pipelines has really written, day by day."""

from __future__ import annotations

import collections
from collections.abc import Iterator

from ..client import Json

# Each follows the one before.
CHAIN = ["bronze", "silver", "gold"]
DAYS = [f"2024-01-{day:02}T00:00:00Z" for day in range(1, 9)]


def _upstream(pipeline: str) -> str:
    return ["", *CHAIN][CHAIN.index(pipeline)]


class Days:
    def __init__(self) -> None:
        # By pipeline and day: how often it was written, how often by the operator, and from which writing upstream.
        self._writings: collections.Counter[tuple[str, str]] = collections.Counter()
        self._own_writings: collections.Counter[tuple[str, str]] = collections.Counter()
        self._sources: dict[tuple[str, str], int] = {}
        # The same for each run that has started, by its UID.
        self._read: dict[str, dict[str, int]] = {}

    def start(self, run: Json, parameters: Json) -> Iterator[str]:
        """Gives what is wrong with starting it."""
        pipeline = run["spec"]["pipeline"]
        days = [day for day in DAYS if parameters["run.previousTime"][:10] < day[:10] <= parameters["run.time"][:10]]
        read = self._read[run["metadata"]["uid"]] = {day: self._writings[_upstream(pipeline), day] for day in days}
        for day in days if _is_operators(run) else []:
            if _upstream(pipeline) and not read[day]:
                yield f"it runs {day} before its upstream"
            if self._own_writings[pipeline, day] >= max(1, read[day]):
                yield f"it runs {day} again without a repair"

    def succeed(self, run: Json) -> int:
        """Returns how many of its days the operator has written anew."""
        pipeline, again = run["spec"]["pipeline"], 0
        for day, source in self._read.get(run["metadata"]["uid"], {}).items():
            again += _is_operators(run) and self._writings[pipeline, day] > 0
            self._writings[pipeline, day] += 1
            self._own_writings[pipeline, day] += _is_operators(run)
            self._sources[pipeline, day] = source
        return again

    def untruths(self, pipeline: str) -> Iterator[str]:
        for day in DAYS:
            if self._sources.get((pipeline, day)) != self._writings[_upstream(pipeline), day]:
                yield f"does not have the latest rows of {day}"


def _is_operators(run: Json) -> bool:
    return "sparkpipe.dev/sequence" in run["metadata"].get("labels", {})
