"""What reaches into the JVM, with this version of Spark and its default log profile."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyspark

from testbed.programs import quick_start

SWALLOW = """
def swallow(rows):
    try:
        rows.count()
    except Exception:
        print("the first attempt failed")
    return rows.sparkSession.readStream.format("rate").load()
"""


def test_the_jvms_log_is_scrubbed_and_sigterm_stops_a_stream_cleanly(binary, tmp_path):
    options = {
        "url": "jdbc:derby:memory:db;create=true",
        "dbtable": "sys.sysschemas",
        "sessionInitStatement": 'values "${token}"',
    }
    plan = {
        "components": {
            "refused": {"type": "batch", "format": "jdbc", "options": options},
            "ticks": {"type": "map", "using": "refused", "transformWith": "steps:swallow"},
        },
        "sinks": {"out": {"type": "stream", "format": "console"}},
        "pipelines": [{"component": "ticks", "sink": "out"}],
    }
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    (tmp_path / "steps.py").write_text(SWALLOW)
    variables = {
        **os.environ,
        "token": "c4nary+Pw",
        "SPARK_HOME": str(Path(pyspark.__file__).parent),
        "SPARK_CONF_DIR": str(tmp_path),
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_SUBMIT_OPTS": quick_start(Path(sys.prefix)),
    }
    command = [binary, "run", "plan.json", "--parameters-from-env"]
    log = ""
    with subprocess.Popen(
        command, cwd=tmp_path, env=variables, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as run:
        for line in run.stdout:
            log += line
            if line.startswith("Batch: 0"):
                run.terminate()
    assert (run.returncode, "Batch: 0" in log) == (0, True), log
    assert "ERROR Executor" in log
    assert "Column '[secret]'" in log
    assert "c4nary" not in log
    assert "\tat " not in log
