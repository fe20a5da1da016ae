"""The commands of the README and the tutorial, typed into a shell."""

import os
import re
import signal
import subprocess
from pathlib import Path

from support.cli import succeed
from testbed import control_plane
from testbed.programs import ROOT, Process, environment, wait_for
from testbed.stand_in import StandIn

BLOCK = re.compile(r"(?ms)^([^\n]*)\n\n```(yaml|console)\n(.*?)^```")


def type_commands(console, folder, variables):
    for command, expected in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", console):
        done = subprocess.run(
            ["bash", "-c", command],
            cwd=folder,
            env=variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        pattern = ".*".join(map(re.escape, re.split(r"(?m)^\.\.\.\n|\.\.\.", expected)))
        assert re.fullmatch(pattern, done.stdout, re.DOTALL), f"$ {command}\n{done.stdout}"
        assert done.returncode == 0 or command.startswith(("sparkpipe lint", "sparkpipe diff"))


def test_the_tutorial(empty_space, tmp_path):
    space = empty_space
    space.start("--environment=staging")
    space.cleanup.callback(StandIn(space.plane, tmp_path, space.name).stop)
    kubeconfig = space.plane.write_kubeconfig("tutorial", space.plane.client.token, space.name)
    blocks = BLOCK.findall((ROOT / "docs/tutorial.md").read_text())
    assert len(blocks) == 9
    for introduction, language, text in blocks:
        if language == "console":
            type_commands(text, tmp_path, space.plane.environment() | {"KUBECONFIG": str(kubeconfig)})
        else:
            with (tmp_path / re.search(r"`(\w+\.yaml)`", introduction)[1]).open("a") as file:
                file.write(text)


def test_the_readme():
    (manifest,), consoles = (
        [text for _, kind, text in BLOCK.findall((ROOT / "README.md").read_text()) if kind == wanted]
        for wanted in ("yaml", "console")
    )
    succeed("lint", "-", "--deny-warnings", stdin=manifest)
    assert len(consoles) == 2
    with control_plane.bare() as plane:
        type_commands("".join(consoles), ROOT, plane.environment())


def processes_using(folder):
    def uses_it(process):
        try:
            return str(folder).encode() in (process / "cmdline").read_bytes() + (process / "environ").read_bytes()
        except OSError:
            return False

    return [process.name for process in Path("/proc").glob("[0-9]*") if uses_it(process)]


def test_make_demo_shows_both_runs_and_stops_everything(tmp_path):
    done = subprocess.run(
        ["make", "demo"], cwd=ROOT, env=environment(TMPDIR=str(tmp_path)), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.findall(r"DE +\d +\d+|orders +True", done.stdout) == [
        "orders   True",
        "DE       3      405",
        "orders   True",
        "DE       1      300",
    ]
    assert (processes_using(tmp_path), list(tmp_path.glob("sparkpipe-*"))) == ([], [])


def test_ctrl_c_stops_everything_in_the_middle_of_a_run(tmp_path):
    cluster = Process(["make", "cluster"], tmp_path / "log", environment(TMPDIR=str(tmp_path)), ROOT)
    try:
        export = wait_for("the cluster", lambda: re.search(r"export .*", cluster.log()), 240)[0]
        subprocess.run(
            ["bash", "-ec", f"{export}; kubectl apply -f examples/orders"], cwd=ROOT, env=environment(), check=True
        )
        wait_for("Spark to start", lambda: list(tmp_path.glob("sparkpipe-*/pods/*/log")))
        assert len(processes_using(tmp_path)) >= 6
    finally:
        os.killpg(cluster.popen.pid, signal.SIGINT)
        cluster.popen.wait(120)
    assert "Stopped everything" in cluster.log()
    wait_for("every process to end", lambda: not processes_using(tmp_path), 20)
    assert list(tmp_path.glob("sparkpipe-*")) == []


def test_every_reason_is_explained_and_every_link_leads_somewhere():
    reasons = re.findall(r"(?m)^    (\w+),$", (ROOT / "src/api/status.rs").read_text().split("pub enum Reason")[1])
    explained = (ROOT / "docs/operations.md").read_text()
    assert [reason for reason in reasons if f"`{reason}`" not in explained] == ["Unknown"]
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).strip().lower().replace(" ", "-")
                    for h in re.findall(r"(?m)^#+(.*)", path.read_text())
                ]
