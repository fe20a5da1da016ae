import json
import resource

import pytest

from support.cli import as_text, sparkpipe
from support.hostile import ALIASES, HOSTILE
from support.manifests import config_map, pipeline, plan, source

CAP = 256 << 20
# CPU time of an unoptimised build, so that a busy machine does not matter.
SECONDS = 20


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def lint(text):
    return sparkpipe("lint", "-", stdin=text, preexec_fn=cap)


@pytest.mark.parametrize(("documents", "limit"), HOSTILE.values(), ids=HOSTILE)
def test_each_limit_refuses_by_name(documents, limit):
    done = lint("\n---\n".join(map(json.dumps, documents)))
    assert done.returncode == 1, done.stderr[:2000]
    assert any(limit in line and "limit" in line for line in done.stderr.splitlines() if line.startswith("error")), (
        done.stderr[:2000]
    )


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * (17 << 20), "16 MiB"),
        (ALIASES, "400000 keys"),
        ("- " * 100_000, "64 levels"),
        ("[" + "{a: 1}," * 2_000_000 + "]", "400000 keys"),
    ],
    ids=["large", "aliases", "deep", "many values"],
)
def test_a_hostile_file_is_refused_by_name(text, limit):
    done = lint(text)
    assert (done.returncode, f"limit of {limit}" in done.stderr) == (1, True), done.stderr[:2000]


def test_the_heaviest_input_within_the_limits_fits_the_cap():
    assert lint(json.dumps(pipeline(plan=plan(rows={"type": "inline", "data": [{"a": 1}] * 23_000})))).returncode == 0


def test_the_config_maps_of_one_pipeline_are_limited():
    manifest = pipeline(valuesFrom=[source(f"c{i}", key="a.env") for i in range(10)])
    data = [config_map(f"c{i}", {"a.env": "", "other": "x" * 1_000_000}) for i in range(10)]
    assert "ConfigMaps pass the limit of 8 MiB" in lint(as_text(manifest, *data)).stderr


def test_a_long_chain_within_the_limits_passes():
    chain = {f"c{i}": {"sql": f"select * from c{i + 1}"} for i in range(5000)}
    assert lint(json.dumps(pipeline(plan=plan("select * from c0", **chain, c5000={"type": "empty"})))).returncode == 0
