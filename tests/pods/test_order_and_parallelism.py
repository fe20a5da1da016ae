"""examples/medallion, on a volume of the node."""

import json
import shutil

import pandas
import yaml

from support.pods import merged
from testbed.programs import ROOT

EXAMPLE = ROOT / "examples/medallion"


def lake_in(pods, folder):
    lake = shutil.copytree(EXAMPLE / "data", pods.plane.folder / folder / "data").parent
    lake.chmod(0o777)
    return lake


def install(pods, lake, name, *changes):
    mount = {"volumeMounts": [{"name": "lake", "mountPath": "/lake"}]}
    volumes = [{"name": "lake", "hostPath": {"path": str(lake)}}]
    own = {
        "values": {"landing": "/lake/data", "lake": "/lake"},
        "application": {"volumes": volumes, "driver": mount, "executor": mount},
        "runPolicy": {"incremental": {"since": "2025-03-11"}},
    }
    example = yaml.safe_load((EXAMPLE / f"{name}.yaml").read_text())
    pods.apply({**example, "spec": merged(example["spec"], own, *changes)})


def rows(folder):
    return sorted(pandas.read_parquet(folder).astype({"day": str}).values.tolist())


def states(pods, name):
    return [slot["state"] for slot in json.loads(pods.sparkpipe("slots", name, "--to=2025-03-13", "-ojson").stdout)]


def test_a_day_fails_and_the_fix_fills_the_hole_down_to_gold(pods):
    lake = lake_in(pods, "incremental")
    with (lake / "data/orders.csv").open("a") as orders:
        orders.write(",2025-03-10,at,1000\n")
    three_days = {"runPolicy": {"parallelism": 1, "incremental": {"except": ["2025-03-14..2999-12-31"]}}}
    one_by_one = {"runPolicy": {"incremental": {"batchSize": 1}}}
    install(pods, lake, "bronze", three_days, one_by_one)
    install(pods, lake, "silver", three_days, {"runPolicy": {"suspend": True}})
    install(pods, lake, "gold", three_days)
    assert "`of_the_window.has_id` is broken by 1 row" in pods.ending(pods.run_number("bronze", 1))["message"]
    pods.succeed(pods.run_number("bronze", 3))
    install(pods, lake, "silver", three_days)
    pods.succeed(pods.run_number("gold", 1))
    assert rows(lake / "gold") == [["AT", 45, "2025-03-12"], ["DE", 300, "2025-03-11"]]
    assert "the slot 2025-03-11T00:00:00Z failed" in pods.stalled("gold")["message"]
    assert states(pods, "bronze") == ["failed", "succeeded", "succeeded"]

    fix = {"plan": {"components": {"of_the_window": {"checks": {"has_id": {"onViolation": "drop"}}}}}}
    install(pods, lake, "bronze", three_days, one_by_one, fix)
    pods.succeed(pods.run_number("gold", 2))
    pods.pipeline("WaitingForTrigger", "gold")
    assert rows(lake / "gold") == [
        ["AT", 45, "2025-03-12"],
        ["AT", 120, "2025-03-10"],
        ["DE", 80, "2025-03-10"],
        ["DE", 300, "2025-03-11"],
    ]
    assert [pods.entry(name)["sequence"] for name in ("bronze", "silver", "gold")] == [4, 2, 2]


def test_six_days_side_by_side_give_the_rows_of_each(pods):
    lake = lake_in(pods, "side-by-side")
    install(pods, lake, "bronze", {"runPolicy": {"suspend": True}})
    pods.pipeline("Suspended", "bronze")
    done = pods.sparkpipe("backfill", "bronze", "--from", "2025-03-11", "--to", "2025-03-16", "--wait", timeout=600)
    assert done.returncode == 0, done.stdout + pods.clues()
    orders = pandas.read_csv(EXAMPLE / "data/orders.csv")
    assert rows(lake / "bronze") == sorted(
        orders[orders["day"] < "2025-03-16"][["id", "country", "amount", "day"]].values.tolist()
    )
    spans = [
        (run["status"]["startTime"], run["status"]["completionTime"]) for run in pods.client.items("sparkpipelineruns")
    ]
    assert max(sum(start <= moment < end for start, end in spans) for moment, _ in spans) == 3
