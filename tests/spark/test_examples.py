"""Each example on real Spark, through `sparkpipe run`. Staging of `orders` is in the canary test."""

import json
import shutil

import pandas
import pytest

from support.cli import sparkpipe, succeed, table_rows
from support.snapshots import assert_snapshot
from testbed.demo import seed_database
from testbed.programs import ROOT


@pytest.fixture
def example(tmp_path):
    return lambda name: shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=shutil.ignore_patterns("out"))


def test_orders_in_prod_and_with_a_wrong_password(example):
    folder = example("orders")
    seed_database(folder)
    succeed("run", ".", "-e", "prod", cwd=folder)
    assert pandas.read_parquet(folder / "out/prod/gold/revenue").values.tolist() == [["AT", 1, 120], ["DE", 2, 380]]

    refused = sparkpipe(
        "run", ".", "-e", "prod", "--parameters-from-env", cwd=folder, variables={"db_password": "wrong\n"}
    )
    assert refused.returncode == 1
    assert "warning: the secret `db_password` ends in a newline" in refused.stderr
    assert refused.stderr.splitlines()[-1].startswith("error: component `orders` failed: ")
    assert "authentication fail" in refused.stderr.splitlines()[-1]


def test_a_bare_spark_engine_plan(example):
    arguments = ["run", "plan.yaml", "-P", "MIN_CELSIUS=20", "--parameters-from-env"]
    output = succeed(*arguments, cwd=example("spark-engine"), variables={"SOUTH_CELSIUS": "40"})
    assert table_rows(output) == [["sensor", "fahrenheit", "feel"], ["n2", "71.6", "mild"], ["s1", "104.0", "hot"]]
    assert_snapshot("run", output)


def test_data_factory_parameters(example):
    folder = example("data-factory")
    output = succeed("run", ".", "-e", "test", "--time", "2024-03-15", cwd=folder)
    assert table_rows(output) == [
        ["region", "units", "caption", "sample"],
        ["north", "11", "upper(product)", "COFFEE"],
        ["south", "6", "upper(product)", "TEA"],
    ]
    assert not (folder / "out").exists()

    succeed("run", ".", "-e", "prod", "--time", "2024-03-15", cwd=folder)
    written = [
        json.loads(line)
        for path in (folder / "out/2024/03/14").glob("*.json")
        for line in path.read_text().splitlines()
    ]
    assert [(row["product"], row["units"]) for row in written] == [("coffee", 17), ("tea", 6)]
