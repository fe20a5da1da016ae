"""Keeps the node off the machine: it gets its own network, mounts, processes and cgroups."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..programs import unwind_on_signals, wait_for

NODE_ADDRESS = "10.88.0.1"
POD_NETWORK = "10.88.0.0/24"
API_ADDRESS = "10.96.0.1"
SERVICE_NETWORK = "10.96.0.0/24"
BRIDGE = "cni0"

_STATE_VARIABLE = "SPARKPIPE_NODE_STATE"
_CGROUPS = Path("/sys/fs/cgroup")
_V1_CONTROLLERS = ("cpu", "cpuacct", "cpuset", "memory", "devices", "freezer", "blkio", "pids")
# The kubelet sets these, and they are not namespaced.
_TUNABLES = (
    "vm/overcommit_memory",
    "vm/panic_on_oom",
    "kernel/panic",
    "kernel/panic_on_oops",
    "kernel/keys/root_maxkeys",
    "kernel/keys/root_maxbytes",
)


def state_folder() -> Path:
    if _STATE_VARIABLE not in os.environ:
        raise RuntimeError("the node must not start on the machine itself; use `make test-pods`")
    return Path(os.environ[_STATE_VARIABLE])


def run(command: Sequence[str]) -> int:
    unwind_on_signals()
    # Not in /tmp, which is overlaid inside, and containerd cannot stack its overlays on that.
    with tempfile.TemporaryDirectory(prefix="sparkpipe-node-", dir="/var/tmp") as state, _own_cgroups() as cgroups:

        def join_cgroups() -> None:
            for cgroup in cgroups:
                (cgroup / "cgroup.procs").write_text("0")

        namespaces = ["unshare", "--net", "--mount", "--pid", "--uts", "--ipc", "--cgroup", "--fork", "--mount-proc"]
        # tini reaps the containers' shims. When it ends, the kernel ends every other process inside.
        inside = ["tini", "--", sys.executable, "-m", __name__, *command]
        variables = {**os.environ, _STATE_VARIABLE: state}
        with subprocess.Popen([*namespaces, "--kill-child", *inside], env=variables, preexec_fn=join_cgroups) as first:
            try:
                return first.wait()
            except KeyboardInterrupt:
                first.kill()
                return 130


def _has_cgroup_v2() -> bool:
    return (_CGROUPS / "cgroup.controllers").exists()


def _memberships() -> dict[str, str]:
    """This process's cgroup in each hierarchy, by that hierarchy's controllers."""
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    return {controllers: path.lstrip("/") for _, controllers, path in (line.split(":", 2) for line in lines)}


@contextlib.contextmanager
def _own_cgroups() -> Iterator[list[Path]]:
    """A new cgroup in each hierarchy. It is the root that the node sees, so all of its cgroups go with it."""
    if _has_cgroup_v2():
        parents = [_CGROUPS]
    else:
        folders = {"": "unified", "name=systemd": "systemd"}
        parents = [_CGROUPS / folders.get(names, names) / path for names, path in _memberships().items()]
    cgroups = [parent / f"sparkpipe-{os.getpid()}" for parent in parents if parent.is_dir()]
    with contextlib.ExitStack() as cleanup:
        for cgroup in cgroups:
            cgroup.mkdir()
            cleanup.callback(_remove_cgroup, cgroup)
            # In version 1, a new cpuset has no processor and no memory.
            for setting in ("cpuset.cpus", "cpuset.mems"):
                if not _has_cgroup_v2() and (cgroup / setting).exists():
                    (cgroup / setting).write_text((cgroup.parent / setting).read_text())
        yield cgroups


def _remove_cgroup(cgroup: Path) -> None:
    def is_removed() -> bool:
        # A cgroup is busy until the kernel has ended its last process.
        with contextlib.suppress(OSError):
            for folder, _, _ in os.walk(cgroup, topdown=False):
                os.rmdir(folder)
        return not cgroup.exists()

    wait_for(f"{cgroup} to empty", is_removed)


def _do(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True)


def _cover(target: Path, text: str, state: Path) -> None:
    """Puts a file of our own over one of the machine's."""
    cover = state / "covers" / target.relative_to("/")
    cover.parent.mkdir(parents=True, exist_ok=True)
    cover.write_text(text)
    _do("mount", "--bind", cover, target)


def _prepare_mounts(state: Path) -> None:
    _do("mount", "--make-rprivate", "/")
    _cover(Path("/etc/resolv.conf").resolve(), f"nameserver {NODE_ADDRESS}\nsearch default.svc.cluster.local\n", state)
    _cover(Path("/etc/hosts"), f"127.0.0.1 localhost\n{NODE_ADDRESS} node\n", state)
    for tunable in (Path("/proc/sys", name) for name in _TUNABLES):
        if tunable.exists():
            _cover(tunable, tunable.read_text(), state)
    _do("mount", "-t", "tmpfs", "tmpfs", "/run")
    # Overlays, because the checkout may be in one of these.
    for folder in ("/tmp", "/var/lib", "/var/log"):
        upper, work = (state / part / folder.lstrip("/") for part in ("written", "overlay"))
        upper.mkdir(parents=True)
        work.mkdir(parents=True)
        upper.chmod(Path(folder).stat().st_mode)
        _do("mount", "-t", "overlay", "-o", f"lowerdir={folder},upperdir={upper},workdir={work}", "overlay", folder)
    _mount_cgroups()
    _do("mount", "--make-rshared", "/")


def _mount_cgroups() -> None:
    is_v2 = _has_cgroup_v2()
    # Covering the old mounts would leave them listed, and Java would look for its limits there.
    _do("umount", "--lazy", "/sys")
    _do("mount", "-t", "sysfs", "sysfs", "/sys")
    if is_v2:
        _do("mount", "-t", "cgroup2", "cgroup2", _CGROUPS)
        # A cgroup that hands its controllers down cannot hold processes itself.
        (_CGROUPS / "init").mkdir()
        for process in {*(_CGROUPS / "cgroup.procs").read_text().split()} - {"0"}:
            (_CGROUPS / "init/cgroup.procs").write_text(process)
        controllers = (_CGROUPS / "cgroup.controllers").read_text().split()
        (_CGROUPS / "cgroup.subtree_control").write_text(" ".join(f"+{name}" for name in controllers))
        return
    _do("mount", "-t", "tmpfs", "tmpfs", _CGROUPS)
    for names in _memberships():
        if set(names.split(",")) & set(_V1_CONTROLLERS):
            (_CGROUPS / names).mkdir()
            _do("mount", "-t", "cgroup", "-o", names, "cgroup", _CGROUPS / names)


def _prepare_network() -> None:
    _do("hostname", "node")
    _do("ip", "link", "set", "lo", "up")
    # A bridge without an address of its own would take that of each new pod.
    _do("ip", "link", "add", BRIDGE, "address", "02:00:00:00:00:01", "type", "bridge")
    _do("ip", "address", "add", f"{NODE_ADDRESS}/24", "dev", BRIDGE)
    _do("ip", "link", "set", BRIDGE, "up")
    # With the `kubernetes` Service's address here, no kube-proxy is needed.
    _do("ip", "address", "add", f"{API_ADDRESS}/32", "dev", "lo")


if __name__ == "__main__":
    if os.getppid() != 1:
        sys.exit("This changes mounts and addresses, so start it through `python -m testbed.pods`.")
    _prepare_mounts(state_folder())
    _prepare_network()
    os.execvp(sys.argv[1], sys.argv[1:])
