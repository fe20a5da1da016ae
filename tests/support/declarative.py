"""A declarative pipeline in a folder, each run of which is a new driver and reports its tables' rows."""

import json
import os
import subprocess
import time

from support.cli import as_text
from support.manifests import pipeline, secret
from support.parts import REUSED_CODE
from testbed.programs import CONNECTORS_VERSION, SPARKPIPE, environment, spark_variables

REPORT = """
import dlt, json
@dlt.view
def report():
    tables = {{name: dlt.read(name) for name in {names!r}}}
    rows = {{name: [row.asDict(True) for row in table.collect()] for name, table in tables.items()}}
    json.dump(rows, open("report.json", "w"), default=str)
    return spark.range(1)
"""


class Lake:
    def __init__(self, folder, files, format=None, conf=None, **declarative):
        self.folder, self.files, self.format = folder, files, format
        self.declarative = {"storage": f"file://{folder}/storage", "database": "shop", "format": format, **declarative}
        self.conf = {
            **REUSED_CODE,
            "spark.sql.shuffle.partitions": "1",
            "spark.databricks.delta.snapshotPartitions": "1",
            **(conf or {}),
        }

    def add(self, path, *lines):
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / path).write_text("".join(f"{it if isinstance(it, str) else json.dumps(it)}\n" for it in lines))
        return self.folder / path

    def start(self, *flags, reports=(), binary=SPARKPIPE):
        values = {"path": f"{self.folder}/", "catalog": "spark_catalog", "schema": "shop", "suffix": ">"}
        manifest = pipeline(
            declarative=self.declarative,
            files={**self.files, **({"zz_report.py": REPORT.format(names=list(reports))} if reports else {})},
            values=values,
            secrets={"shop.token": {"name": "shop", "key": "token"}},
            application={"sparkConf": self.conf},
        )
        (self.folder / "pipeline.json").write_text(as_text(manifest, secret("shop", token="c4nary")))
        (self.folder / "report.json").unlink(missing_ok=True)
        version = CONNECTORS_VERSION if self.format in ("delta", "iceberg") else os.environ.get("PYSPARK_VERSION")
        variables = environment(**(spark_variables(version) if version else {}))
        with (self.folder / "log").open("w") as log:
            command = [binary, "run", "pipeline.json", *flags]
            return subprocess.Popen(command, cwd=self.folder, env=variables, stdout=log, stderr=log)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def faults(self):
        return "\n".join(line for line in self.log.splitlines() if line.startswith(("error", "warning"))) or self.log

    def run(self, *flags, code=0, **options):
        """The rows of the tables in `reports`."""
        ended = self.start(*flags, **options).wait()
        assert ended == code, self.faults()
        report = self.folder / "report.json"
        return json.loads(report.read_text()) if report.exists() else None

    def kill_when(self, pattern):
        """Kills a driver as soon as more files match `pattern` than did."""
        before, run = set(self.folder.glob(pattern)), self.start()
        while set(self.folder.glob(pattern)) <= before:
            assert run.poll() is None, self.faults()
            time.sleep(0.002)
        kill_driver(run)


def kill_driver(run):
    with open(f"/proc/{run.pid}/task/{run.pid}/children") as children:
        for driver in children.read().split():
            os.killpg(int(driver), 9)
    run.wait()


def rows(table, *columns):
    return sorted((tuple(row[name] for name in columns) for row in table), key=repr)


def same(expected):
    return sorted(map(tuple, expected), key=repr)
