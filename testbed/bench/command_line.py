"""`render` against `helm template`, and how `lint` grows."""

from __future__ import annotations

import functools
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

from ..programs import ROOT, SPARKPIPE, environment, tool
from . import workload
from .report import Row, ratio, seconds


def _median_milliseconds(commands: Sequence[Sequence[object]], rounds: int) -> list[float]:
    """The commands take turns, so that a slow moment of the machine falls on all of them."""
    run = functools.partial(
        subprocess.run, check=True, env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    times = [[seconds(functools.partial(run, list(map(str, command)))) for command in commands] for _ in range(rounds)]
    return [1000 * statistics.median(column) for column in zip(*times, strict=True)]


def render() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        chart = Path(folder)
        (chart / "templates").mkdir()
        (chart / "Chart.yaml").write_text("{apiVersion: v2, name: orders, version: 1.0.0}")
        application = yaml.safe_dump(workload.run_objects("default")[1])
        (chart / "templates/application.yaml").write_text(application.replace("NAME", "{{ .Release.Name }}"))
        commands = [
            [tool("helm"), "template", "orders", chart],
            [SPARKPIPE, "render", workload.FOLDER, "-e", "staging"],
        ]
        helm, ours = _median_milliseconds(commands, 50)
    yield ratio("`render` of one pipeline, against `helm template`", helm, ours, "ms", 0.1)


def lint() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(count)) for count in (100, 1000)]
        for folder in folders:
            folder.mkdir()
            (folder / "sources.yaml").write_text(yaml.safe_dump_all(workload.SOURCES))
            for number in range(int(folder.name)):
                (folder / f"{number}.yaml").write_text(yaml.safe_dump(workload.pipeline(number)))
        plans = [Path(scratch, f"{count}.yaml") for count in (200, 2000)]
        for path in plans:
            chain = {
                f"c{i}": {"sql": f"select id + ${{n:step:1}} as id from c{i - 1}"} for i in range(1, int(path.stem))
            }
            ends = {"sinks": {"out": {"type": "show"}}, "pipelines": [{"component": f"c{len(chain)}", "sink": "out"}]}
            path.write_text(yaml.safe_dump({"components": {"c0": {"sql": "select 1 as id"}, **chain}, **ends}))
        times = _median_milliseconds([[SPARKPIPE, "lint", path] for path in folders + plans], 15)
    yield ratio("`lint` of 1,000 pipelines, against 100", times[0], times[1], "ms", 11)
    yield ratio("`lint` of a plan of 2,000 components, against 200", times[2], times[3], "ms", 11)


def tests() -> Iterator[Row]:
    """Of a plan with a join and checks, and of a declarative pipeline with changes. No two have the same rows."""
    for name, flags in (("orders", []), ("dlt", ["-k"])):
        with tempfile.TemporaryDirectory() as scratch:
            commands = []
            for count in (1, 20):
                folder = shutil.copytree(ROOT / "examples" / name, Path(scratch, str(count)))
                (path,) = folder.glob("tests/*.test.yaml")
                copies = [path.read_text().replace("{id: 1, cus", f"{{id: {100 + it}, cus") for it in range(count)]
                path.write_text("---\n".join(copies))
                commands.append(["env", "-u", "SPARK_SUBMIT_OPTS", SPARKPIPE, "test", *flags, folder])
            one, twenty = _median_milliseconds(commands, 3)
        yield ratio(f"`test` of examples/{name}, twenty times against once", one / 1000, twenty / 1000, "s", 3)
