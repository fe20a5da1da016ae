"""A plan on Spark against the same job in PySpark, and how often checks and results read a source."""

from __future__ import annotations

import base64
import json
import os
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ..client import Json
from ..programs import CONNECTORS_VERSION, JAVAS_DEFAULTS, SPARKPIPE, environment, spark_variables
from .report import Row

_QUERIES = {
    "events": "select id, id % 100000 as customer, sha2(string(id), 256) as digest from range(0, ROWS, 1, 8)",
    "customers": "select id as customer, id % 50 as country from range(100000)",
    "totals": "select country, count(*) n, max(digest) last from events join customers using (customer) group by 1",
}
_SCRIPT = """
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
spark.sql({events!r}).createOrReplaceTempView("events")
spark.sql({customers!r}).createOrReplaceTempView("customers")
spark.sql({totals!r}).write.mode("overwrite").format("parquet").option("path", "out").save()
spark.stop()
"""
_TURNS = """
import json, os, runpy, time
def cpu_seconds():
    java = open(f"/proc/{os.getppid()}/stat").read().split()[13:17]
    return time.process_time() + sum(map(int, java)) / os.sysconf("SC_CLK_TCK")
seconds = []
for program in ("job.py", "job.py", "job.py", "run/main.py", "job.py"):
    start = cpu_seconds()
    try:
        runpy.run_path(program, run_name="__main__")
    except SystemExit as end:
        assert not end.code
    seconds.append(cpu_seconds() - start)
json.dump(seconds, open("seconds", "w"))
"""
_NO_OPTIMISING = "-XX:TieredStopAtLevel=1"
# What `sparkpipe run` sets by itself, and an event log, which holds the plans and their metrics.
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
_LAKES = """
spark.sql.extensions io.delta.sql.DeltaSparkSessionExtension
spark.sql.catalog.spark_catalog org.apache.spark.sql.delta.catalog.DeltaCatalog
spark.sql.catalog.lake org.apache.iceberg.spark.SparkCatalog
spark.sql.catalog.lake.type hadoop
spark.sql.catalog.lake.warehouse iceberg
"""
_SOURCE_ROWS = 100_000


def _lay_out(folder: Path, files: Mapping[str, str], settings: str = "") -> Path:
    (folder / "events").mkdir(parents=True)
    for name, text in {**files, "spark-defaults.conf": _SETTINGS + settings}.items():
        (folder / name).write_text(text)
    return folder


def _start(folder: Path, command: Sequence[object], **variables: str) -> subprocess.Popen[bytes]:
    own = environment(SPARK_CONF_DIR=str(folder), **variables)
    with (folder / "log").open("w") as log:
        return subprocess.Popen(list(map(str, command)), cwd=folder, env=own, stdout=log, stderr=log)


def _cpu_seconds(job: subprocess.Popen[bytes]) -> float:
    """Of the job and all its processes, once it has ended."""
    _, status, usage = os.wait4(job.pid, 0)
    job.returncode = os.waitstatus_to_exitcode(status)
    if job.returncode != 0:
        raise RuntimeError(f"{job.args!r} failed")
    return usage.ru_utime + usage.ru_stime


def _take_events(folder: Path) -> list[Json]:
    (log,) = (folder / "events").glob("local-*")
    events = [json.loads(line) for line in log.read_text().splitlines()]
    log.unlink()
    return events


def _work(events: Sequence[Json]) -> tuple[int, str]:
    """The number of jobs, and the write's physical plan without the numbers that Spark hands out as it goes."""
    plans = [event.get("physicalPlanDescription", "") for event in events]
    plan = next(plan for plan in plans if "InsertIntoHadoopFsRelation" in plan)
    jobs = sum(event["Event"] == "SparkListenerJobStart" for event in events)
    return jobs, re.sub(r"#\d+|plan_id=\d+|file:\S+", "", plan)


def _job(rows: int) -> tuple[str, str]:
    """As a script, and as a plan."""
    queries = {name: sql.replace("ROWS", str(rows)) for name, sql in _QUERIES.items()}
    plan = {
        "components": {name: {"sql": sql} for name, sql in queries.items()},
        "sinks": {"out": {"type": "batch", "format": "parquet", "mode": "OVERWRITE", "options": {"path": "out"}}},
        "pipelines": [{"component": "totals", "sink": "out"}],
    }
    return _SCRIPT.format(**queries), json.dumps(plan)


def _side_by_side(rows: int, pairs: int) -> tuple[list[float], list[float], int]:
    """The CPU seconds of each side, and how many runs differ in their work. A slow moment falls on both of a pair."""
    script, plan = _job(rows)
    with tempfile.TemporaryDirectory() as scratch:
        sides = [
            (_lay_out(Path(scratch, "direct"), {"job.py": script}), ["spark-submit", "job.py"]),
            (_lay_out(Path(scratch, "plan"), {"plan.json": plan}), [str(SPARKPIPE), "run", "plan.json"]),
        ]
        seconds, work = [], set()
        for _ in range(pairs):
            jobs = [_start(folder, command, SPARK_SUBMIT_OPTS=JAVAS_DEFAULTS) for folder, command in sides]
            seconds.append([_cpu_seconds(job) for job in jobs])
            work |= {_work(_take_events(folder)) for folder, _ in sides}
    return [pair[0] for pair in seconds], [pair[1] for pair in seconds], len(work) - 1


def _spread(seconds: Sequence[float]) -> str:
    return f"{statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"


