"""A password reaches the job, on the real API server and real Spark, and stands nowhere else."""

import base64
import json
import shutil

import pandas
import yaml

from support.manifests import secret
from testbed.demo import seed_database
from testbed.programs import ROOT, wait_for
from testbed.stand_in import StandIn

CANARY = "c4nary-Zq81-Pw"


def test_the_orders_example_keeps_its_password_when_it_succeeds_and_when_it_fails(empty_space, tmp_path):
    space, folder = (
        empty_space,
        shutil.copytree(ROOT / "examples/orders", tmp_path / "orders", ignore=shutil.ignore_patterns("out")),
    )
    seed = folder / "data/orders.sql"
    seed.write_text(seed.read_text().replace("not-for-production", CANARY))
    seed_database(folder)
    (folder / "events").mkdir()
    manifest = yaml.safe_load((folder / "pipeline.yaml").read_text())
    options = manifest["spec"]["plan"]["components"]["orders"]["options"]
    options["apikey"] = "${db_password}"
    logging = {"spark.eventLog.enabled": True, "spark.eventLog.dir": "events", "spark.eventLog.compress": False}
    manifest["spec"]["application"] = {"sparkConf": {**logging, "spark.innocent.name": "x ${db_password}"}}
    space.start("--environment=staging", log_level="trace")
    space.cleanup.callback(StandIn(space.plane, folder, space.name).stop)

    def run_to_the_end(number):
        name = wait_for("the run", lambda: space.names("sparkpipelineruns")[number - 1 :])[0]
        log = space.sparkpipe("logs", name, "-f")
        assert log.returncode == 0, log.stderr
        wait_for("its end", lambda: space.client.get("sparkpipelineruns", name)["status"].get("completionTime"))
        return log.stdout, space.client.get("sparkpipelineruns", name)["status"]

    space.kubectl(
        "apply", "-f", folder / "config.yaml", "-f", "-", stdin=json.dumps(secret("orders-db-staging", password=CANARY))
    )
    space.apply(manifest)
    good_log, status = run_to_the_end(1)
    assert status["phase"] == "Succeeded", good_log
    assert pandas.read_parquet(folder / "out/staging/gold/revenue").values.tolist() == [
        ["AT", 1, 120],
        ["DE", 3, 405],
        ["NO", 1, 40],
    ]
    assert "|     DE|     3|    405|" in good_log
    assert space.sparkpipe("logs", "orders").stdout == good_log
    # Read now, because Spark writes the text of a task's exception to its event log unredacted.
    event_logs = [path.read_text(errors="replace") for path in (folder / "events").rglob("*") if path.is_file()]
    assert any("spark.innocent.name" in text for text in event_logs)

    # The task fails in the JVM, whose own log would repeat the password that Derby takes for a column.
    options["sessionInitStatement"] = "call syscs_util.syscs_set_database_property('x', \"${db_password}\")"
    space.apply(manifest)
    bad_log, status = run_to_the_end(2)
    assert status["message"].startswith("component `revenue` failed: ")
    assert "[secret]" in status["message"]
    assert bad_log.index(f"error: {status['message']}") < bad_log.index("Traceback") < bad_log.index("\tat ")

    space.events("Failed")
    plurals = ("sparkpipelines", "sparkpipelineruns", "sparkapplications", "configmaps", "pods", "events")
    everything = [
        *(json.dumps(space.client.items(p)) for p in plurals),
        good_log,
        bad_log,
        space.operator.log(),
        *event_logs,
    ]
    everything.append(space.sparkpipe("status", "orders").stdout)
    for spelling in (CANARY, base64.b64encode(CANARY.encode()).decode()):
        assert [text[max(0, text.find(spelling) - 200) :][:300] for text in everything if spelling in text] == []
