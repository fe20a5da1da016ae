"""Files as people save them give what clean ones give."""

import base64
import codecs
import json
import subprocess

import pytest
import yaml

from support.cli import Rendered, as_text, fault, sparkpipe, succeed
from support.manifests import config_map, pipeline, plan, source
from testbed.programs import environment

AT = ["--time", "2024-01-01", "-o", "json"]
MANIFEST = pipeline(plan=plan("select $city,\n  'é'\n"), valuesFrom=[source("c")])
del MANIFEST["spec"]["valuesFrom"][0]["configMapRef"]["optional"]
DATA = config_map("c", {"city": "Zürich"})
CLEAN = yaml.safe_dump_all([MANIFEST, DATA], allow_unicode=True)
SAVED = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "powershell": lambda text: codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
}


def rendered(path):
    return succeed("render", path, *AT)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "components:\n  c:\n    sql: |\n      select 'é',\n      1\n"
        "sinks: {s: {type: show}}\npipelines: [{component: c, sink: s}]\n",
    ],
)
def test_manifests_and_plans_in_any_encoding(tmp_path, save, text):
    (tmp_path / "a.yml").write_text(text)
    expected = rendered(tmp_path)
    (tmp_path / "a.yml").write_bytes(save(text))
    assert rendered(tmp_path) == expected


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("a.json", '{\n"city": "Zürich"\n}'),
        ("a.yml", "city: Zürich\n"),
        (".env", "export city='Zürich' # note\n"),
        ("a.properties", "city = Z\\u00fc\\\n  rich\n"),
    ],
)
@pytest.mark.clients
def test_value_files_in_any_encoding_as_kubectl_packs_them(tmp_path, save, key, text):
    (tmp_path / key).write_bytes(save(text))
    command = ["kubectl", "create", "configmap", "c", f"--from-file={tmp_path / key}", "--dry-run=client", "-o=yaml"]
    packed = subprocess.check_output(command, env=environment(), text=True)
    assert (
        Rendered(pipeline(plan=plan("select $city"), valuesFrom=[source("c", key=key)]), packed).parameters["city"]
        == "Zürich"
    )


@pytest.mark.parametrize(
    "text",
    [
        f"---\n# only a comment\n---\n\n---\n{CLEAN}...\n---\nkind: Service\napiVersion: v1\n---\n",
        yaml.safe_dump({"apiVersion": "v1", "kind": "List", "items": [MANIFEST, DATA]}),
        json.dumps({"kind": "List", "items": [MANIFEST, DATA]}, indent="\t"),
        json.dumps(MANIFEST, indent=4) + "\n" + json.dumps(DATA),
        CLEAN.replace("---\n", "---\n\ufeff"),
    ],
    ids=["empty documents", "list", "json with tabs", "json stream", "files joined with their marks"],
)
def test_any_packaging(text):
    assert succeed("render", "-", *AT, stdin=text) == succeed("render", "-", *AT, stdin=CLEAN)


@pytest.mark.clients
def test_the_output_of_helm_and_kustomize(tmp_path):
    (tmp_path / "templates").mkdir()
    (tmp_path / "Chart.yaml").write_text("{apiVersion: v2, name: job, version: 1.0.0}")
    (tmp_path / "templates/all.yaml").write_text("{{- if true }}\n" + CLEAN + "{{- end }}")
    (tmp_path / "plain.yaml").write_text(CLEAN)
    (tmp_path / "kustomization.yaml").write_text("resources: [plain.yaml]")
    for command in (["helm", "template", tmp_path], ["kubectl", "kustomize", tmp_path]):
        stdin = subprocess.check_output(command, env=environment(), text=True)
        assert succeed("render", "-", *AT, stdin=stdin) == rendered(tmp_path)


def test_a_legacy_code_page_is_named(tmp_path):
    (tmp_path / "a.yaml").write_bytes(CLEAN.encode("cp1252"))
    assert "the encoding may be a legacy code page" in sparkpipe("lint", tmp_path).stderr
    packed = {
        "kind": "ConfigMap",
        "metadata": {"name": "c"},
        "binaryData": {"a.env": base64.b64encode("a=é".encode("cp1252")).decode()},
    }
    assert "line 1 is not UTF-8" in fault(pipeline(valuesFrom=[source("c", key="a.env")]), packed)


@pytest.mark.parametrize(
    "written", ["NO", "on", "y", "012", "089", "0x1F", "1_000", "1.10", "12345678901234567890", ".inf"]
)
@pytest.mark.parametrize("place", ["value", "option", "conf", "key"])
def test_what_kubectl_would_change_is_refused_where_text_is_wanted(written, place):
    spec = {
        "value": {"plan": plan("select $a"), "values": {"a": "HERE"}},
        "option": {"plan": plan(rows={"type": "batch", "format": "csv", "options": {"a": "HERE"}})},
        "conf": {"application": {"sparkConf": {"spark.a": "HERE"}}},
        "key": {"application": {"sparkConf": {"HERE": "a"}}},
    }[place]
    assert fault(as_text(pipeline(**spec)).replace('"HERE"', written)).endswith(f'quote it: "{written}"')


def test_config_maps_are_matched_by_namespace_and_a_conflict_is_named():
    def placed(resource, namespace, **data):
        return {**resource, "metadata": {**resource["metadata"], "namespace": namespace}, **data}

    other = placed(DATA, "other", data={"city": "Oslo"})
    assert Rendered(placed(MANIFEST, "data"), other, placed(DATA, "data")).parameters["city"] == "Zürich"
    assert "was not found" in fault(placed(MANIFEST, "data"), other)
    assert "is also defined, differently" in fault(MANIFEST, DATA, config_map("c", {"city": "Oslo"}))


@pytest.mark.parametrize("text", ["", "# nothing", "just words", "[1, 2]"])
def test_a_file_without_a_pipeline_says_so(text):
    done = sparkpipe("render", "-", stdin=text)
    assert (done.returncode, done.stderr.splitlines()[0]) == (1, "error: the files hold no SparkPipeline and no plan")


@pytest.mark.parametrize(
    ("text", "cause"),
    [(f"```yaml\n{CLEAN}```", "Markdown code fence"), (CLEAN.replace("kind: ", "kind:\xa0", 1), "no-break space")],
)
def test_what_pasting_leaves_behind_is_named(text, cause):
    assert cause in fault(text)
