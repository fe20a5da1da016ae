"""Tables and checkpoints go on as Spark's pipeline client has laid them out, which the first release ran.

`RELEASED_SPARKPIPE` names that release's binary, to make them with instead.
"""

import json
import os
import subprocess

from support.declarative import Lake, rows
from testbed.programs import environment

FILES = {
    "a.py": """
from pyspark import pipelines as dp
from pyspark.sql import SparkSession
spark = SparkSession.active()

@dp.table(name="Bronze", partition_cols=["kind"])
def bronze(): return spark.readStream.schema("id int, kind string").json(spark.conf.get("path") + "in")

dp.create_streaming_table("kinds")

@dp.append_flow(target="kinds")
def first_of_each(): return spark.readStream.table("Bronze").select("kind").dropDuplicates()
""",
    "temporary.py": """
import dlt
from pyspark.sql import SparkSession

@dlt.table(temporary=True)
def passing(): return SparkSession.active().readStream.table("Bronze")

@dlt.table
def kept(): return SparkSession.active().readStream.table("passing")
""",
    "b.sql": """
CREATE STREAMING TABLE silver AS SELECT id FROM STREAM Bronze;
CREATE MATERIALIZED VIEW gold AS SELECT count(*) AS n FROM silver;
""",
}


def run_the_client(lake):
    for name, text in FILES.items():
        # As that release has put it to the client.
        text = text.replace("import dlt", "from pyspark import pipelines as dlt")
        lake.add(f"client/{name}", text.replace("table(temporary=True)", "temporary_view"))
    spec = {
        "name": "demo",
        "storage": lake.declarative["storage"],
        "configuration": {"path": f"{lake.folder}/"},
        "libraries": [{"glob": {"include": name}} for name in FILES],
    }
    lake.add("client/spark-pipeline.yml", json.dumps(spec))
    local = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
    }
    lake.add("client/conf/spark-defaults.conf", *(f"{key} {value}" for key, value in {**lake.conf, **local}.items()))
    variables = environment(SPARK_CONF_DIR=str(lake.folder / "client/conf"))
    done = subprocess.run(
        ["spark-pipelines", "run"], cwd=lake.folder / "client", env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_row_is_lost_or_doubled(tmp_path):
    conf = {
        "spark.sql.catalogImplementation": "hive",
        "spark.sql.warehouse.dir": f"file://{tmp_path}/warehouse",
        "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{tmp_path}/metastore;create=true",
    }
    lake = Lake(tmp_path, FILES, conf=conf, database=None)
    lake.add("in/1.json", {"id": 1, "kind": "a"})
    if "RELEASED_SPARKPIPE" in os.environ:
        lake.run(binary=os.environ["RELEASED_SPARKPIPE"])
    else:
        run_the_client(lake)
    # As if it had been killed between writing a batch and noting that.
    (commits,) = tmp_path.glob("storage/_checkpoints/spark_catalog/default/silver/silver/0/commits")
    for name in ("0", ".0.crc", "0.crc", ".0.crc.crc"):
        (commits / name).unlink(missing_ok=name != "0")

    for number, kind in ((2, "a"), (3, "b")):
        lake.add(f"in/{number}.json", {"id": number, "kind": kind})
        tables = lake.run(reports=["bronze", "silver", "kinds", "gold", "kept"])
        expected = [(each,) for each in range(1, number + 1)]
        assert (rows(tables["bronze"], "id"), rows(tables["silver"], "id"), tables["gold"]) == (
            expected,
            expected,
            [{"n": number}],
        )
        assert rows(tables["kept"], "id") == expected
        assert rows(tables["kinds"], "kind") == sorted({("a",), (kind,)})
        # The next run has no metastore, and finds the tables by their folders.
        lake.conf.pop("spark.sql.catalogImplementation", None)
