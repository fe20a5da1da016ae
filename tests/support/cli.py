"""Runs the real binary."""

import json
import subprocess

from testbed.programs import SPARKPIPE, environment


def sparkpipe(*arguments, stdin="", cwd=None, variables=None, timeout=300, **options):
    command = [SPARKPIPE, *map(str, arguments)]
    variables = {**environment(), **(variables or {})}
    return subprocess.run(
        command, input=stdin, cwd=cwd, env=variables, capture_output=True, text=True, timeout=timeout, **options
    )


def as_text(*documents):
    return "\n---\n".join(d if isinstance(d, str) else json.dumps(d, indent=1) for d in documents)


def succeed(*arguments, **options):
    done = sparkpipe(*arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Rendered:
    def __init__(self, *documents, flags=(), **options):
        output = succeed("render", "-", "-o", "json", *flags, stdin=as_text(*documents), **options)
        self.config_map, self.application = json.loads(output)["items"]
        self.spec = self.application["spec"]
        self.revision = self.application["metadata"]["annotations"]["sparkpipe.dev/revision"]
        self.parameters, self.plan, self.runner = (
            json.loads(self.config_map["data"].get(f"{name}.json", "null")) for name in ("parameters", "plan", "runner")
        )

    @property
    def rows(self):
        return self.plan["components"]["rows"]


def diagnostics(*documents, flags=(), severity="error"):
    """What lint finds, as `path: message; help`."""
    done = sparkpipe("lint", "-", "--format", "json", *flags, stdin=as_text(*documents))
    found = json.loads(done.stdout)["diagnostics"]
    assert done.returncode == int(any(each["severity"] == "error" for each in found))
    return [f"{each['path']}: {each['message']}; {each['help']}" for each in found if each["severity"] == severity]


def fault(*documents, **options):
    """The one error, or warning, that lint finds."""
    (only,) = diagnostics(*documents, **options)
    return only


def table_rows(output):
    """The cells of the tables that Spark's `show` printed, headers included."""
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in output.splitlines() if line.startswith("|")]
