"""What is remembered of one table between runs: its flows' checkpoints, and a few facts of our own."""

from __future__ import annotations

import json

from .catalog import Catalog
from .definitions import Flow, Name
from .tables import Table


class Checkpoint:
    """Where Spark's pipeline client has put it, which counted a folder up with each full refresh."""

    def __init__(self, catalog: Catalog, flows: str, flow: Flow) -> None:
        self._folders = folders = catalog.folders
        name = flow.name.rpartition(".")[2].strip("`")
        spelled = next((own for own in folders.names(flows) if own.lower() == name.lower()), name)
        generation = max((int(own) for own in folders.names(f"{flows}/{spelled}") if own.isdigit()), default=0)
        self.folder = f"{flows}/{spelled}/{generation}"
        self.committed = folders.last_batch(f"{self.folder}/commits")
        self.begun = folders.last_batch(f"{self.folder}/offsets")

    def query_id(self) -> str:
        return str(json.loads(self._folders.text(f"{self.folder}/metadata"))["id"])


class Progress:
    def __init__(self, catalog: Catalog, name: Name) -> None:
        self._catalog, self._folders = catalog, catalog.folders
        # Nothing in these is needed after a full refresh.
        self.checkpoints = self._spelled(f"{catalog.storage}/_checkpoints", name)
        self.changes = f"{catalog.storage}/_sparkpipe/changes/{name.key}"
        self.schemas = f"{catalog.storage}/_sparkpipe/schemas/{name.key}"
        self._document = f"{catalog.storage}/_sparkpipe/tables/{name.key}"
        self.facts = self._folders.read(self._document)

    def _spelled(self, folder: str, name: Name) -> str:
        for part in name:
            folder += "/" + next((own for own in self._folders.names(folder) if own.lower() == part.lower()), part)
        return folder

    @property
    def refreshes(self) -> int:
        return int(self.facts.get("refreshes", 0))

    def checkpoint(self, flow: Flow) -> Checkpoint:
        return Checkpoint(self._catalog, self.checkpoints, flow)

    def has_checkpoints(self) -> bool:
        return self._folders.exists(self.checkpoints)

    def has_streamed(self, flow: Flow) -> bool:
        return flow.name.lower() in self.facts.get("streamed", [])

    def note_stream(self, flow: Flow) -> None:
        """So that the loss of one flow's checkpoint is not taken for a new flow."""
        if not self.has_streamed(flow) and self.checkpoint(flow).committed >= 0:
            self.note(streamed=[*self.facts.get("streamed", []), flow.name.lower()])

    def note(self, **facts: object) -> None:
        if any(self.facts.get(key) != value for key, value in facts.items()):
            self.facts = {**self.facts, **facts}
            self._folders.write(self._document, self.facts)

    def start_over(self, table: Table | None) -> None:
        """A run that is killed in here leaves the note by which the next one does it again."""
        self.note(isStartingOver=True, refreshes=self.refreshes + 1)
        if table:
            table.drop()
        for folder in (self.checkpoints, self.changes, self.schemas):
            self._folders.delete(folder)
        self.facts = {key: self.facts[key] for key in ("refreshes", "description") if key in self.facts}
        self._folders.write(self._document, self.facts)
