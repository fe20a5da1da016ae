import json

from support.cli import as_text, sparkpipe, succeed
from support.manifests import PASSWORD, config_map, pipeline, secret, source

SCRIPT = """
import json, sys
from pyspark.sql import SparkSession
from helpers import double

spark = SparkSession.builder.getOrCreate()
seen = [spark.conf.get(name) for name in ("mypipeline.startDate", "my-list", "flag", "run.environment", "odd")]
seen += [spark.sql("select '${env:HOME}'").first()[0], sys.argv[1:], double(2)]
print(json.dumps(seen))
print("the conf holds", spark.conf.get("spark.my.login"), len(spark.conf.get("spark.my.login")))
raise ValueError("cannot log in with " + spark.conf.get("spark.my.login"))
"""


def test_a_script_gets_parameters_secrets_and_arguments(tmp_path):
    manifest = pipeline(
        main="jobs/job.py",
        files={"jobs/job.py": SCRIPT, "helpers.py": "def double(x): return 2 * x"},
        parameters={"my-list": {"type": "list", "default": ["a", "b"]}, "flag": {"type": "boolean", "default": "TRUE"}},
        valuesFrom=[source("c", key="prod.json")],
        secrets=PASSWORD,
        application={"sparkConf": {"spark.my.login": "etl:${db_password}"}, "arguments": ["$(HOME) $$ ${flag}"]},
    )
    data = config_map(
        "c", {"prod.json": '{"configuration": {"mypipeline.startDate": "2024-01-01", "odd": "${flag} é"}}'}
    )
    done = sparkpipe("run", "-", stdin=as_text(manifest, data, secret("db", password="c4nary")), cwd=tmp_path)
    seen, login = done.stdout.splitlines()[-2:]
    assert json.loads(seen) == [
        "2024-01-01",
        "a,b",
        "true",
        "default",
        "${flag} é",
        "${env:HOME}",
        ["$(HOME) $$ true"],
        4,
    ]
    assert login == "the conf holds etl:[secret] 10"
    assert done.returncode == 1
    assert (
        done.stderr.splitlines()[-1]
        == "error: the script `jobs/job.py` failed: ValueError: cannot log in with etl:[secret]"
    )
    assert "c4nary" not in done.stdout + done.stderr


def test_an_application_of_ones_own_reads_the_mounted_files(tmp_path):
    code = """
import json, os, pathlib
root = pathlib.Path(os.environ.get("SPARKPIPE_ROOT", "/opt/sparkpipe"))
print(json.loads((root / "run/parameters.json").read_text())["days"], (root / "secrets/db_password").read_text(), root)
"""
    manifest = pipeline(
        plan=None,
        files={"own.py": code},
        parameters={"days": {"type": "integer", "default": 7}},
        secrets=PASSWORD,
        application={"mainApplicationFile": "local:///opt/sparkpipe/run/files/own.py"},
    )
    encoded = {"kind": "Secret", "metadata": {"name": "db"}, "data": {"password": "cGxhaW4="}}
    days, password, root = succeed("run", "-", stdin=as_text(manifest, encoded), cwd=tmp_path).split()
    assert (days, password) == ("7", "plain")
    assert not (tmp_path / root).exists()


def test_java_is_set_for_a_quick_start_unless_the_user_says_otherwise(tmp_path):
    code = """
from pyspark import SparkContext
SparkContext._ensure_initialized()
java = SparkContext._jvm.java
kind = java.lang.Class.forName("com.sun.management.HotSpotDiagnosticMXBean")
options = java.lang.management.ManagementFactory.getPlatformMXBean(kind)
for name in ("Invocation", "Compile", "BackEdge"):
    print(options.getVMOption(f"Tier4{name}Threshold").getValue())
"""
    application = {
        "mainApplicationFile": "local:///opt/sparkpipe/run/files/own.py",
        "driver": {"javaOptions": "-XX:Tier4BackEdgeThreshold=30000"},
    }
    manifest = pipeline(plan=None, files={"own.py": code}, application=application)
    variables = {"SPARK_SUBMIT_OPTS": "-XX:Tier4CompileThreshold=20000"}
    printed = succeed("run", "-", stdin=as_text(manifest), cwd=tmp_path, variables=variables)
    assert printed.split() == ["500000", "20000", "30000"]


def test_a_missing_spark_says_how_to_get_one():
    done = sparkpipe("run", "-", stdin=as_text(pipeline()), variables={"PATH": "/nowhere"})
    assert done.returncode == 1
    assert "set SPARK_HOME or put spark-submit on PATH" in done.stderr
