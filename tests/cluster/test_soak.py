import re
import subprocess
import sys

from testbed.programs import ROOT


def soak(*flags):
    return subprocess.run([sys.executable, "-m", "testbed.soak", *flags], cwd=ROOT, capture_output=True, text=True)


def test_a_short_soak_keeps_every_invariant():
    done = soak("--operations=700", "--seed=1")
    assert done.returncode == 0, done.stdout + done.stderr
    faults = ("kill the operator", "restart the API server", "lost answer", "409", "410", "429", "500")
    for happening in (*faults, "side by side", "after an upstream", "slots repaired"):
        assert re.search(rf"'{happening}': [1-9]", done.stdout), done.stdout


def test_the_soak_fails_when_an_invariant_is_broken():
    done = soak("--operations=3000", "--sabotage")
    assert (done.returncode, "two drivers at once" in done.stdout) == (1, True), done.stdout + done.stderr
