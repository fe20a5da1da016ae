"""Times `sparkpipe run`."""

from __future__ import annotations

import json
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..programs import SPARKPIPE, environment
from .report import seconds

APPLICATION = {"image": "example.com/spark:4.3.0", "sparkVersion": "4.3.0"}


def seconds_of_a_run(
    folder: Path,
    spec: Mapping[str, object],
    flags: Sequence[str] = (),
    binary: Path = SPARKPIPE,
    java_options: str = "",
) -> float:
    pipeline = {"apiVersion": "sparkpipe.dev/v1alpha1", "kind": "SparkPipeline", "metadata": {"name": "timed"}}
    (folder / "timed.json").write_text(json.dumps({**pipeline, "spec": spec}))
    command, variables = [str(binary), "run", "timed.json", *flags], environment(SPARK_SUBMIT_OPTS=java_options)
    return seconds(lambda: subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=True))
