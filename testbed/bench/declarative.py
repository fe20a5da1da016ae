"""A small declarative pipeline, against the first release, which ran Spark's pipeline client."""

from __future__ import annotations

import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from ..programs import ROOT, SPARKPIPE, environment
from .report import Row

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


def _seconds_of_a_first_run(binary: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").mkdir()
        Path(folder, "in/1.json").write_text('{"id": 1, "amount": 5}\n')
        settings = {
            "spark.sql.warehouse.dir": f"file://{folder}/warehouse",
            "spark.sql.catalogImplementation": "hive",
            "spark.sql.shuffle.partitions": "1",
            "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{folder}/metastore;create=true",
        }
        spec = {
            "declarative": {"storage": f"file://{folder}/storage", "database": "shop"},
            "values": {"landing": f"{folder}/in"},
            "files": {"tables.py": _CODE},
            "application": {"image": "example.com/spark:4.3.0", "sparkVersion": "4.3.0", "sparkConf": settings},
        }
        pipeline = {"apiVersion": "sparkpipe.dev/v1alpha1", "kind": "SparkPipeline", "metadata": {"name": "six"}}
        Path(folder, "six.json").write_text(json.dumps({**pipeline, "spec": spec}))
        start, variables = time.monotonic(), environment(SPARK_SUBMIT_OPTS="")
        subprocess.run([binary, "run", "six.json"], cwd=folder, env=variables, capture_output=True, check=True)
        return time.monotonic() - start


def six_tables() -> Iterator[Row]:
    pairs = [(_seconds_of_a_first_run(_FIRST_RELEASE), _seconds_of_a_first_run(SPARKPIPE)) for _ in range(3)]
    before, now = (statistics.median(side) for side in zip(*pairs, strict=True))
    what = "A declarative pipeline of six small tables"
    yield Row(what, f"The first release: {before:.1f} s", f"{now:.1f} s", now / before, "x", 0.5)
