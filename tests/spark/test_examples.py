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


def run(folder, *flags):
    done = sparkpipe("run", ".", *flags, cwd=folder)
    assert (done.returncode, "warning" in done.stderr.replace("WARNING: Using incubator", "")) == (0, False), (
        done.stderr
    )
    return done


@pytest.mark.parametrize("name", ["clicks", "daily", "data-factory", "medallion", "orders", "spark-engine/plan.yaml"])
def test_it_has_no_warning(name):
    succeed("lint", ROOT / "examples" / name, "--deny-warnings")


def test_daily_keeps_each_day_through_a_repeat_and_a_bad_day(example):
    folder = example("daily")
    for day in ("2025-03-11T00:30:00+09:00", "2025-03-12", "2025-03-12"):
        lines = run(folder, "--time", day).stderr.splitlines()
    assert lines[-4:] == [
        "check `of_the_day.not_empty`: passed",
        "check `of_the_day.one_each`: passed",
        "check `of_the_day.positive`: broken by 1 row",
        "wrote 1 row to `lake`",
    ]
    failed = sparkpipe("run", ".", "--time", "2025-03-13", cwd=folder)
    assert (failed.returncode, failed.stderr.splitlines()[-1]) == (
        1,
        "error: the check `of_the_day.one_each` is broken by 1 row",
    )
    written = sorted(pandas.read_parquet(folder / "out/sales")[["day", "id"]].values.tolist())
    assert written == [["2025-03-10", 1], ["2025-03-10", 2], ["2025-03-10", 3], ["2025-03-11", 4]]


def test_orders_in_prod_twice_and_with_a_wrong_password(example):
    folder = example("orders")
    seed_database(folder)
    for _ in range(2):
        assert "wrote 2 rows to `gold`" in run(folder, "-e", "prod").stderr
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

    def written(day):
        lines = [
            line for path in (folder / "out/2024/03" / day).glob("*.json") for line in path.read_text().splitlines()
        ]
        return [(row["product"], row["units"]) for row in map(json.loads, lines)]

    for day in ("2024-03-15", "2024-03-16", "2024-03-15"):
        run(folder, "-e", "prod", "--time", day)
    assert (written("14"), written("15")) == ([("coffee", 17), ("tea", 6)], [("coffee", 17), ("tea", 76)])
