"""Runs a soak. The seed fixes the random choices; the timing between processes still varies."""

from __future__ import annotations

import argparse
import random
import sys
import time

from .. import control_plane
from ..operator_process import Operator
from ..programs import unwind_on_signals
from ..proxy import Proxy
from .actor import Actor
from .faults import RandomFaults, Sabotage
from .verdict import untruths
from .watcher import Watcher

_PAUSE_SECONDS = 0.02
_OPERATIONS_PER_KILL = 150
_OPERATIONS_PER_RESTART = 2500
# A backlog may take any time, as long as runs go on starting.
_SECONDS_WITHOUT_A_START = 120


def soak(operations: int, seed: int, sabotages: bool) -> list[str]:
    with control_plane.installed(stores_json=True) as plane:
        watcher = Watcher(plane.etcd_port, "soak")
        actor = Actor(plane.add_namespace("soak"), watcher, seed)
        faults, dice = RandomFaults(seed), random.Random(seed)
        proxy = Proxy(plane.client, Sabotage() if sabotages else faults)
        plane.cleanup.callback(proxy.stop)
        operator = Operator(plane, proxy=proxy.port)
        plane.cleanup.callback(lambda: operator.kill())

        for number in range(operations):
            if watcher.violations or not operator.is_running:
                break
            actor.act()
            time.sleep(_PAUSE_SECONDS)
            if dice.randrange(_OPERATIONS_PER_KILL) == 0:
                operator.kill()
                operator = Operator(plane, proxy=proxy.port)
                actor.counts["kill the operator"] += 1
            if number % _OPERATIONS_PER_RESTART == 200 and not sabotages:
                plane.restart_api_server()
                actor.counts["restart the API server"] += 1
            proxy.requests.clear()

        faults.is_on = False
        actor.mend_everything()
        problems = watcher.violations or _settle(actor, watcher)
        problems += [f"the operator ended:\n{operator.log()[-2000:]}"] * (not operator.is_running)
        problems += ["the watcher ended"] * (not watcher.thread.is_alive())
        print(f"operations: {dict(actor.counts)}\nfaults: {dict(faults.counts)}")
        print(f"runs started: {len(watcher.applications)}, of them {dict(watcher.counts)}")
        return problems


def _settle(actor: Actor, watcher: Watcher) -> list[str]:
    """Finishes every batch, and returns what is untrue unless all has been true for a second."""
    true_since = last_start = time.monotonic()
    started = len(watcher.applications)
    while time.monotonic() - true_since < 1:
        actor.attempt(actor.advance)
        actor.attempt(actor.release)
        time.sleep(_PAUSE_SECONDS)
        if len(watcher.applications) > started:
            started, last_start = len(watcher.applications), time.monotonic()
        if found := untruths(watcher, actor.triggered):
            true_since = time.monotonic()
            if watcher.violations or true_since > last_start + _SECONDS_WITHOUT_A_START:
                return watcher.violations + found
    return watcher.violations


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operations", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sabotage", action="store_true", help="break an invariant on purpose; the soak must fail")
    arguments = parser.parse_args()
    unwind_on_signals()
    problems = soak(arguments.operations, arguments.seed, arguments.sabotage)
    print("\n".join(f"VIOLATION {problem}" for problem in problems) or "every invariant held")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
