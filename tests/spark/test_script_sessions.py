"""A script makes its own session, as under spark-submit, and its queries are seen through."""

import json

from support.cli import as_text, sparkpipe
from support.manifests import PASSWORD, pipeline, secret


def run_script(folder, code, **spec):
    manifest = pipeline(main="job.py", files={"job.py": code, "helpers.py": "def one(_): return 1"}, **spec)
    return sparkpipe(
        "run", "-", stdin=as_text(manifest, secret("db", password="c4nary")), cwd=folder, variables={"TZ": "Asia/Tokyo"}
    )


OWN_SESSION = """
import json, helpers
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession
context = SparkContext("local[7]", "mine", conf=SparkConf().set("spark.redaction.regex", "mine"))
spark = (SparkSession.builder.master("local[7]").config("spark.sql.variable.substitute", "true")
         .config("spark.sql.warehouse.dir", "lake").enableHiveSupport().getOrCreate())
spark.range(3).write.mode("append").saveAsTable("totals")
names = ["spark.sql.catalogImplementation", "spark.sql.variable.substitute", "spark.sql.session.timeZone", "days"]
seen = [context.master, *map(spark.conf.get, names), len(spark.conf.get("spark.my.login"))]
seen += [context.parallelize([0]).map(helpers.one).collect(), context.getConf().get("spark.redaction.regex")]
print(json.dumps([*seen, spark.table("totals").count(), "/lake/totals/" in spark.table("totals").inputFiles()[0]]))
"""


def test_the_builders_settings_hold_but_not_over_ours(tmp_path):
    spec = {
        "values": {"days": 7},
        "secrets": PASSWORD,
        "application": {"sparkConf": {"spark.my.login": "${db_password}"}},
    }
    done = run_script(tmp_path, OWN_SESSION, **spec)
    assert done.returncode == 0, done.stderr
    *seen, redaction, count, is_in_lake = json.loads(done.stdout.splitlines()[-1])
    assert (seen, count, is_in_lake) == (["local[*]", "hive", "false", "UTC", "7", 6, [1]], 3, True)
    assert ["|mine|" in redaction, "password" in redaction, "login" in redaction] == [True] * 3


STREAMS = """
from pyspark.sql import SparkSession, functions
doubled = functions.col("id") * 2
spark = SparkSession.getActiveSession()
spark.range(3).write.json("in")
rows = spark.readStream.schema("id long").json("in")
def start(name, rows, **trigger):
    writer = rows.writeStream.queryName(name).format("json").trigger(**trigger)
    return writer.start(name, checkpointLocation=name + "-checkpoint")
failing = rows.selectExpr("string(raise_error('no luck')) as id")
"""


def test_queries_that_end_are_awaited_and_others_stopped_with_a_warning(tmp_path):
    code = """
try:
    start("handled", failing, availableNow=True).awaitTermination()
except Exception:
    pass
start("endless", rows, processingTime="1 second")
start("finite", rows.select(doubled.alias("id")), availableNow=True)
spark.stop()
"""
    done = run_script(tmp_path, STREAMS + code)
    assert done.returncode == 0, done.stderr
    assert "warning: the query `endless` of the script `job.py` never ends" in done.stderr
    lines = [line for path in tmp_path.glob("finite/*.json") for line in path.read_text().splitlines()]
    assert (sorted(json.loads(line)["id"] for line in lines), (tmp_path / "finite-checkpoint/commits/0").exists()) == (
        [0, 2, 4],
        True,
    )


def test_in_a_stream_an_endless_query_is_awaited_and_its_failure_fails_the_run(tmp_path):
    code = 'start("endless", failing, processingTime="1 second")'
    done = run_script(tmp_path, STREAMS + code, application={"restartPolicy": {"type": "Always"}})
    last = done.stderr.splitlines()[-1]
    assert (done.returncode, last.startswith("error: the query `endless` of"), "no luck" in last) == (1, True, True), (
        last
    )


def test_a_failure_that_the_script_was_not_given_fails_the_run(tmp_path):
    code = """
import sys, time
def failed(name):
    query = start(name, failing, availableNow=True)
    while query.isActive:
        time.sleep(0.1)
    return query
print(failed("asked").exception() is not None)
failed("unseen").stop()
failed("last")
try:
    spark.streams.awaitAnyTermination()
except Exception:
    pass
try:
    spark.stop()
except Exception:
    sys.exit(0)
"""
    done = run_script(tmp_path, STREAMS + code)
    assert (done.returncode, done.stderr.splitlines()[-1][:29]) == (1, "error: the query `unseen` of ")
