"""Turns a SparkApplication into spark-submit's arguments, with the precedence that Kubeflow gives its fields."""

from __future__ import annotations

import copy
import json
from pathlib import Path

from .client import Json

APPLICATION_LABEL = "sparkoperator.k8s.io/app-name"
SUBMISSION_LABEL = "sparkoperator.k8s.io/submission-id"
CONTAINERS = {"driver": "spark-kubernetes-driver", "executor": "spark-kubernetes-executor"}

_DEPENDENCY_FLAGS = {"pyFiles": "--py-files", "excludePackages": "--exclude-packages"}
_ROLE_SETTINGS = {
    "image": "spark.kubernetes.{}.container.image",
    "cores": "spark.{}.cores",
    "coreRequest": "spark.kubernetes.{}.request.cores",
    "coreLimit": "spark.kubernetes.{}.limit.cores",
    "memory": "spark.{}.memory",
    "memoryOverhead": "spark.{}.memoryOverhead",
    "instances": "spark.{}.instances",
    "javaOptions": "spark.{}.extraJavaOptions",
    "serviceAccount": "spark.kubernetes.authenticate.{}.serviceAccountName",
    "deleteOnTermination": "spark.kubernetes.{}.deleteOnTermination",
}
# What Kubeflow's webhook would add to the pod, and the name that each has there.
_POD_LISTS = {"sidecars": "containers", "initContainers": "initContainers", "tolerations": "tolerations"}
_POD_FIELDS = {
    "podSecurityContext": "securityContext",
    "nodeSelector": "nodeSelector",
    "terminationGracePeriodSeconds": "terminationGracePeriodSeconds",
}
_KNOWN_ROLE_FIELDS = {*_ROLE_SETTINGS, *_POD_LISTS, *_POD_FIELDS} | {
    *("template", "podName", "labels", "annotations", "envVars", "envSecretKeyRefs"),
    *("env", "envFrom", "volumeMounts", "securityContext"),
}
_KNOWN_FIELDS = {
    *("type", "mode", "sparkVersion", "image", "imagePullPolicy", "mainApplicationFile", "mainClass", "arguments"),
    *("sparkConf", "hadoopConf", "deps", "restartPolicy", "driver", "executor", "volumes"),
}


class UnsupportedError(Exception):
    """A field that the stand-in would otherwise ignore in silence."""


def driver_name(application: Json) -> str:
    spec = application["spec"]
    written = spec["driver"].get("podName") or spec.get("sparkConf", {}).get("spark.kubernetes.driver.pod.name")
    return str(written or f"{application['metadata']['name']}-driver")


def own_settings(spec: Json) -> dict[str, str]:
    """The settings that the application writes out. Fields come after these, and so win."""
    hadoop = {f"spark.hadoop.{key}": value for key, value in spec.get("hadoopConf", {}).items()}
    return {**spec.get("sparkConf", {}), **hadoop}


def as_flags(settings: dict[str, str]) -> list[str]:
    return [part for key, value in settings.items() for part in ("--conf", f"{key}={value}")]


def to_cluster(application: Json, master: str, folder: Path) -> list[str]:
    """The pod templates are written into `folder`."""
    metadata, spec = application["metadata"], application["spec"]
    unknown = {*spec} - _KNOWN_FIELDS | {*spec["driver"], *spec["executor"]} - _KNOWN_ROLE_FIELDS
    if unknown:
        raise UnsupportedError(f"the stand-in for Kubeflow does not play {', '.join(sorted(unknown))}")
    flags = ["--master", master, "--deploy-mode", spec["mode"], "--name", metadata["name"]]
    if "mainClass" in spec:
        flags += ["--class", spec["mainClass"]]
    for field, items in spec.get("deps", {}).items():
        flags += [_DEPENDENCY_FLAGS.get(field, f"--{field}"), ",".join(items)]
    settings = {
        "spark.kubernetes.namespace": metadata["namespace"],
        "spark.kubernetes.container.image": spec["image"],
        "spark.kubernetes.container.image.pullPolicy": spec.get("imagePullPolicy", "IfNotPresent"),
        "spark.kubernetes.submission.waitAppCompletion": "false",
        **own_settings(spec),
        "spark.kubernetes.driver.pod.name": driver_name(application),
    }
    for role, container in CONTAINERS.items():
        template = folder / f"{role}.yaml"
        template.write_text(json.dumps(_pod_template(application, role)))
        settings[f"spark.kubernetes.{role}.podTemplateFile"] = str(template)
        settings[f"spark.kubernetes.{role}.podTemplateContainerName"] = container
        settings.update(_role_settings(application, role))
    return [*flags, *as_flags(settings), spec["mainApplicationFile"], *spec.get("arguments", [])]


def _role_settings(application: Json, role: str) -> dict[str, str]:
    metadata, spec = application["metadata"], application["spec"]
    fields = {"image": spec["image"], **spec[role]}
    settings = {
        key.format(role): json.dumps(fields[field]) if isinstance(fields[field], bool) else str(fields[field])
        for field, key in _ROLE_SETTINGS.items()
        if field in fields
    }
    labels = {APPLICATION_LABEL: metadata["name"], **metadata.get("labels", {}), **fields.get("labels", {})}
    secrets = {name: f"{secret['name']}:{secret['key']}" for name, secret in fields.get("envSecretKeyRefs", {}).items()}
    maps = {
        f"spark.kubernetes.{role}.label": labels,
        f"spark.kubernetes.{role}.annotation": fields.get("annotations", {}),
        f"spark.kubernetes.{role}.secretKeyRef": secrets,
        "spark.kubernetes.driverEnv" if role == "driver" else "spark.executorEnv": fields.get("envVars", {}),
    }
    return settings | {f"{prefix}.{key}": value for prefix, own in maps.items() for key, value in own.items()}


def _pod_template(application: Json, role: str) -> Json:
    spec, fields = application["spec"], application["spec"][role]
    template: Json = copy.deepcopy(fields.get("template", {}))
    pod = template.setdefault("spec", {})
    containers = pod.setdefault("containers", [{"name": CONTAINERS[role]}])
    container = next((each for each in containers if each["name"] == CONTAINERS[role]), containers[0])
    for field, name in _POD_LISTS.items():
        pod[name] = [*pod.get(name, []), *fields.get(field, [])]
    pod.update({name: fields[field] for field, name in _POD_FIELDS.items() if field in fields})
    for field in ("env", "envFrom", "volumeMounts"):
        container[field] = [*container.get(field, []), *fields.get(field, [])]
    if "securityContext" in fields:
        container["securityContext"] = fields["securityContext"]
    mounted = {mount["name"] for mount in fields.get("volumeMounts", [])}
    pod["volumes"] = [*pod.get("volumes", []), *(each for each in spec.get("volumes", []) if each["name"] in mounted)]

    owner = owner_reference(application)
    if role == "executor":
        # An executor's controller is its driver.
        del owner["controller"], owner["blockOwnerDeletion"]
    template.setdefault("metadata", {})["ownerReferences"] = [owner]
    return template


def owner_reference(application: Json) -> Json:
    identity = {key: application["metadata"][key] for key in ("name", "uid")}
    kind = {key: application[key] for key in ("apiVersion", "kind")}
    return {**kind, **identity, "controller": True, "blockOwnerDeletion": True}
