"""The files that are mounted for a run."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, Dict

Json = Dict[str, Any]


class RunFiles:
    def __init__(self, root: Path) -> None:
        self.folder = root / "run"
        self.user_files = self.folder / "files"
        self.secrets = root / "secrets"
        self.settings: Json = self._read("runner.json")
        self.plan: Json = self._read("plan.json") if (self.folder / "plan.json").exists() else {}
        # Fractions stay text, since Python would print some of them differently.
        self.parameters = {name: _text(value) for name, value in self._read("parameters.json", parse_float=str).items()}

    @classmethod
    def mounted(cls) -> RunFiles:
        return cls(Path(os.environ.get("SPARKPIPE_ROOT", "/opt/sparkpipe")))

    def _read(self, name: str, **options: Any) -> Any:
        return json.loads((self.folder / name).read_text(encoding="utf-8"), **options)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return json.dumps(value) if isinstance(value, bool) else str(value)
