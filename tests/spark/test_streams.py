import json
import shutil
import threading

import pandas
import yaml

from testbed.programs import ROOT, SPARKPIPE, Process, wait_for


def test_a_stream_resumes_with_a_changed_parameter_and_no_row_lost_or_doubled(tmp_path):
    """The example's file sink, and beside it a `foreach` that appends, which only a clean stop keeps exact."""
    folder = shutil.copytree(ROOT / "examples/clicks", tmp_path / "clicks", ignore=shutil.ignore_patterns("out"))
    manifest = yaml.safe_load((folder / "pipeline.yaml").read_text())
    append = {"type": "batch", "format": "parquet", "mode": "APPEND", "options": {"path": "out/each"}}
    inner = {"sinks": {"out": append}, "pipelines": [{"component": "batch", "sink": "out"}]}
    plan = manifest["spec"]["plan"]
    plan["sinks"]["each"] = {
        "type": "foreach",
        "batchComponentName": "batch",
        "plan": inner,
        "checkpointLocation": "out/each-checkpoint",
    }
    plan["pipelines"]["each"] = {"component": "labelled", "sink": "each"}
    (folder / "pipeline.yaml").write_text(json.dumps(manifest))
    fed, is_fed = [1, 3], threading.Event()

    def feed():
        while not is_fed.wait(0.3):
            (tmp_path / "next").write_text(json.dumps({"id": fed[-1] + 1, "page": "/"}))
            (tmp_path / "next").rename(folder / f"data/{fed[-1] + 1}.json")
            fed.append(fed[-1] + 1)

    def rows():
        """What each sink has committed. The file sink lists its files in a log of its own."""
        log = "".join(path.read_text() for path in (folder / "out/clicks/_spark_metadata").glob("[0-9]*"))
        committed = [path for path in (folder / "out/clicks").glob("*.parquet") if path.name in log]
        files = (committed, list((folder / "out/each").glob("*.parquet")))
        return [
            sorted(row for path in paths for row in pandas.read_parquet(path)[["id", "campaign"]].values.tolist())
            for paths in files
        ]

    def run_until(campaign, is_enough):
        run = Process(
            [SPARKPIPE, "run", ".", "-P", f"campaign={campaign}"], tmp_path / f"{campaign}.log", folder=folder
        )
        try:
            wait_for("the rows", lambda: not run.is_running or all(map(is_enough, rows())), 240)
        finally:
            code = run.stop(60)
        assert code == 0, run.log()

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        run_until("spring", lambda written: len(written) > 4)
    finally:
        is_fed.set()
        feeder.join()
    (folder / "data/last.json").write_text('{"id": 1000, "page": "/"}')
    run_until("summer", lambda written: len(written) > len(fed))
    for written in rows():
        assert [number for number, _ in written] == [*fed, 1000]
        campaigns = [campaign for _, campaign in written]
        assert (campaigns[0], campaigns[-1]) == ("spring", "summer")
