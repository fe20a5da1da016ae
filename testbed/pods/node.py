"""containerd, the kubelet, the scheduler and the cluster's DNS."""

from __future__ import annotations

import contextlib
import json
import subprocess
import threading
from pathlib import Path

from ..client import UNREACHABLE, ApiError
from ..control_plane import ControlPlane
from ..programs import environment, tool, wait_for
from . import images
from .isolation import API_ADDRESS, BRIDGE, NODE_ADDRESS, POD_NETWORK, SERVICE_NETWORK

_CONTAINERD = """
version = 3
root = "{folder}/containerd"
[plugins.'io.containerd.cri.v1.images'.pinned_images]
sandbox = "{pause}"
[plugins.'io.containerd.cri.v1.runtime']
restrict_oom_score_adj = true
disable_apparmor = true
[plugins.'io.containerd.cri.v1.runtime'.cni]
bin_dirs = ["{programs}"]
conf_dir = "{folder}/cni"
[plugins.'io.containerd.internal.v1.opt']
path = "{folder}/opt"
[plugins.'io.containerd.nri.v1.nri']
disable = true
"""


class Node:
    def __init__(self, plane: ControlPlane) -> None:
        self._plane, self._folder = plane, plane.folder
        self._start_dns()
        self._start_containerd()
        self.import_images(images.SPARK_ARCHIVE)
        self._start_kubelet()
        plane.start("kube-scheduler", f"--kubeconfig={plane.kubeconfig}", "--leader-elect=false", "--secure-port=0")

    def import_images(self, archive: Path) -> list[str]:
        """Returns the names of the images that are new."""
        known = self._ctr("images", "list", "--quiet").split()
        self._ctr("images", "import", "--local", archive)
        names = self._ctr("images", "list", "--quiet").split()
        return [name for name in names if name not in known and "sha256:" not in name]

    def tag(self, image: str, name: str) -> None:
        self._ctr("images", "tag", image, name)

    def _ctr(self, *arguments: object) -> str:
        command = [tool("ctr"), "--namespace=k8s.io", *map(str, arguments)]
        quiet = environment(CONTAINERD_SUPPRESS_DEPRECATION_WARNINGS="true")
        return subprocess.run(command, env=quiet, stdout=subprocess.PIPE, text=True, check=True).stdout

    def _start_containerd(self) -> None:
        addresses = {"type": "host-local", "ranges": [[{"subnet": POD_NETWORK}]], "routes": [{"dst": SERVICE_NETWORK}]}
        bridge = {"type": "bridge", "bridge": BRIDGE, "isGateway": True, "ipam": addresses}
        (self._folder / "cni").mkdir()
        (self._folder / "cni/pods.conflist").write_text(
            json.dumps({"cniVersion": "1.0.0", "name": "pods", "plugins": [bridge]})
        )
        config = self._folder / "containerd.toml"
        config.write_text(
            _CONTAINERD.format(folder=self._folder, pause=images.PAUSE, programs=Path(tool("bridge")).parent)
        )
        self._plane.start("containerd", f"--config={config}")
        wait_for("containerd", Path("/run/containerd/containerd.sock").exists)

    def _start_kubelet(self) -> None:
        settings = {
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "clusterDNS": [NODE_ADDRESS],
            "clusterDomain": "cluster.local",
            "resolvConf": "",
            "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
            "authorization": {"mode": "AlwaysAllow"},
            "volumePluginDir": str(self._folder / "volume-plugins"),
            # The rest keeps it from judging, or managing, a machine that is not its own.
            "failCgroupV1": False,
            "failSwapOn": False,
            "cgroupsPerQOS": False,
            "enforceNodeAllocatable": [],
            "oomScoreAdj": 0,
            "makeIPTablesUtilChains": False,
            "imageGCHighThresholdPercent": 100,
            "evictionHard": {"nodefs.available": "0%", "imagefs.available": "0%"},
        }
        config = self._folder / "kubelet.json"
        config.write_text(json.dumps(settings))
        self._plane.start(
            "kubelet",
            f"--config={config}",
            f"--kubeconfig={self._plane.kubeconfig}",
            f"--root-dir={self._folder / 'kubelet'}",
            f"--node-ip={NODE_ADDRESS}",
        )

    def _start_dns(self) -> None:
        hosts = self._folder / "hosts"
        hosts.mkdir()
        (hosts / "api").write_text(f"{API_ADDRESS} kubernetes.default.svc.cluster.local\n")
        isolated = ["--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--local=/#/", "--bind-interfaces"]
        foreground = ["--keep-in-foreground", "--user=root", "--log-facility=-"]
        self._plane.start("dnsmasq", *isolated, *foreground, f"--hostsdir={hosts}", f"--listen-address={NODE_ADDRESS}")
        stopping = threading.Event()
        self._plane.cleanup.callback(stopping.set)
        threading.Thread(target=self._publish_services, args=(hosts, stopping), daemon=True).start()

    def _publish_services(self, hosts: Path, stopping: threading.Event) -> None:
        """A Service's name leads straight to its pods, which is how executors find their driver."""
        while not stopping.wait(1):
            with contextlib.suppress(ApiError, *UNREACHABLE):
                for change, endpoints in self._plane.client.watch("endpointslices"):
                    metadata = endpoints["metadata"]
                    name = f"{metadata['labels']['kubernetes.io/service-name']}.{metadata['namespace']}"
                    pods = [] if change == "DELETED" else endpoints.get("endpoints") or []
                    lines = [f"{pod['addresses'][0]} {name}.svc.cluster.local\n" for pod in pods]
                    (hosts / metadata["uid"]).write_text("".join(lines))
