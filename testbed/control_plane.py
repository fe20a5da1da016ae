"""etcd, the API server and the controller manager, on free loopback ports and in a temporary folder."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import ssl
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from .client import UNREACHABLE, ApiError, Client
from .programs import ROOT, Process, environment, free_port, tool, wait_for

CHART = ROOT / "charts/sparkpipe"
RELEASE_NAMESPACE = "sparkpipe-system"
APPLICATION_CRD = Path(os.environ.get("SPARK_APPLICATION_CRD") or ROOT / "testbed/sparkapplication-crd.yaml")


@dataclass(frozen=True)
class Extras:
    """What a control plane with a node needs otherwise. These flags come last, and so win."""

    port: int | None = None
    api_server: Sequence[str] = ()
    controllers: Sequence[str] = ()


def _etcd_reports_progress() -> bool:
    """Streamed lists need that. With them on and an older etcd, a plain watch can fail too."""
    banner = subprocess.run([tool("etcd"), "--version"], check=True, capture_output=True, text=True).stdout
    return tuple(map(int, banner.split()[2].split("."))) >= (3, 5, 13)


class ControlPlane:
    def __init__(self, folder: Path, cleanup: ExitStack, stores_json: bool, extras: Extras | None = None) -> None:
        self._extras = extras or Extras()
        self._storage = "application/json" if stores_json else "application/vnd.kubernetes.protobuf"
        self.folder = folder
        self.cleanup = cleanup
        self.port, self.etcd_port = self._extras.port or free_port(), free_port()
        self._etcd_url = f"http://127.0.0.1:{self.etcd_port}"
        self.certificate = folder / "certs/apiserver.crt"
        token = secrets.token_hex(16)
        (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
        key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
        pem = serialization.Encoding.PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption()
        (folder / "accounts.key").write_bytes(key.private_bytes(*pem))

        self._start_etcd()
        # Started after etcd, so that it stops first: without etcd it would hang.
        self.api_server = self._start_api_server()
        wait_for("the API server's certificate", lambda: (folder / "certs/apiserver.key").exists())
        self.client = Client(self.port, ssl.create_default_context(cafile=self.certificate), token)
        self._wait_until_ready()
        self.kubeconfig = self.write_kubeconfig("admin", token)

    def start(self, name: str, *flags: str) -> Process:
        """Starts a program that ends with the control plane."""
        process = Process([tool(name), *flags], self.folder / f"{name}.log")
        self.cleanup.callback(process.kill)
        return process

    def _start_etcd(self) -> None:
        peers = f"http://127.0.0.1:{free_port()}"
        self.start(
            "etcd",
            f"--data-dir={self.folder / 'etcd'}",
            f"--listen-client-urls={self._etcd_url}",
            f"--advertise-client-urls={self._etcd_url}",
            f"--listen-peer-urls={peers}",
            f"--initial-advertise-peer-urls={peers}",
            f"--initial-cluster=default={peers}",
            "--quota-backend-bytes=8000000000",
            "--unsafe-no-fsync",
        )

    def _start_api_server(self) -> Process:
        return self.start(
            "kube-apiserver",
            f"--etcd-servers={self._etcd_url}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            f"--secure-port={self.port}",
            f"--cert-dir={self.certificate.parent}",
            f"--service-account-key-file={self.folder / 'accounts.key'}",
            f"--service-account-signing-key-file={self.folder / 'accounts.key'}",
            "--service-account-issuer=https://127.0.0.1",
            f"--token-auth-file={self.folder / 'tokens.csv'}",
            "--authorization-mode=RBAC",
            # The soak's watcher reads pods straight from etcd.
            f"--storage-media-type={self._storage}",
            "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
            "--kubelet-preferred-address-types=InternalIP",
            *([] if _etcd_reports_progress() else ["--feature-gates=WatchList=false"]),
            *self._extras.api_server,
        )

    def _wait_until_ready(self) -> None:
        def is_ready() -> bool:
            if not self.api_server.is_running:
                raise RuntimeError(f"the API server ended:\n{self.api_server.log()[-2000:]}")
            try:
                self.client.request("GET", "/readyz")
            except (ApiError, *UNREACHABLE):
                return False
            return True

        wait_for("the API server", is_ready, 180)

    def restart_api_server(self) -> None:
        """The garbage collector starts afresh too: while its watch is down, it can miss the deletion of an
        owner that is then created again, and would never collect that owner's children."""
        self._controllers.kill()
        self.api_server.kill()
        self.api_server = self._start_api_server()
        self._wait_until_ready()
        self.start_controllers()

    def start_controllers(self) -> None:
        """Call it once the CRDs are installed: the garbage collector looks for new ones only every 30 s."""
        self._controllers = self.start(
            "kube-controller-manager",
            f"--kubeconfig={self.kubeconfig}",
            "--controllers=garbagecollector,namespace,serviceaccount,clusterrole-aggregation",
            "--leader-elect=false",
            "--secure-port=0",
            "--kube-api-qps=500",
            "--kube-api-burst=500",
            f"--root-ca-file={self.certificate}",
            *self._extras.controllers,
        )

    def write_kubeconfig(self, name: str, token: str, namespace: str = "default", proxy: int | None = None) -> Path:
        direct = {"server": f"https://127.0.0.1:{self.port}", "certificate-authority": str(self.certificate)}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "local", "cluster": {"server": f"http://127.0.0.1:{proxy}"} if proxy else direct}],
            "users": [{"name": name, "user": {"token": token}}],
            "contexts": [{"name": "local", "context": {"cluster": "local", "user": name, "namespace": namespace}}],
            "current-context": "local",
        }
        path = self.folder / f"{name}.kubeconfig"
        path.touch(0o600)
        path.write_text(json.dumps(config))
        return path

    def environment(self) -> dict[str, str]:
        caches = {name: str(self.folder / "cache") for name in ("KUBECACHEDIR", "HELM_CACHE_HOME", "HELM_CONFIG_HOME")}
        return environment(KUBECONFIG=str(self.kubeconfig), **caches)

    def run(self, program: str, *arguments: object, stdin: str | None = None) -> str:
        """The output of kubectl or helm, against this cluster."""
        command = [tool(program), *map(str, arguments)]
        done = subprocess.run(command, input=stdin, env=self.environment(), capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(f"{program} {arguments[0]} failed: {done.stderr}")
        return done.stdout

    def install_application_crd(self) -> None:
        # Kubeflow's is too large for client-side apply.
        self.run("kubectl", "apply", "--server-side", "-f", APPLICATION_CRD)
        self.wait_for_crds()

    def install_chart(self, *flags: str, release: str = "sparkpipe", chart: Path = CHART) -> None:
        self.run("helm", "upgrade", "--install", release, chart, "-n", RELEASE_NAMESPACE, "--create-namespace", *flags)
        self.wait_for_crds()

    def wait_for_crds(self) -> None:
        def are_established() -> bool:
            crds = self.client.items("customresourcedefinitions")
            conditions = [crd.get("status", {}).get("conditions") or [] for crd in crds]
            return all(any(c["type"] == "Established" and c["status"] == "True" for c in own) for own in conditions)

        wait_for("the CRDs", are_established)
        # kubectl would not know the new short names until its cache expired.
        shutil.rmtree(self.folder / "cache", ignore_errors=True)

    def add_namespace(self, name: str) -> Client:
        """A namespace with the account that Kubeflow's chart would put there."""
        if self.client.get("namespaces", name) is None:
            self.client.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}})
        client = self.client.within(name)
        client.create({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "spark-operator-spark"}})
        return client


@contextmanager
def bare(stores_json: bool = False) -> Iterator[ControlPlane]:
    """A control plane with nothing installed."""
    with ExitStack() as cleanup:
        yield ControlPlane(
            Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sparkpipe-"))), cleanup, stores_json
        )


@contextmanager
def installed(*chart_flags: str, stores_json: bool = False) -> Iterator[ControlPlane]:
    """A control plane with the SparkApplication CRD, the chart and garbage collection."""
    with bare(stores_json) as plane:
        plane.install_application_crd()
        plane.install_chart(*chart_flags)
        plane.start_controllers()
        yield plane
