"""One line of the results, and how times are taken."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Row:
    what: str
    baseline: str
    measured: str
    result: float
    unit: str
    limit: float

    def __str__(self) -> str:
        verdict = "met" if self.result <= self.limit else "**missed**"
        result, limit = f"{self.result:.3g}{self.unit}", f"at most {self.limit:g}{self.unit}"
        return f"| {self.what} | {self.baseline} | {self.measured} | {result} | {limit} | {verdict} |"


def ratio(what: str, baseline: float, measured: float, unit: str, limit: float) -> Row:
    return Row(what, f"{baseline:.3g} {unit}", f"{measured:.3g} {unit}", measured / baseline, "x", limit)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
