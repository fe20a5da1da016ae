"""What lint says of an application that Kubeflow would refuse, or that means something else than it seems to."""

import pytest

from support.cli import as_text, diagnostics, fault, sparkpipe
from support.manifests import PASSWORD, pipeline, plan, reading, stream_plan

INGRESS = {"servicePort": 80, "servicePortName": "a", "ingressURLFormat": "a"}
JAR = {"mainApplicationFile": "local:///job.jar"}


def warnings(**spec):
    manifest = pipeline(**spec)
    assert diagnostics(manifest) == []
    return diagnostics(manifest, severity="warning")


@pytest.mark.parametrize(
    ("application", "place", "message"),
    [
        ({"driver": {"podName": "fixed"}}, "driver.podName", "put `${run.name}` into it"),
        ({"sparkConf": {"spark.kubernetes.driver.pod.name": "${run.pipeline}"}}, "sparkConf", "every run gets this"),
        ({"mode": "client"}, "mode", "inside Kubeflow's own pod"),
        ({"restartPolicy": {"type": "OnFailure"}}, "restartPolicy.type", "add `onFailureRetries: 3`"),
        ({"restartPolicy": {"type": "Always"}}, "restartPolicy.type", "repeat it for ever"),
        ({"driver": {"javaOptions": "-Dlog=${sys:app.log}"}}, "driver.javaOptions", "write `$${sys:…}`"),
        ({"sparkConf": {"spark.local.dir": "/tmp/${system:user.name}"}}, "sparkConf", "write `$${system:…}`"),
        ({"arguments": ["${env:HOME}"]}, "arguments[0]", "write `$${env:…}`"),
        ({"arguments": ["-d", "$(DAY)"], "driver": {"envVars": {"DAY": "1"}}}, "arguments[1]", "`$(DAY)` as it stands"),
        ({"arguments": ["a=$(A)"], "driver": {"env": [{"name": "A", "value": "1"}]}}, "arguments[0]", "as it stands"),
        (
            {"arguments": ["$(A)"], "driver": {"envFrom": [{"secretRef": {"name": "a"}}]}},
            "arguments[0]",
            "as it stands",
        ),
        ({"sparkConf": {"spark.master": "local"}}, "sparkConf", "webhook denies"),
        ({"sparkConf": {"spark.kubernetes.container.image": "a"}}, "sparkConf", "write it as `image`"),
        ({"sparkConf": {"spark.kubernetes.authenticate.driver.oauthTokenFile": "/a"}}, "sparkConf", "webhook denies"),
        ({"sparkConf": {"spark.kubernetes.namespace": "other"}}, "sparkConf", "stays in its pipeline's namespace"),
        ({"nodeSelector": {"a": "b"}, "driver": {"nodeSelector": {"c": "d"}}}, "driver.nodeSelector", "webhook denies"),
        ({"sparkVersion": "2.4.8"}, "sparkVersion", "below Spark 3"),
        ({"driverIngressOptions": [INGRESS, {**INGRESS, "servicePort": 81}]}, "driverIngressOptions[1]", "of its own"),
        ({"driver": {"gpu": {"name": "a"}}}, "driver.gpu", "Kubeflow requires `quantity`"),
        (
            {"executor": {"template": {"spec": {"containers": [{"resources": {"requests": {"memory": "8Gi"}}}]}}}},
            "executor.template.spec.containers[0].resources.requests.memory",
            "write it as `executor.memory`",
        ),
    ],
)
def test_a_doubt_is_a_warning_at_its_line(application, place, message):
    (found,) = warnings(application=application)
    assert found.startswith(f"spec.application.{place}")
    assert message in found


