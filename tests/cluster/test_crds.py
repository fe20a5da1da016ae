import json

import pytest
import yaml

from support.cli import Rendered, succeed
from support.manifests import pipeline, run
from testbed.client import ApiError
from testbed.programs import ROOT


@pytest.mark.parametrize("path", ["crds/sparkpipe.yaml", "charts/sparkpipe/files/crds.yaml"])
def test_the_committed_crds_match_the_types(path):
    assert (ROOT / path).read_text() == succeed("crds"), "run `make crds`"


def test_every_field_is_described(plane):
    def undescribed(schema, path):
        inner = schema.get("items") or schema.get("additionalProperties") or schema
        for name, field in inner.get("properties", {}).items():
            yield from [f"{path}.{name}"] * (not field.get("description"))
            yield from undescribed(field, f"{path}.{name}")

    for crd in yaml.safe_load_all(succeed("crds")):
        assert (
            list(undescribed(crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"], crd["spec"]["names"]["kind"]))
            == []
        )
    assert "Which missed slots still run" in plane.run("kubectl", "explain", "sp.spec.runPolicy.catchUp")


def test_the_crds_fit_client_side_apply(plane):
    assert plane.run("kubectl", "apply", "--dry-run=server", "-f", ROOT / "crds").count("configured") == 2


def test_nothing_is_pruned_and_nothing_is_defaulted_into_the_spec(empty_space):
    anything = {"a": [{"b": {"metadata": {"c": 1.5}, "kind": True}}], "": "x"}
    manifest = pipeline(
        plan=anything, values=anything, environments={"dev": {"application": anything, "runPolicy": {}}}
    )
    manifest["spec"]["parameters"] = {"a": {"default": anything, "enum": [anything]}}
    empty_space.kubectl("apply", "-f", "-", stdin=json.dumps(manifest))
    live = empty_space.client.get("sparkpipelines", "demo")
    assert (live["spec"], live["status"]) == (manifest["spec"], {"observedGeneration": -1})


def test_server_side_apply_takes_a_null_for_absent(space):
    nulls = {"values": {"a": None}, "files": {"a": None}, "application": None, "runPolicy": {"suspend": None}}
    space.apply(pipeline(environments={"dev": {}, "prod": None}, **nulls))
    space.started()
    assert space.entry()["revision"] == Rendered(pipeline()).revision


def test_short_names_and_columns(space):
    space.apply(pipeline())
    space.finish()
    space.pipeline("Succeeded")
    assert space.kubectl("get", "sp").split()[:9] == [
        "NAME",
        "READY",
        "REASON",
        "ENVIRONMENTS",
        "AGE",
        "demo",
        "True",
        "Succeeded",
        "default",
    ]
    assert space.kubectl("get", "spr", "--no-headers").split()[1:4] == ["demo", "default", "Succeeded"]


@pytest.mark.parametrize(
    "change",
    [
        {"pipeline": "other"},
        {"environment": "a"},
        {"values": {"a": {"b": 2}}},
        {"values": None},
        {"time": "2024-01-01T00:00:00Z"},
        {"cancel": False},
        {"cancel": None},
    ],
)
def test_only_cancel_can_be_set_on_a_run(empty_space, change):
    empty_space.apply(run("r", values={"a": {"b": 1}}))
    empty_space.client.patch("sparkpipelineruns", "r", {"spec": {"cancel": True}})
    with pytest.raises(ApiError, match="create another run instead"):
        empty_space.client.patch("sparkpipelineruns", "r", {"spec": change})
