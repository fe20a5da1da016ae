import json
import shutil

import pytest

from support.cli import Rendered, fault, sparkpipe, succeed
from support.manifests import config_map, pipeline, source
from testbed.programs import ROOT

CODE = {"job.py": "print(1)\n", "a.sql": "select $run.date\n"}


def test_moving_a_file_keeps_the_revision_and_editing_it_does_not():
    inline = Rendered(pipeline(main="code/job.py", files={f"code/{name}": text for name, text in CODE.items()}))
    manifest = pipeline(main="code/job.py", filesFrom=[source("code", prefix="code/"), source("more", optional=True)])
    moved = Rendered(manifest, config_map("code", {**CODE, "job.py": "\ufeffprint(1)\r\n"}))
    assert (moved.revision, moved.config_map["data"]["file-0"]) == (
        inline.revision,
        inline.config_map["data"]["file-0"],
    )
    assert Rendered(manifest, config_map("code", {**CODE, "job.py": "print(2)\n"})).revision != inline.revision


def test_a_path_given_twice_and_a_missing_config_map():
    manifest = pipeline(main="job.py", files={"job.py": ""}, filesFrom=[source("code")])
    assert "the file `job.py` is given twice" in fault(manifest, config_map("code", CODE))
    assert "ConfigMap `code` was not found" in fault(pipeline(main="job.py", filesFrom=[source("code")]))


@pytest.mark.clients
def test_a_fault_in_a_generated_file_points_into_that_file(tmp_path):
    manifest = pipeline(declarative={"storage": "file:///s"}, filesFrom=[source("code")])
    files = {
        "base/pipeline.yaml": json.dumps(manifest),
        "base/src/gold.sql": "-- ${nothing}\nCREATE LIVE VIEW a AS SELECT 1;\nCREATE LIVE VIEW b AS SELECT $least;\n",
        "base/src/first.py": "import dlt\n\ndlt.read('a'), dlt.nothing\n",
        "base/kustomization.yaml": "resources: [pipeline.yaml]\nconfigurations: [names.yaml]\n"
        "configMapGenerator: [{name: code, files: [src/gold.sql, bronze.py=src/first.py]}]",
        "base/names.yaml": succeed("name-references", "-", stdin=json.dumps(manifest)),
        "prod/kustomization.yaml": "resources: [../base]",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = json.loads(sparkpipe("lint", "-k", "prod", "--format", "json", cwd=tmp_path).stdout)["diagnostics"]
    assert sorted((each["file"], each["line"], each["column"]) for each in found) == [
        ("prod/../base/src/first.py", 3, 16),
        ("prod/../base/src/gold.sql", 3, 30),
    ]


@pytest.mark.clients
def test_a_kustomization_that_cannot_be_built(tmp_path):
    for folder, variables, cause in (
        (tmp_path, {}, "kubectl kustomize failed"),
        (tmp_path, {"PATH": "/nowhere"}, "needs kubectl or kustomize"),
        ("example.com/repository", {}, "this is no folder"),
    ):
        done = sparkpipe("render", "-k", folder, variables=variables)
        assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


@pytest.mark.clients
def test_a_long_file_in_utf_16_survives_kustomize(tmp_path):
    folder = shutil.copytree(ROOT / "examples/dlt", tmp_path / "dlt")
    before = succeed("render", "-k", folder, "-e", "dev", "--time", "2024-01-31")
    code = folder / "transformations/gold.sql"
    code.write_text(code.read_text(), encoding="utf-16")
    assert succeed("render", "-k", folder, "-e", "dev", "--time", "2024-01-31") == before
