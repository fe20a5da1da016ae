"""examples/dlt, on the default image and on ours with Delta. Its files are on a volume of the node."""

import shutil

import yaml

from support.pods import delta_rows, merged, parquet_rows, recipes
from testbed.programs import ROOT


def test_it_runs_on_both_images(pods):
    lake = shutil.copytree(ROOT / "examples/dlt/data", pods.plane.folder / "dlt/data").parent
    lake.chmod(0o777)
    *config_maps, example = yaml.safe_load_all(pods.kubectl("kustomize", ROOT / "examples/dlt"))
    mount = {"volumeMounts": [{"name": "lake", "mountPath": "/lake"}]}
    shared = {
        "activeEnvironments": ["dev"],
        "application": {
            "volumes": [{"name": "lake", "hostPath": {"path": str(lake)}}],
            "sparkConf": {"spark.sql.shuffle.partitions": 1},
            "driver": mount,
            "executor": mount,
        },
    }
    ours = {"application": {key: recipes()["Delta"]["application"][key] for key in ("image", "sparkVersion")}}
    ours["application"]["sparkConf"] = {"spark.databricks.delta.snapshotPartitions": 1}
    pods.apply(*config_maps)
    for format, own in (("parquet", {}), ("delta", ours)):
        values = {"values": {"landing": "/lake/data", "lake": f"file:///lake/{format}", "format": format}}
        pods.apply({**example, "metadata": {"name": format}, "spec": merged(example["spec"], shared, own, values)})

    for format in ("parquet", "delta"):
        pods.succeed(run := pods.run_number(format, 1))
        status, revenue = pods.ending(run), lake / format / "sales_dev/tables/sales_dev/revenue"
        rows = (
            delta_rows(revenue, "revenue") if format == "delta" else parquet_rows(revenue.glob("*.parquet"), "revenue")
        )
        assert (rows, "warnings" in status) == ([[5], [40], [70]], False)
        assert {it["name"]: it["rows"] for it in status["results"]} == {
            "raw_orders": 5,
            "orders": 4,
            "customers": 2,
            "revenue": 3,
        }
        assert {"name": "orders.positive_amount", "broken": 1} in status["checks"]
