"""The driver's main file. The runner's modules are in the zip beside it."""

import os
import sys

if __name__ == "__main__":
    sys.path.insert(0, os.path.join(os.path.dirname(os.path.abspath(__file__)), "runner.zip"))
    from sparkpipe_runner.entry import main

    sys.exit(main())
