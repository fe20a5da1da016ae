"""A partitioned write whose driver is killed at a random point, and which is then run again, has exactly its rows.

Each driver first repeats the write that the last one was killed in, and then begins the next. `KILLS` and `SEED`
give more rounds, and others.
"""

import itertools
import json
import os
import random
import subprocess
import time

import pytest

from support.cli import as_text
from support.declarative import kill_driver
from support.manifests import pipeline
from support.parts import files, lake_settings
from testbed.programs import CONNECTORS_VERSION, SPARKPIPE, environment, spark_variables

KINDS = ["path", "hive", "delta", "iceberg", "table"]
DAYS = 12


class Destination:
    def __init__(self, folder, kind, number):
        name = f"{kind}{number}"
        self.kind, self.days = kind, {}
        self.place = files(folder / name)
        self.folder = folder / name
        if kind == "iceberg":
            self.place, self.folder = {"type": "batch", "table": f"lake.db.{name}"}, folder / "iceberg/db" / name
        elif kind != "path":
            self.place, self.folder = {"type": "batch", "table": name}, folder / "warehouse" / name
        self.format = {"path": "parquet", "table": "parquet"}.get(kind, kind)

    def write(self, version, first_day):
        """The source and the sink. Each version has its own number of rows, so that a leftover shows."""
        days = range(first_day, first_day + DAYS)
        self.days.update(dict.fromkeys(days, version))
        count = DAYS * (version + 1)
        sql = f"select id, {version} as version, int({first_day} + id % {DAYS}) as day from range(0, {count}, 1, 2)"
        sink = {**self.place, "format": self.format, "mode": "OVERWRITE_PARTITIONS", "partitionColumns": "day"}
        return {"sql": sql}, sink

    def expected(self):
        return sorted((day, version) for day, version in self.days.items() for _ in range(version + 1))

    def paths(self):
        return {
            os.path.join(parent, name) for parent, folders, names in os.walk(self.folder) for name in folders + names
        }


def start(folder, steps):
    plan = {
        "components": {name: rows for name, (rows, _) in steps.items()},
        "sinks": {name: sink for name, (_, sink) in steps.items()},
        "pipelines": [{"component": name, "sink": name} for name in steps],
    }
    (folder / "pipeline.json").write_text(
        as_text(pipeline(plan=plan, application={"sparkConf": lake_settings(folder)}))
    )
    variables = environment(**spark_variables(CONNECTORS_VERSION))
    with (folder / "log").open("w") as log:
        return subprocess.Popen([SPARKPIPE, "run", "pipeline.json"], cwd=folder, env=variables, stdout=log, stderr=log)


def kill_after(run, destination, changes, is_next):
    """Kills the driver once this many files have come or gone. Returns at the latest when it has ended."""
    while not is_next() and run.poll() is None:
        time.sleep(0.005)
    known = destination.paths()
    while changes > 0 and run.poll() is None:
        now = destination.paths()
        changes, known = changes - len(now ^ known), now
        time.sleep(0.001)
    if run.poll() is None:
        kill_driver(run)
    run.wait()


@pytest.mark.slow
def test_a_write_that_is_killed_and_run_again_has_exactly_its_rows(tmp_path):
    seed, kills = int(os.environ.get("SEED", 1)), int(os.environ.get("KILLS", len(KINDS)))
    chance = random.Random(seed)
    latest, owed, cut_short = {}, None, 0
    for number, kind in zip(range(kills + 1), itertools.cycle(KINDS), strict=False):
        steps, repeated = {}, owed
        if repeated:
            steps["again"] = repeated[1]
            steps["result"] = (repeated[0].place, files(tmp_path / "result", format="json", mode="OVERWRITE"))
            expected = repeated[0].expected()
        if number < kills:
            is_new = kind not in latest or chance.random() < 0.3
            destination = latest[kind] = Destination(tmp_path, kind, number) if is_new else latest[kind]
            # Now and then, the write that is killed is the one that creates the table.
            if is_new and chance.random() < 0.7:
                steps["earlier"] = destination.write(0, 0)
            last_step = list(steps)[-1] if steps else None
            steps["killed"] = destination.write(number + 1, chance.randrange(DAYS))
            owed = destination, steps["killed"]

        run = start(tmp_path, steps)

        def has_written(name):
            return name is None or f"to `{name}`" in (tmp_path / "log").read_text()

        if number < kills:
            # Each of the two tasks writes a file and a checksum for each of its days, and some formats move them.
            changes = chance.randrange(1, DAYS * (3 if kind in ("delta", "iceberg") else 12))
            kill_after(run, destination, changes, lambda: has_written(last_step))  # noqa: B023
            cut_short += not has_written("killed")
        run.wait()
        if repeated:
            assert has_written("result"), f"seed {seed}, round {number}: {(tmp_path / 'log').read_text()[-3000:]}"
            lines = [line for path in tmp_path.glob("result/*.json") for line in path.read_text().splitlines()]
            rows = sorted((row["day"], row["version"]) for row in map(json.loads, lines))
            assert rows == expected, f"seed {seed}, round {number}, {repeated[0].kind}"
    print(f"{cut_short} of {kills} writes were cut short")
    assert cut_short > kills / 2