def overhead() -> Iterator[Row]:
    direct, planned, differing = _side_by_side(20_000_000, 5)
    ratio = statistics.median(ours / theirs for ours, theirs in zip(planned, direct, strict=True))
    yield Row(
        "CPU time of a plan, against the same job in PySpark", _spread(direct), _spread(planned), ratio, "x", 1.05
    )
    yield Row("Runs among those with other jobs or another physical plan", "", str(differing), differing, "", 0)


def fixed_cost() -> Iterator[Row]:
    """Java's start varies by more than is to be measured, so the runner's first use is timed in a driver that is up."""
    script, plan = _job(1000)
    with tempfile.TemporaryDirectory() as scratch:
        folder = _lay_out(Path(scratch), {"job.py": script, "plan.json": plan, "turns.py": _TURNS})
        rendered = subprocess.check_output([SPARKPIPE, "render", folder / "plan.json", "-o", "json"])
        config_map = json.loads(rendered)["items"][0]
        (folder / "run").mkdir()
        (folder / "run/runner.zip").write_bytes(base64.b64decode(config_map["binaryData"]["runner.zip"]))
        for name, text in config_map["data"].items():
            (folder / "run" / name).write_text(text)
        direct, extra = [], []
        for _ in range(5):
            variables = {"SPARKPIPE_ROOT": scratch, "SPARKPIPE_TERMINATION_LOG": f"{scratch}/ending"}
            # The optimising compiler would work in the background, on whichever turn it is.
            _cpu_seconds(_start(folder, ["spark-submit", "turns.py"], SPARK_SUBMIT_OPTS=_NO_OPTIMISING, **variables))
            *_, before, planned, after = json.loads((folder / "seconds").read_text())
            direct.append((before + after) / 2)
            extra.append(planned - direct[-1])
    cost = statistics.median(extra)
    yield Row("The runner's fixed cost, in CPU time", _spread(direct), f"+{_spread(extra)}", cost, " s", 0.4)


def _rows_scanned(events: Sequence[Json]) -> dict[str, int]:
    """By the name of the CSV file, from the metrics of Spark's own scans."""
    files: dict[int, str] = {}
    nodes = [event["sparkPlanInfo"] for event in events if "sparkPlanInfo" in event]
    while nodes:
        node = nodes.pop()
        nodes += node["children"]
        if found := re.search(r"(\w+)\.csv\]$", node["metadata"].get("Location", "")):
            files |= {it["accumulatorId"]: found[1] for it in node["metrics"] if it["name"] == "number of output rows"}
    scanned = dict.fromkeys(files.values(), 0)
    for event in events:
        if event["Event"] == "SparkListenerTaskEnd":
            for update in event["Task Info"]["Accumulables"]:
                if update["ID"] in files:
                    scanned[files[update["ID"]]] += int(update["Update"])
    return scanned


def passes() -> Iterator[Row]:
    counted = {kind: {"expect": f"id % {7 + len(kind)} > 0", "onViolation": kind} for kind in ("warn", "drop")}
    failing = {"known": {"expect": "id >= 0"}, "one_each": {"unique": ["id"]}, "some": {"minRows": 1}, **counted}
    formats = ("parquet", "delta", "iceberg")
    # What each source has, and the formats of its sinks.
    sources: dict[str, tuple[Json, Sequence[str]]] = {"cached": ({"cache": True, "checks": failing}, formats)}
    for format_ in formats:
        sources[f"counted_{format_}"] = {"checks": counted}, [format_]
        sources[f"failing_{format_}"] = {"checks": failing}, [format_]
    plan: Json = {"components": {}, "sinks": {}, "pipelines": []}
    for name, (fields, own_formats) in sources.items():
        source = {"type": "batch", "format": "csv", "schema": "id int, day int", "options": {"path": f"{name}.csv"}}
        plan["components"][name] = {**source, **fields}
        for sink, format_ in ((f"{name}_to_{format_}", format_) for format_ in own_formats):
            place = {"table": f"lake.db.{sink}"} if format_ == "iceberg" else {"options": {"path": sink}}
            mode = {"mode": "OVERWRITE_PARTITIONS", "partitionColumns": ["day"]}
            plan["sinks"][sink] = {"type": "batch", "format": format_, **mode, **place}
            plan["pipelines"].append({"component": name, "sink": sink})
    rows = "".join(f"{number},{number % 3}\n" for number in range(_SOURCE_ROWS))
    with tempfile.TemporaryDirectory() as scratch:
        files = {"plan.json": json.dumps(plan), **{f"{name}.csv": rows for name in sources}}
        folder = _lay_out(Path(scratch), files, _LAKES)
        _cpu_seconds(_start(folder, [SPARKPIPE, "run", "plan.json"], **spark_variables(CONNECTORS_VERSION)))
        scanned = _rows_scanned(_take_events(folder))
    for what, prefix, limit in (
        ("Passes over a source, with its rows counted and a `warn` and a `drop` check", "counted", 1),
        ("The same with three `fail` checks more", "failing", 2),
        ("All of that with `cache`, for three sinks", "cached", 1),
    ):
        own = {name: count / _SOURCE_ROWS for name, count in scanned.items() if name.startswith(prefix)}
        each = ", ".join(f"{name.rpartition('_')[2]} {count:g}" for name, count in sorted(own.items()))
        yield Row(what, "", each, max(own.values()), "", limit)
