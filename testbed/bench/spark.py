"""A plan on Spark, against the same job written in PySpark."""

from __future__ import annotations

import functools
import json
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..programs import SPARKPIPE, environment
from .report import Row, seconds

_EVENTS = "select id, id % 100000 as customer, sha2(string(id), 256) as digest from range(0, ROWS, 1, 8)"
_CUSTOMERS = "select id as customer, id % 50 as country from range(100000)"
_TOTALS = (
    "select country, count(*) as n, max(digest) as last from events join customers using (customer) group by country"
)
_ROWS = "40000000"

_SCRIPT = f"""
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
spark.sql({_EVENTS.replace("ROWS", _ROWS)!r}).createOrReplaceTempView("events")
spark.sql({_CUSTOMERS!r}).createOrReplaceTempView("customers")
spark.sql({_TOTALS!r}).write.mode("overwrite").format("parquet").option("path", "out").save()
spark.stop()
"""
_PLAN = {
    "components": {
        "events": {"sql": _EVENTS.replace("ROWS", "${n:rows}")},
        "customers": {"sql": _CUSTOMERS},
        "totals": {"sql": _TOTALS},
    },
    "sinks": {"out": {"type": "batch", "format": "parquet", "mode": "OVERWRITE", "options": {"path": "out"}}},
    "pipelines": [{"component": "totals", "sink": "out"}],
}
# What `sparkpipe run` sets by itself, and an event log, which holds the physical plan.
_SETTINGS = """
spark.master local[*]
spark.ui.enabled false
spark.driver.host 127.0.0.1
spark.driver.memory 1g
spark.sql.shuffle.partitions 8
spark.eventLog.enabled true
spark.eventLog.compress false
spark.eventLog.rolling.enabled false
spark.eventLog.dir events
"""


def _physical_plan(folder: Path) -> str:
    """The write's plan, from the one event log, without the numbers that Spark hands out as it goes."""
    (log,) = (folder / "events").glob("local-*")
    plans = [json.loads(line).get("physicalPlanDescription", "") for line in log.read_text().splitlines()]
    log.unlink()
    return re.sub(r"#\d+|plan_id=\d+", "", next(plan for plan in plans if "InsertIntoHadoopFsRelation" in plan))


def overhead() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "events").mkdir()
        (folder / "job.py").write_text(_SCRIPT)
        (folder / "plan.json").write_text(json.dumps(_PLAN))
        (folder / "spark-defaults.conf").write_text(_SETTINGS)
        variables = environment(SPARK_CONF_DIR=scratch, SPARK_SUBMIT_OPTS="")
        run = functools.partial(subprocess.run, cwd=folder, env=variables, check=True, capture_output=True)
        commands = (["spark-submit", "job.py"], [str(SPARKPIPE), "run", "plan.json", "-P", f"rows={_ROWS}"])
        times: tuple[list[float], list[float]] = ([], [])
        plans = set()
        for side in (0, 1, 1, 0, 0, 1, 1, 0, 0, 1):
            times[side].append(seconds(functools.partial(run, commands[side])))
            plans.add(_physical_plan(folder))
    direct, planned = map(statistics.median, times)
    spreads = [f"{statistics.median(own):.1f} s ({min(own):.1f} to {max(own):.1f})" for own in times]
    yield Row("A plan on Spark, against the same job in PySpark", spreads[0], spreads[1], planned / direct, "x", 1.05)
    yield Row("Different physical plans among those ten runs", "", str(len(plans)), len(plans), "", 1)
