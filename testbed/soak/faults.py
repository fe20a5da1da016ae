"""What the proxy does to the operator during a soak."""

from __future__ import annotations

import collections
import random
import time

from ..proxy import Drop, Faults, Request, expired_event


class RandomFaults(Faults):
    def __init__(self, seed: int) -> None:
        self.is_on = True
        self.counts: collections.Counter[str] = collections.Counter()
        self._random = random.Random(seed)

    def _strikes(self, name: str, chance: float) -> bool:
        strikes = self.is_on and self._random.random() < chance
        self.counts[name] += strikes
        return strikes

    def before(self, request: Request) -> int | None:
        if self._strikes("dropped connection", 0.02):
            raise Drop
        codes = (409, 429, 500) if request.is_write else (410, 429, 500) if request.is_watch else (429, 500)
        return next((code for code in codes if self._strikes(str(code), 0.015)), None)

    def after(self, request: Request, code: int) -> None:
        if request.is_write and code < 300 and self._strikes("lost answer", 0.05):
            raise Drop

    def event(self, request: Request, line: bytes) -> bytes:
        if self._strikes("delayed event", 0.02):
            time.sleep(self._random.random())
        if self._strikes("dropped watch", 0.003):
            raise Drop
        return expired_event() if self._strikes("410", 0.003) else line


class Sabotage(Faults):
    """Hides driver pods, which must lead to two drivers at once."""

    def before(self, request: Request) -> int | None:
        request.path = request.path.replace("spark-role%3Ddriver", "spark-role%3Dnone")
        return 404 if request.plural == "pods" and "?" not in request.path else None