@pytest.mark.parametrize(
    "spec",
    [
        {"application": {"driver": {"podName": "${pod}"}}, "values": {"pod": "${run.name}-main"}},
        {"application": {"restartPolicy": {"type": "OnFailure", "onFailureRetries": 3}}},
        {"application": {"restartPolicy": {"type": "Always"}}, "plan": stream_plan()},
        {"application": {"restartPolicy": {"type": "Always"}, **JAR}, "plan": None},
        {"application": {"arguments": ["$(date)", "$(DAY)", "$${sys:a.b}", "${env:dev}"]}},
        {"application": {"arguments": ["${system:crm}"]}, "values": {"system": "erp"}},
        {"application": {"sparkConf": {"spark.kubernetes.namespace": "${run.namespace}"}}},
        {"application": {"dynamicAllocation": {"enabled": True}, "executor": {"instances": 2}}},
        {"application": {"driver": {"template": {"spec": {"volumes": [{"emptyDir": {}}]}}}}},
    ],
)
def test_an_ordinary_application_gets_none(spec):
    assert warnings(**spec) == []


def test_prometheus_needs_short_names():
    monitoring = {"exposeDriverMetrics": True, "exposeExecutorMetrics": True, "prometheus": {"jmxExporterJar": "/a"}}
    assert warnings(name="a" * 29, application={"monitoring": monitoring}) == []
    assert "these reach 50" in warnings(name="a" * 30, application={"monitoring": monitoring})[0]


@pytest.mark.parametrize(
    ("application", "expected"),
    [
        ({"driver": {"secrets": [{"name": "a", "path": "/a"}]}}, "driver.secrets[0]: Kubeflow requires `secretType`"),
        ({"volumes": [{"name": "a", "hostPath": {}}]}, "volumes[0].hostPath: Kubeflow requires `path`"),
        ({"executor": {"env": [{"value": "a"}]}}, "executor.env[0]: Kubeflow requires `name`"),
        ({"executor": {"instances": "${count:0}"}}, "executor.instances: 0 is too small"),
    ],
)
def test_what_the_crd_can_never_accept_is_an_error(application, expected):
    assert fault(pipeline(application=application)).startswith(f"spec.application.{expected}")


def test_what_the_crd_requires_may_come_from_several_layers():
    environments = {"prod": {"application": {"driver": {"gpu": {"quantity": 1}}}}}
    assert warnings(application={"driver": {"gpu": {"name": "a"}}}, environments=environments) == []


KAFKA = plan(rows={"type": "batch", "format": "kafka"})


@pytest.mark.parametrize(
    ("spec", "place", "connector"),
    [
        ({"plan": KAFKA}, "plan.components.rows.format", "kafka"),
        ({"plan": KAFKA, "application": {"image": "spark:3.5.1"}}, "plan.components.rows.format", "kafka"),
        ({"plan": reading(path="s3a://a/b")}, "plan.components.rows.options.path", "s3a://"),
        (
            {"plan": reading(url="jdbc:postgresql://a/b?password=${db_password}"), "secrets": PASSWORD},
            "plan.components.rows.options.url",
            "jdbc:postgresql",
        ),
        ({"declarative": {"storage": "gs://a"}, "files": {"a.sql": ""}}, "declarative.storage", "gs://"),
        ({"plan": None, "application": {"mainApplicationFile": "s3a://a/b.jar"}}, "application.main", "s3a://"),
    ],
)
def test_a_connector_that_the_stock_image_lacks(spec, place, connector):
    (found,) = warnings(**spec)
    assert found.startswith(f"spec.{place}")
    assert f"has no jar for `{connector}`" in found


@pytest.mark.parametrize(
    "application",
    [{"image": "ours"}, {"driver": {"image": "ours"}}, {"deps": {"jars": ["a"]}}, {"sparkConf": {"spark.jars": "a"}}],
)
def test_no_connector_is_missed_that_something_could_supply(application):
    assert warnings(plan=KAFKA, application=application) == []


def test_a_bare_plan_has_no_image_to_doubt():
    assert sparkpipe("lint", "-", "--deny-warnings", stdin=as_text(KAFKA)).returncode == 0
