"""kubectl and Helm wait for the run, and are never satisfied by an older generation."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.manifests import versioned


def kubectl(space, _folder, version):
    space.apply(versioned(version))
    return space.kubectl("wait", "--for=condition=Ready", "sparkpipeline/demo", "--timeout=90s")


def helm(space, folder, version):
    (folder / "templates").mkdir(exist_ok=True)
    (folder / "Chart.yaml").write_text("{apiVersion: v2, name: job, version: 1.0.0}")
    (folder / "templates/pipeline.yaml").write_text(json.dumps(versioned(version), indent=1))
    action = "install" if version == "1" else "upgrade"
    return space.plane.run("helm", action, "job", folder, "-n", space.name, "--wait", "--timeout=90s")


@pytest.mark.parametrize("apply_and_wait", [kubectl, helm])
def test_waiting_ends_when_the_current_generations_run_has_succeeded(empty_space, tmp_path, apply_and_wait):
    space = empty_space
    with ThreadPoolExecutor() as pool:
        for generation, version in enumerate("12", 1):
            # With no operator, the status is first absent, and then Ready for the generation before.
            waiting = pool.submit(apply_and_wait, space, tmp_path, version)
            while (space.client.get("sparkpipelines", "demo") or {}).get("metadata", {}).get(
                "generation"
            ) != generation:
                assert not waiting.done(), waiting.result()
                time.sleep(0.05)
            time.sleep(1.5)
            assert not waiting.done()
            space.start()
            space.report(space.started(), "RUNNING")
            space.pipeline("Running")
            time.sleep(1)
            assert not waiting.done()
            space.finish()
            waiting.result(60)
            space.operator.kill()
