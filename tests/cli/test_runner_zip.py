"""Every run stores its runner in etcd, so it carries only the modules that it needs."""

import base64
import io
import zipfile
from pathlib import PurePath

from support.cli import Rendered
from support.manifests import pipeline
from testbed.programs import ROOT


def modules(**spec):
    packed = base64.b64decode(Rendered(pipeline(**spec)).config_map["binaryData"]["runner.zip"])
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        assert all(archive.read(name) == (ROOT / "runner" / name).read_bytes() for name in archive.namelist())
        return {PurePath(name).stem for name in archive.namelist()}


def test_each_kind_of_run_gets_its_own_modules_as_they_are_written():
    plan = modules()
    script = modules(main="a.py", files={"a.py": ""})
    declarative = modules(declarative={"storage": "file:///a"}, files={"a.py": ""})
    assert script < plan & declarative
    assert ("sinks" in plan - declarative, "dlt" in declarative - plan) == (True, True)
    assert plan | declarative == {path.stem for path in ROOT.glob("runner/sparkpipe_runner/*.py")}
