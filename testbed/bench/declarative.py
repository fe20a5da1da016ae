"""A small declarative pipeline, against the first release, which ran Spark's pipeline client."""

from __future__ import annotations

import json
import statistics
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..programs import JAVAS_DEFAULTS, ROOT, SPARKPIPE
from .local_runs import APPLICATION, seconds_of_a_run
from .report import Row, ratio

_FIRST_RELEASE = ROOT / ".tools/bin/first-release"
_CODE = """
import dlt
from pyspark.sql.functions import lit

@dlt.table
def bronze(): return spark.readStream.schema("id int, amount int").json(spark.conf.get("landing"))

@dlt.table
def silver(): return dlt.read("bronze")

@dlt.table
def gold(): return dlt.read("silver").withColumn("x", lit(1))

@dlt.table
def streamed_bronze(): return dlt.read_stream("bronze").withColumn("x", lit(1))

@dlt.table
def streamed_silver(): return dlt.read_stream("silver")

@dlt.table
@dlt.expect_or_fail("has id", "id is not null")
@dlt.expect_or_drop("positive", "amount > 0")
def checked(): return spark.read.json(spark.conf.get("landing"))
"""
# What any way of building those tables has to wait for.
_NO_TABLE = """
from pyspark.sql import SparkSession
SparkSession.builder.getOrCreate().sql("create database if not exists shop")
"""


@dataclass(frozen=True)
class _Side:
    binary: Path
    java_options: str = ""
    # The first release doubles the rows of `streamed_silver`. Now that fails, unless the table starts over.
    second_flags: tuple[str, ...] = ("--full-refresh=streamed_silver",)
    has_tables: bool = True


def _spec(folder: Path, has_tables: bool) -> dict[str, object]:
    settings = {
        "spark.sql.warehouse.dir": f"file://{folder}/warehouse",
        "spark.sql.catalogImplementation": "hive",
        "spark.sql.shuffle.partitions": "1",
        "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{folder}/metastore;create=true",
    }
    application = {**APPLICATION, "sparkConf": settings}
    if has_tables:
        return {
            "declarative": {"storage": f"file://{folder}/storage", "database": "shop"},
            "values": {"landing": f"{folder}/in"},
            "files": {"tables.py": _CODE},
            "application": application,
        }
    main_file = {"mainApplicationFile": "local:///opt/sparkpipe/run/files/start.py"}
    return {"files": {"start.py": _NO_TABLE}, "application": {**application, **main_file}}


def _seconds_of_two_runs(side: _Side) -> list[float]:
    """The first makes the metastore, and the second has new input."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, times = Path(scratch), []
        (folder / "in").mkdir()
        for number, flags in enumerate([(), side.second_flags]):
            (folder / f"in/{number}.json").write_text(json.dumps({"id": number, "amount": 5}))
            times.append(
                seconds_of_a_run(folder, _spec(folder, side.has_tables), flags, side.binary, side.java_options)
            )
        return times


def six_tables() -> Iterator[Row]:
    sides = [
        _Side(_FIRST_RELEASE, second_flags=()),
        _Side(SPARKPIPE),
        _Side(SPARKPIPE, JAVAS_DEFAULTS),
        _Side(SPARKPIPE, second_flags=(), has_tables=False),
    ]
    # In turns, so that a slow minute falls on every side.
    rounds = [[_seconds_of_two_runs(side) for side in sides] for _ in range(3)]
    for run, title in enumerate(("a first run", "a second run")):
        medians = [statistics.median(each[side][run] for each in rounds) for side in range(len(sides))]
        before, now, untuned, empty = medians
        yield ratio(f"A declarative pipeline of six small tables, {title}", before, now, "s", 0.5)
        yield ratio("The same with Java's own settings, as in a pod", before, untuned, "s", 1)
        yield ratio("Only Spark and the metastore, with no table", before, empty, "s", 0.5)
