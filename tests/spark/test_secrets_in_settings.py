"""`sparkpipe run` gives Java options and settings their secrets as a pod does."""

import hashlib
import re

import pytest

from support.cli import as_text, sparkpipe
from support.manifests import pipeline, secret

LOGIN = " c4nary \"a\" 'b' \\t \\ $(HOME) #1 é€\r\nc4nary\n"
JOB = """
import hashlib, os
from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
java = spark._jvm.java

def quoted_in(jaas):
    # Kafka reads a JAAS setting with this class.
    tokens, found = java.io.StreamTokenizer(java.io.StringReader(jaas)), []
    while (kind := tokens.nextToken()) != -1:
        if kind == ord('"'):
            found.append(tokens.getClass().getField("sval").get(tokens))
    return found[-1]

for name, value in {
    "setting": spark.conf.get("spark.shop.login"),
    "hadoop": spark._jsc.hadoopConfiguration().get("shop.lake.login"),
    "property": java.lang.System.getProperty("shop.login"),
    "jaas": quoted_in(spark.conf.get("spark.shop.jaas")),
    "jaas_property": quoted_in(java.lang.System.getProperty("shop.jaas")),
}.items():
    print(f"{name}={hashlib.sha256(value.encode()).hexdigest()}")
print("plain:", *map(java.lang.System.getProperty, ["shop.at", "shop.a", "shop.b"]), os.environ["TZ"])
print("memory:", spark.conf.get("spark.driver.memory"))
"""
CONF = {
    "spark.shop.login": "${login}",
    "spark.shop.jaas": 'a.Login required username="etl" password="${login}";',
    "spark.driver.extraJavaOptions": "-Dshop.at=north -Dshop.login=${login} '-Dshop.jaas=a=\"${login}\"' ${options}",
    "spark.driver.memory": "600m",
    "spark.kubernetes.driverEnv.TZ": "Asia/Tokyo",
    "spark.eventLog.enabled": True,
    "spark.eventLog.compress": False,
    "spark.eventLog.dir": ".",
}
SECRET = secret("shop", login=LOGIN, options="-Dshop.a=first '-Dshop.b=and second'")


def manifest(has_runner):
    program = {"main": "job.py"} if has_runner else {"plan": None}
    own = {} if has_runner else {"mainApplicationFile": "local:///opt/sparkpipe/run/files/job.py"}
    application = {"sparkConf": CONF, "hadoopConf": {"shop.lake.login": "${login}"}, **own}
    secrets = {name: {"name": "shop", "key": name} for name in ("login", "options")}
    return as_text(pipeline(**program, files={"job.py": JOB}, application=application, secrets=secrets), SECRET)


@pytest.mark.parametrize("has_runner", [True, False])
def test_they_arrive_whole_and_stand_in_no_log(tmp_path, has_runner):
    (tmp_path / "a b").mkdir()
    variables = {"LC_ALL": "C.UTF-8", "TMPDIR": str(tmp_path / "a b")}
    done = sparkpipe("run", "-", stdin=manifest(has_runner), cwd=tmp_path, variables=variables)
    assert done.returncode == 0, done.stdout + done.stderr
    names = ("setting", "hadoop", "property", "jaas", "jaas_property")
    assert dict(re.findall(r"(\w+)=(\w{64})", done.stdout)) == dict.fromkeys(
        names, hashlib.sha256(LOGIN.encode()).hexdigest()
    )
    assert "plain: north first and second Asia/Tokyo\nmemory: 600m\n" in done.stdout
    events = "".join(path.read_text(errors="replace") for path in tmp_path.rglob("*local-*") if path.is_file())
    assert '"shop.lake.login":"*********(redacted)"' in events
    assert "c4nary" not in events + done.stdout + done.stderr


def test_a_secret_that_java_would_garble_stops_the_run():
    done = sparkpipe("run", "-", stdin=manifest(has_runner=False), variables={"LC_ALL": "C"})
    assert (done.returncode, "the secret login is not ASCII" in done.stderr, "c4nary" in done.stderr) == (
        1,
        True,
        False,
    )
