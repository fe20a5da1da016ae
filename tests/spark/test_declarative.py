import shutil
import subprocess

import pandas

from support.cli import as_text, sparkpipe, succeed
from support.manifests import pipeline
from testbed.programs import ROOT, environment, tool


def test_the_dlt_example_in_both_environments(tmp_path):
    folder = shutil.copytree(ROOT / "examples/dlt", tmp_path / "dlt", ignore=shutil.ignore_patterns("out"))
    manifests = subprocess.check_output([tool("kubectl"), "kustomize", folder], text=True, env=environment())
    for name, schema, since, germany in (("dev", "sales_dev", "2024-03-01", 40), ("prod", "sales", "2024-01-01", 140)):
        output = succeed("run", "-", "-e", name, "-P", f"lake={folder}/out", stdin=manifests, cwd=folder)
        assert "expectation `has a country` of `orders`: broken by 1 rows" in output
        revenue = pandas.read_parquet(folder / f"out/warehouse/{schema}.db/revenue").fillna("none")
        assert sorted(revenue.values.tolist()) == [["DE", germany, since], ["NO", 70, since], ["none", 5, since]]


def test_a_failed_expectation_fails_the_run_and_is_named(tmp_path):
    code = """
import dlt

@dlt.view
def numbers():
    return spark.range(3)

@dlt.expect_or_fail("small", "id < " + spark.conf.get("my.limit"))
@dlt.table(name="checked")
def anything():
    return dlt.read("numbers")
"""
    manifest = pipeline(
        declarative={"storage": f"file://{tmp_path}/storage"},
        files={"tables/a.py": code},
        values={"my.limit": 2, "odd": "é😀\x7f"},
    )
    done = sparkpipe("run", "-", stdin=as_text(manifest), cwd=tmp_path)
    assert done.returncode == 1
    assert "a row of `checked` breaks the expectation `small`" in done.stderr.splitlines()[-1]
