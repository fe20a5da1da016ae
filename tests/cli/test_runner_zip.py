"""Every run stores its runner in etcd, so it carries only the modules that it needs."""

import base64
import io
import zipfile

from support.cli import Rendered
from support.manifests import pipeline, plan, stream_plan
from support.parts import files
from testbed.programs import ROOT


def modules(**spec):
    packed = base64.b64decode(Rendered(pipeline(**spec)).config_map["binaryData"]["runner.zip"])
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        assert all(archive.read(name) == (ROOT / "runner" / name).read_bytes() for name in archive.namelist())
        return {name.partition("/")[2].removesuffix(".py") for name in archive.namelist()}


def test_each_run_gets_only_its_own_modules_as_they_are_written():
    plain = modules()
    script = modules(main="a.py", files={"a.py": ""})
    declarative = modules(declarative={"storage": "file:///a"}, files={"a.py": ""})
    assert ("writers" in plain - script, "script" in script - plain, "declarative/api" in declarative - plain) == (
        True,
        True,
        True,
    )

    inner = plan(rows={"type": "wrapper", "using": [], "component": {"type": "empty", "checks": {"a": {"minRows": 0}}}})
    inner["sinks"]["merged"] = files("a", format="delta", mode="MERGE", keys="id")
    inner["sinks"]["table"] = {"type": "batch", "table": "a", "mode": "OVERWRITE", "partitionColumns": "day"}
    inner["sinks"]["day"] = files("b", format="delta", mode="OVERWRITE_WHERE", where="id = 1")
    inner["sinks"]["database"] = {"type": "batch", "format": "JDBC", "mode": "APPEND"}
    everything = stream_plan()
    everything["sinks"]["screen"] = {"type": "foreach", "batchComponentName": "batch", "plan": inner}
    extra = modules(plan=everything) - plain
    assert extra == {
        *("checks", "connection", "databases", "iceberg_partitions", "inline", "lakes", "merge", "overwrite_where"),
        *("partitions", "stream_counts", "stream_sinks", "streams"),
    }
    package = ROOT / "runner/sparkpipe_runner"
    assert plain | extra | script | declarative == {
        str(path.relative_to(package).with_suffix("")) for path in package.rglob("*.py") if path.parent.name != "trial"
    }
