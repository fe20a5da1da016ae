"""What the runner of 1e73835 has left under `storage` goes on. That runner is taken from Git, and run as it was."""

import os
import subprocess
import sys

import pytest

from sparkpipe_runner.failures import RunError
from support.loading import rescued, write
from testbed.programs import ROOT, environment

CODE = """
def loader(kind): return spark.readStream.format("cloudFiles").option("cloudFiles.format", kind)
def folder(name): return spark.conf.get("path") + name

hints = {{"cloudFiles.schemaHints": "id int, at int"}}
dlt.table(name="orders")(lambda: loader("json").options(**hints).load(folder("orders")))
dlt.table(name="shops")(lambda: loader("csv").option("sep", ";").load(folder("shops")))
dlt.table(name="total")(lambda: dlt.read("orders").groupBy().count())
dlt.create_streaming_table("latest")
dlt.apply_changes("latest", "orders", ["id"], "{}")
"""


def run_the_release(lake, code):
    (lake.folder / "release").mkdir()
    archive = subprocess.run(["git", "archive", "1e73835", "runner"], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", lake.folder / "release"], input=archive.stdout, check=True)
    settings = ("spark.sql.warehouse.dir", "spark.sql.shuffle.partitions", "spark.ui.enabled", "spark.driver.host")
    variables = environment(
        SPARKPIPE_ROOT=str(lake.mount(code).folder.parent),
        SPARKPIPE_TERMINATION_LOG=os.devnull,
        PYSPARK_SUBMIT_ARGS=" ".join([*(f"--conf {it}={lake.spark.conf.get(it)}" for it in settings), "pyspark-shell"]),
    )
    command = [sys.executable, lake.folder / "release/runner/main.py"]
    done = subprocess.run(command, cwd=lake.folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_file_is_read_twice_and_none_is_left_out(lake):
    lake.add("orders/1.json", {"id": 1, "at": 5, "note": "old"})
    write(lake.folder, {"shops/day=mon/1.csv": "id; name\n1;Ann\n"})
    run_the_release(lake, CODE.format("at"))
    # As if it had been killed between writing a batch and noting that.
    for commit in lake.folder.glob("storage/_checkpoints/*/*/shops/shops/0/commits/*0*"):
        commit.unlink()

    lake.add("orders/2.json", {"id": 1, "at": 6, "note": "new", "more": 1.5}, {"id": 2, "at": 1, "Note": "x"})
    write(lake.folder, {"shops/day=tue/2.csv": "name;id\nBo;2\n"})
    with pytest.raises(RunError, match="cannot be compared with `id`"):
        lake.run(CODE.format("id"))
    lake.run(CODE.format("at"))
    orders = lake.rows("orders", "id", "note", "more", "_rescued_data")
    assert [(*row[:-1], rescued(row[-1])) for row in orders] == [
        (1, "new", "1.5", None),
        (1, "old", None, None),
        (2, None, None, {"Note": "x"}),
    ]
    assert lake.rows("shops", "id", "name", "day") == [("1", "Ann", "mon"), ("2", "Bo", "tue")]
    assert (lake.rows("total", "count"), lake.rows("latest", "id", "note")) == ([(3,)], [(1, "new"), (2, None)])
