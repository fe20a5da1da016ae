"""Compares real output with a committed file. UPDATE_SNAPSHOTS=1 rewrites the files, to be read as a diff."""

import os
import re

from testbed.programs import ROOT


def transcript(done):
    return f"exit {done.returncode}\n--- stdout\n{done.stdout}--- stderr\n{done.stderr}"


def assert_snapshot(name, text, *varying):
    """`varying` holds patterns for what differs between runs, each with the text to put in its place."""
    for pattern, stand_in in varying:
        text = re.sub(pattern, stand_in, text)
    path = ROOT / "tests/snapshots" / f"{name}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(text)
    assert text == path.read_text()
