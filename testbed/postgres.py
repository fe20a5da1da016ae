"""A real PostgreSQL that checks its password."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from .programs import ROOT

_PROGRAMS = ROOT / ".tools/servers/bin"


def prepare(folder: Path, user: str, password: str, address: str, port: int) -> list[str]:
    """Makes an empty database below `folder`, and returns the command that serves it."""
    data, password_file = folder / "postgres", folder / "postgres-password"
    password_file.write_text(password)
    # PostgreSQL refuses to be root. In a user namespace it is not, and can still read the checkout.
    not_root = ["unshare", "--user", "--map-user=1000", "--map-group=1000"] if os.geteuid() == 0 else []
    settings = [f"--username={user}", f"--pwfile={password_file}", "--auth=scram-sha-256", "--encoding=UTF8"]
    initialize = [*not_root, str(_PROGRAMS / "initdb"), *settings, "--locale=C", "-N", str(data)]
    subprocess.run(initialize, check=True, stdout=subprocess.DEVNULL)
    (data / "pg_hba.conf").write_text("host all all all scram-sha-256\n")
    return [*not_root, str(_PROGRAMS / "postgres"), "-D", str(data), "-h", address, "-p", str(port), "-k", "", "-F"]
