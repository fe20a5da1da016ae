"""examples/medallion, on a volume of the node."""

import shutil

import pandas
import yaml

from support.pods import merged
from testbed.programs import ROOT

EXAMPLE = ROOT / "examples/medallion"


def install(pods, folder, *names):
    lake = shutil.copytree(EXAMPLE / "data", pods.plane.folder / folder / "data").parent
    lake.chmod(0o777)
    mount = {"volumeMounts": [{"name": "lake", "mountPath": "/lake"}]}
    volumes = [{"name": "lake", "hostPath": {"path": str(lake)}}]
    own = {
        "values": {"landing": "/lake/data", "lake": "/lake"},
        "application": {"volumes": volumes, "driver": mount, "executor": mount},
    }
    for name in names:
        example = yaml.safe_load((EXAMPLE / f"{name}.yaml").read_text())
        # No slot is to come during the test.
        quiet = {"runPolicy": {"suspend": name == "bronze"}}
        pods.apply({**example, "spec": merged(example["spec"], own, quiet)})
    return lake


def rows(folder):
    return sorted(pandas.read_parquet(folder).astype({"day": str}).values.tolist())


def test_one_trigger_runs_bronze_silver_and_gold_for_one_day(pods):
    lake = install(pods, "in-order", "gold", "silver", "bronze")
    pods.pipeline("WaitingForUpstream", "gold")
    runs = [pods.sparkpipe("trigger", "bronze", "--time", "2025-03-16").stdout.strip()]
    for follower in ("silver", "gold"):
        pods.succeed(runs[-1])
        runs.append(pods.run_number(follower, 1))
    pods.succeed(runs[-1])
    assert [pods.parameters(run)["run.date"] for run in runs] == ["2025-03-16"] * 3
    assert rows(lake / "gold") == [["AT", 100, "2025-03-16"], ["DE", 20, "2025-03-16"]]


def test_six_days_side_by_side_give_the_rows_of_each(pods):
    lake = install(pods, "side-by-side", "bronze")
    pods.pipeline("Suspended", "bronze")
    done = pods.sparkpipe("backfill", "bronze", "--from", "2025-03-10", "--to", "2025-03-15", "--wait", timeout=600)
    assert done.returncode == 0, done.stdout + pods.clues()
    orders = pandas.read_csv(EXAMPLE / "data/orders.csv")
    assert rows(lake / "bronze") == sorted(
        orders[orders["day"] < "2025-03-16"][["id", "country", "amount", "day"]].values.tolist()
    )
    spans = [
        (run["status"]["startTime"], run["status"]["completionTime"]) for run in pods.client.items("sparkpipelineruns")
    ]
    assert max(sum(start <= moment < end for start, end in spans) for moment, _ in spans) == 3
