"""The pipeline that every benchmark uses: that of examples/orders, in staging."""

from __future__ import annotations

import copy
import json
import subprocess

import yaml

from ..client import Json
from ..programs import ROOT, SPARKPIPE

FOLDER = ROOT / "examples/orders"
SOURCES: list[Json] = [
    o for name in ("config", "secrets") for o in yaml.safe_load_all((FOLDER / f"{name}.yaml").read_text())
]
_PIPELINE: Json = yaml.safe_load((FOLDER / "pipeline.yaml").read_text())


def pipeline(number: int) -> Json:
    manifest = copy.deepcopy(_PIPELINE)
    manifest["metadata"]["name"] = f"orders-{number}"
    manifest["spec"]["activeEnvironments"] = ["staging"]
    return manifest


def run_objects(namespace: str) -> list[Json]:
    """The ConfigMap and SparkApplication of one run, called NAME."""
    command = [
        str(SPARKPIPE),
        "render",
        str(FOLDER),
        "-e",
        "staging",
        "-n",
        namespace,
        "-o",
        "json",
        "--run-name",
        "xnamex",
    ]
    return list(json.loads(subprocess.check_output(command, text=True).replace("xnamex", "NAME"))["items"])
