"""The Python in a pipeline's files."""

from __future__ import annotations

import contextlib
import importlib
import os
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any, Callable

from pyspark import SparkContext


def share(context: SparkContext, folder: Path, cleanup: contextlib.ExitStack) -> None:
    """Makes the modules in `folder` importable here and on the executors, which have no mount."""
    paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    if not any(path.suffix == ".py" for path in paths):
        return
    archive = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "sparkpipe_files.zip")
    with zipfile.ZipFile(archive, "w", strict_timestamps=False) as files:
        # A folder without `__init__.py` is importable from a zip only if it has an entry of its own.
        folders = {parent for path in paths for parent in path.parents if folder in parent.parents}
        for path in sorted([*folders, *paths]):
            files.write(path, path.relative_to(folder))
    context.addPyFile(str(archive))
    sys.path.insert(0, str(folder))


def function(reference: str) -> Callable[..., Any]:
    """What `module:function` names."""
    module, _, name = reference.partition(":")
    found: Callable[..., Any] = getattr(importlib.import_module(module), name)
    return found
