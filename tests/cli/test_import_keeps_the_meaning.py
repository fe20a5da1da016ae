"""Seeded: what `render` makes of imported copies means to Kubeflow and Spark what each copy meant."""

import copy
import json
import os
import random

import pytest
import yaml

from support.cli import Rendered, sparkpipe

TEXTS = [
    *("plain", "", "007", "1.10", "NO", "null", "~", "1e3", "2024-01-31", "12:30:45", " padded ", "a: b", "# c", "[d]"),
    *(
        "${NAME}",
        "$${x}",
        "$$$",
        "${",
        "a$b",
        "${env:HOME}/x",
        "{{ ds }}",
        'it\'s "so"',
        "two\nlines\n",
        "\ttab",
        "é 日",
    ),
    *(
        "--flag=value",
        "-",
        "a,b",
        "*",
        "back\\slash",
        "long " * 40,
        "=",
        "<<",
        "y",
        "0x1F",
        "1_000",
        "\u00a0",
        "\u2028",
    ),
]
# A field, the setting that says the same, what Kubeflow takes for neither, and some values.
SAID_TWO_WAYS = [
    ("driver.cores", "spark.driver.cores", 1, [1, 2]),
    ("driver.memory", "spark.driver.memory", "1g", ["1g", "4g"]),
    (
        "driver.serviceAccount",
        "spark.kubernetes.authenticate.driver.serviceAccountName",
        "default",
        ["spark-operator-spark", "etl"],
    ),
    ("executor.cores", "spark.executor.cores", 1, [1, 4]),
    ("executor.memory", "spark.executor.memory", "1g", ["1g", "512m"]),
    ("executor.instances", "spark.executor.instances", 1, [1, 20]),
]


def vary(dice, manifest):
    spec = manifest["spec"]
    field, setting, _, values = dice.choice(SAID_TWO_WAYS)
    role, name = field.split(".")
    texts = [dice.choice(TEXTS) for _ in range(3)]
    changes = [
        lambda: spec[role].update({name: dice.choice(values)}),
        lambda: spec["sparkConf"].update({setting: str(dice.choice(values))}),
        lambda: (spec[role].pop(name, None), spec["sparkConf"].pop(setting, None)),
        lambda: spec["sparkConf"].update({f"spark.my.{dice.choice('abc')}": texts[0]}),
        lambda: spec.update(hadoopConf={f"fs.{dice.choice('abc')}": texts[0]}),
        lambda: spec.update(arguments=["--input", texts[0], f"--day={texts[1]}", texts[2]][: dice.choice([1, 4, 4])]),
        lambda: spec[role].update(env=[{"name": "MODE", "value": texts[0]}]),
        lambda: spec.update(volumes=[{"name": "scratch", "emptyDir": {}}]),
        lambda: spec.update(image=dice.choice(["docker.io/apache/spark:4.0.4", "example.com/job:1"])),
        lambda: spec.update(
            type=dice.choice(["Java", "Scala", "Python"]), mainApplicationFile=dice.choice(["a.jar", "a.py"])
        ),
        lambda: spec.update(
            restartPolicy=dice.choice([{"type": "Never"}, {"type": "Always", "onFailureRetryInterval": 5}])
        ),
        lambda: spec.update(dynamicAllocation={"enabled": dice.random() < 0.7, "maxExecutors": 5}),
        lambda: manifest["metadata"].update(labels={"team": dice.choice(["a", "007", "true"])}),
        lambda: manifest["metadata"].update(annotations={"example.com/note": texts[0]}),
    ]
    dice.choice(changes)()


def meaning(manifest):
    spec = copy.deepcopy(manifest["spec"])
    conf = spec.pop("sparkConf", {})
    is_dynamic = spec.get("dynamicAllocation", {}).get("enabled")
    for field, setting, default, _ in SAID_TWO_WAYS:
        role, name = field.split(".")
        otherwise = conf.get(setting, None if is_dynamic and name == "instances" else default)
        conf[setting] = str(spec[role].pop(name, otherwise))
    for role in ("driver", "executor"):
        spec[role].pop("template", None)
    restarts = {"type": "Never", "onFailureRetryInterval": 5, "onSubmissionFailureRetryInterval": 5}
    return {
        **spec,
        "conf": conf,
        "restartPolicy": restarts | spec.get("restartPolicy", {}),
        "arguments": [each.replace("$$", "$") for each in spec.get("arguments", [])],
        "metadata": {
            (field, key): text
            for field in ("labels", "annotations")
            for key, text in manifest["metadata"].get(field, {}).items()
            if not key.startswith(("sparkpipe.dev/", "velero.io/"))
        },
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 60))))
def test_each_environment_renders_to_its_original(seed, tmp_path):
    dice = random.Random(seed)
    spec = {"type": "Scala", "mode": "cluster", "image": "example.com/job:1", "sparkVersion": "4.0.4"}
    spec |= {"mainApplicationFile": "a.jar", "sparkConf": {}, "driver": {}, "executor": {}}
    base = {"apiVersion": "sparkoperator.k8s.io/v1beta2", "kind": "SparkApplication", "metadata": {}, "spec": spec}
    for _ in range(dice.randrange(25)):
        vary(dice, base)
    copies = {stage: copy.deepcopy(base) for stage in ("dev", "prod", "no")[: dice.randint(1, 3)]}
    for stage, manifest in copies.items():
        manifest["metadata"]["name"] = f"job-{stage}"
        for _ in range(dice.randrange(8)):
            vary(dice, manifest)
        (tmp_path / f"{stage}.json").write_text(json.dumps(manifest))

    done = sparkpipe("import", *(f"-e{stage}={stage}.json" for stage in copies), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    # Another parser reads the same.
    for text in (done.stdout, json.dumps(yaml.safe_load(done.stdout))):
        for stage, manifest in copies.items():
            assert meaning(Rendered(text, flags=["-e", stage]).application) == meaning(manifest), done.stdout
