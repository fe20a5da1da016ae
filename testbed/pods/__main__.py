"""Runs a command in namespaces of its own, where it can start the node, and removes every trace afterwards."""

from __future__ import annotations

import os
import sys

from . import isolation


def main() -> int:
    if len(sys.argv) < 2:
        sys.exit("usage: python -m testbed.pods COMMAND...")
    if os.geteuid() != 0:
        sys.exit("Real pods need root, to make namespaces and cgroups. `make test` needs none.")
    return isolation.run(sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
