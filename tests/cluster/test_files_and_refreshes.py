import json

from support.manifests import config_map, pipeline, source

CODE = {"a.sql": "CREATE MATERIALIZED VIEW a AS SELECT 1"}
SETTINGS = {"storage": "s3a://lake"}


def test_an_edit_of_the_files_config_map_runs_and_moving_them_does_not(space):
    space.apply(pipeline(declarative=SETTINGS, files=CODE))
    space.finish()
    space.pipeline("Succeeded")
    space.apply(pipeline(declarative=SETTINGS, filesFrom=[source("code")]))
    space.pipeline("MissingSource")
    space.apply(config_map("code", CODE))
    space.pipeline("Succeeded")
    assert len(space.names("sparkpipelineruns")) == 1

    space.apply(config_map("code", {"a.sql": "\nDROP TABLE a"}))
    space.pipeline("InvalidSpec")
    assert space.entry()["message"].startswith("ConfigMap code, a.sql, line 2: a pipeline cannot run this statement")
    space.apply(config_map("code", {"a.sql": "CREATE MATERIALIZED VIEW a AS SELECT 2"}))
    assert space.client.get("configmaps", space.started())["data"]["file-0"].endswith("SELECT 2")


def test_a_full_refresh_reaches_its_run_and_its_retry_and_no_other(space):
    def refresh_of(*command):
        done = space.sparkpipe(*command)
        assert done.returncode == 0, done.stderr
        name = space.started()
        settings = json.loads(space.client.get("configmaps", name)["data"]["runner.json"])["declarative"]
        space.report(name, "COMPLETED")
        space.run(name, "Succeeded")
        return name, settings.get("fullRefresh")

    space.apply(pipeline(declarative=SETTINGS, files=CODE, runPolicy={"trigger": "Manual"}))
    space.pipeline("WaitingForTrigger")
    assert refresh_of("trigger", "--full-refresh", "demo")[1] == []
    name, tables = refresh_of("trigger", "demo", "--full-refresh=a,b")
    assert (tables, refresh_of("retry", name)[1], refresh_of("trigger", "demo")[1]) == (["a", "b"], ["a", "b"], None)
