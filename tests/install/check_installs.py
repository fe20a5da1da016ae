"""`make test-install`. Each way of installing gives something that works outside the checkout."""

import shutil
import subprocess
import tarfile

import pytest

from support.cli import table_rows
from support.manifests import versioned
from support.space import Space
from testbed import control_plane
from testbed.programs import ROOT, environment

# Unoptimised, and with the dependencies built once for both.
FAST = ["--debug", "--target-dir", ROOT / "target/install"]


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def from_crate(folder):
    run("cargo", "package", "--locked", "--no-verify", "--allow-dirty", "--target-dir", folder, cwd=ROOT)
    (crate,) = folder.glob("package/*.crate")
    with tarfile.open(crate) as archive:
        archive.extractall(folder, filter="data")
    return ["--path", folder / crate.stem]


def from_git(_folder):
    return ["--git", ROOT.as_uri(), "sparkpipe"]


@pytest.mark.parametrize("source", [from_crate, from_git])
def test_cargo_install_gives_a_binary_that_runs_an_example(tmp_path, source):
    run("cargo", "install", "--locked", "--root", tmp_path, *FAST, *source(tmp_path), cwd=tmp_path)
    folder = shutil.copytree(ROOT / "examples/spark-engine", tmp_path / "example")
    output = run(tmp_path / "bin/sparkpipe", "run", "plan.yaml", "-P", "MIN_CELSIUS=30", cwd=folder, env=environment())
    assert table_rows(output)[1:] == [["s1", "88.7", "hot"]]


def test_helm_package_gives_a_chart_that_installs(tmp_path):
    with control_plane.bare() as plane:
        plane.run("helm", "package", control_plane.CHART, "--destination", tmp_path)
        plane.install_application_crd()
        plane.install_chart(chart=next(tmp_path.glob("sparkpipe-*.tgz")))
        space = Space(plane, "test", plane.cleanup)
        space.start()
        space.apply(versioned("1"))
        space.finish()
        assert space.pipeline("Succeeded")["status"]["active"] == "default"
