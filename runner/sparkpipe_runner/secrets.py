"""Joins secrets into settings, in memory, and keeps them out of everything printed."""

from __future__ import annotations

import json
import re
import threading
from pathlib import Path
from typing import Any, Iterable, Iterator, TextIO
from urllib.parse import quote, quote_plus

from .failures import RunError
from .run_files import Json

MASK = "[secret]"
# A shorter line of a many-line secret, such as "}", would mask harmless text.
_SHORTEST_LINE = 8


class Secrets:
    def __init__(self, values: dict[str, str]) -> None:
        self._values = values
        spellings = {spelling for value in values.values() for spelling in _spellings(value)}
        # Longest first, so that a secret inside another leaves no rest.
        self.spellings = sorted(filter(str.strip, spellings), key=len, reverse=True)

    @classmethod
    def read(cls, folder: Path, names: Iterable[str]) -> Secrets:
        values = {}
        for name in names:
            try:
                # A binary secret, such as a keystore, is for users' code to read from its file.
                values[name] = (folder / name).read_bytes().decode("utf-8", "replace")
            except OSError as error:
                raise RunError(f"the secret `{name}` is not mounted: {error.strerror}") from None
        return cls(values)

    def get(self, name: str) -> str | None:
        return self._values.get(name)

    def ending_in_newline(self) -> list[str]:
        return [name for name, value in self._values.items() if value.endswith("\n")]

    def used_in(self, settings: Iterable[Json]) -> Secrets:
        names = {part.get("secret") for value in settings for part in value["concat"] if isinstance(part, dict)}
        return Secrets({name: value for name, value in self._values.items() if name in names})

    def join(self, settings: Json) -> dict[str, str]:
        """`settings`, with each `{"concat": [...]}` made into text."""
        return {key: self._join(value) for key, value in settings.items()}

    def _join(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        return "".join(part if isinstance(part, str) else self._fill(part) for part in value["concat"])

    def _fill(self, part: Json) -> str:
        value = self._values[part["secret"]]
        return _escape_for_jaas(value) if part.get("escape") == "jaas" else value

    def scrub(self, text: str) -> str:
        for spelling in self.spellings:
            text = text.replace(spelling, MASK)
        return text


def _escape_for_jaas(value: str) -> str:
    return re.sub(r"""[\\"']""", r"\\\g<0>", value).replace("\n", "\\n").replace("\r", "\\r")


def _spellings(value: str) -> list[str]:
    """The ways in which a value turns up in messages."""
    value = value.strip()
    lines = [line.strip() for line in value.splitlines() if len(line.strip()) >= _SHORTEST_LINE]
    escaped = [json.dumps(value)[1:-1], repr(value)[1:-1], _escape_for_jaas(value)]
    return [value, quote(value, safe=""), quote_plus(value), *escaped, *lines]


def options_with_secrets(plan: Json) -> Iterator[tuple[str, Json]]:
    """The key and the `{"concat": [...]}` of each option, at any depth, that holds a secret."""
    for key, value in plan.items():
        if isinstance(value, dict) and isinstance(value.get("concat"), list):
            yield key, value
        elif isinstance(value, dict):
            yield from options_with_secrets(value)


class ScrubbedStream:
    """Passes on whole lines, since a secret can arrive in pieces."""

    def __init__(self, stream: TextIO, secrets: Secrets) -> None:
        self._stream = stream
        self._secrets = secrets
        self._pending = ""
        self._lock = threading.RLock()

    def write(self, text: str) -> int:
        with self._lock:
            lines, newline, self._pending = (self._pending + text).rpartition("\n")
            if newline:
                self._stream.write(self._secrets.scrub(lines + newline))
                self._stream.flush()
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def finish(self) -> None:
        if self._pending:
            self.write("\n")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
