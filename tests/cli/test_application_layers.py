"""The higher layer of an application wins, however each says a thing."""

import json

import pytest

from support.cli import Rendered, diagnostics, fault
from support.manifests import pipeline, stream_plan

DRIVER = "spark-kubernetes-driver"


def in_pod(**fields):
    return {"driver": {"template": {"spec": fields}}}


def in_container(**fields):
    return in_pod(containers=[{"name": DRIVER, **fields}])


def at(spec, path):
    for step in path.split("/"):
        spec = (spec or {}).get(step)
    return spec


@pytest.fixture
def over(tmp_path):
    def render(application, defaults, **spec):
        (tmp_path / "defaults.json").write_text(json.dumps(defaults))
        flags = ["--application-defaults", tmp_path / "defaults.json"]
        return Rendered(pipeline(application=application, **spec), flags=flags).spec

    return render


def test_a_job_that_is_sized_in_spark_conf_gets_that_size():
    conf = {"spark.driver.memory": "8g", "spark.executor.memory": "16g", "spark.executor.cores": "4"}
    manifest = pipeline(application={"sparkConf": {**conf, "spark.executor.instances": "20"}})
    spec = Rendered(manifest).spec
    assert (spec["executor"], "memory" in spec["driver"], spec["driver"]["cores"]) == ({}, False, 1)
    assert diagnostics(manifest, severity="warning") == []


@pytest.mark.parametrize(
    ("application", "defaults", "left_out"),
    [
        (in_pod(serviceAccountName="etl"), {}, "driver/serviceAccount"),
        ({"sparkConf": {"spark.kubernetes.authenticate.driver.serviceAccountName": "a"}}, {}, "driver/serviceAccount"),
        ({"sparkConf": {"spark.kubernetes.container.image": "ours"}}, {}, "image"),
        ({"dynamicAllocation": {"enabled": True}}, {"executor": {"instances": 8}}, "executor/instances"),
        ({"sparkConf": {"spark.dynamicAllocation.enabled": "True"}}, {}, "executor/instances"),
        ({}, {"sparkConf": {"spark.executor.instances": 4}}, "executor/instances"),
        ({}, {"dynamicAllocation": {"enabled": True}}, "executor/instances"),
        (
            {"sparkConf": {"spark.dynamicAllocation.maxExecutors": 50}},
            {"dynamicAllocation": {"enabled": True, "maxExecutors": 5}},
            "dynamicAllocation/maxExecutors",
        ),
        (
            {"sparkConf": {"spark.driver.extraJavaOptions": "-Da"}},
            {"driver": {"javaOptions": "-Db"}},
            "driver/javaOptions",
        ),
        ({"sparkConf": {"spark.hadoop.a.b": "1"}}, {"hadoopConf": {"a.b": "2"}}, "hadoopConf/a.b"),
        ({"sparkConf": {"spark.jars": "a.jar"}}, {"deps": {"jars": ["b.jar"]}}, "deps/jars"),
        (
            {"sparkConf": {"spark.executorEnv.TZ": "UTC"}},
            {"executor": {"envVars": {"TZ": "CET"}}},
            "executor/envVars/TZ",
        ),
        (
            {"driver": {"template": {"metadata": {"labels": {"a": "1"}}}}},
            {"driver": {"labels": {"a": "2"}}},
            "driver/labels/a",
        ),
        (in_pod(priorityClassName="high"), {"driver": {"priorityClassName": "low"}}, "driver/priorityClassName"),
        (in_container(securityContext={"runAsUser": 1}), {"driver": {"securityContext": {}}}, "driver/securityContext"),
        (in_container(resources={"limits": {"cpu": 4}}), {"driver": {"coreLimit": "1"}}, "driver/coreLimit"),
        (
            {"imagePullPolicy": "Always"},
            {"sparkConf": {"spark.kubernetes.container.image.pullPolicy": "Never"}},
            "sparkConf/spark.kubernetes.container.image.pullPolicy",
        ),
    ],
)
def test_a_lower_layer_yields(over, application, defaults, left_out):
    assert at(over(application, defaults), left_out) is None
    lower = defaults if application else {}
    assert at(over({}, lower), left_out) is not None


def test_only_what_is_overruled_is_left_out(over):
    variables = [{"name": name, "value": "default"} for name in "ABCDEFGHIJKL"]
    own = {"driver": {"envVars": dict.fromkeys("CKL", "own")}, "sparkConf": {"spark.dynamicAllocation.enabled": True}}
    spec = over(own, {"driver": {"env": variables}, "dynamicAllocation": {"enabled": True, "maxExecutors": 5}})
    assert "".join(variable["name"] for variable in spec["driver"]["env"]) == "ABDEFGHIJ"
    assert spec["dynamicAllocation"] == {"enabled": True, "maxExecutors": 5}
    fixed = over({"dynamicAllocation": {"enabled": False}}, {"dynamicAllocation": {"enabled": True}})
    assert fixed["executor"]["instances"] == 1


def test_one_role_can_have_another_image(over):
    spec = over({"sparkConf": {"spark.kubernetes.executor.container.image": "gpu"}}, {"image": "ours"})
    assert [at(spec, path) for path in ("image", "driver/image", "executor/image")] == [None, "ours", None]


def test_within_the_pipeline_the_field_wins_with_a_warning():
    environments = {"prod": {"application": {"sparkConf": {"spark.executor.memory": "16g"}}}}
    manifest = pipeline(application={"executor": {"memory": "4g"}}, environments=environments)
    assert Rendered(manifest).spec["executor"]["memory"] == "4g"
    assert fault(manifest, severity="warning") == (
        'spec.environments.prod.application.sparkConf["spark.executor.memory"]: '
        "this has no effect, since `executor.memory` wins over it; remove one of the two"
    )
    agreeing = {"executor": {"instances": 2}, "sparkConf": {"spark.executor.instances": "2"}}
    assert diagnostics(pipeline(application=agreeing), severity="warning") == []


def test_a_stream_restarts_whatever_the_defaults_say(over):
    defaults = {"restartPolicy": {"type": "OnFailure", "onFailureRetries": 2, "onFailureRetryInterval": 30}}
    policy = over({}, defaults, plan=stream_plan())["restartPolicy"]
    assert (policy["type"], policy["onFailureRetryInterval"]) == ("Always", 30)
    assert over({}, defaults)["restartPolicy"]["type"] == "OnFailure"
    assert over({"restartPolicy": {"type": "Never"}}, defaults, plan=stream_plan())["restartPolicy"]["type"] == "Never"


@pytest.mark.parametrize(
    ("application", "folder"),
    [
        ({"deps": {"packages": ["a:b:1"]}}, "/tmp/sparkpipe-ivy"),
        ({"sparkConf": {"spark.jars.packages": "a:b:1"}}, "/tmp/sparkpipe-ivy"),
        ({"deps": {"packages": ["a:b:1"]}, "sparkConf": {"spark.jars.ivy": "/own"}}, "/own"),
        ({"deps": {"packages": []}}, None),
    ],
)
def test_packages_get_a_folder_that_can_be_written(application, folder):
    assert at(Rendered(pipeline(application=application)).spec, "sparkConf/spark.jars.ivy") == folder
