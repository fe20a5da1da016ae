"""Refuses to run a flow that would lose rows or double them."""

from __future__ import annotations

import re
from typing import Iterator

from pyspark.sql import DataFrame

from .. import jvm
from ..failures import RunError
from .definitions import Flow
from .documents import Folders
from .graph import Graph, Reading
from .progress import Checkpoint, Progress
from .tables import REFRESH, REWRITTEN, Table

# With one of these, a stream from a Delta table says what is to become of changed rows.
_DELTAS_OPTIONS = ("skipchangecommits", "ignorechanges", "readchangefeed")


def require_known_rows(table: Table, progress: Progress) -> None:
    """A streaming table's rows must have come from its flows."""
    flows = table.dataset.flows
    if flows[0].changes and "events" not in progress.facts:
        cause = "it has rows that came from no changes, and they would be replaced"
    # A flow that runs once may have no checkpoint.
    elif progress.has_checkpoints() or ("sources" in progress.facts and any(flow.is_once for flow in flows)):
        return
    else:
        cause = "it has rows but no checkpoint, so they would be doubled"
    if table.is_registered and not table.read().isEmpty():
        raise RunError(f"{cause}; {REFRESH}")


def require_checkpoint(flow: Flow, progress: Progress, checkpoint: Checkpoint) -> None:
    if progress.has_streamed(flow) and checkpoint.begun < 0:
        raise RunError(f"the checkpoint of its flow `{flow.name}` is gone, so its rows would be doubled; {REFRESH}")


def require_data(has_data: bool, checkpoint: Checkpoint) -> None:
    if checkpoint.committed >= 0 and not has_data:
        raise RunError(f"its checkpoint has commits, but its data is gone; {REFRESH}")


def refuse_rewritten_sources(
    graph: Graph, flow: Flow, rows: DataFrame, reading: Reading, checkpoint: Checkpoint
) -> None:
    """The first run is right, and warns of the second."""
    source = next(_rewritten_sources(graph.catalog.folders, rows, reading), None)
    if source is None:
        return
    cause = f"streams from {source}, whose rows are rewritten"
    remedy = "read that as a batch, or as a Delta table with `skipChangeCommits`"
    if checkpoint.committed >= 0:
        raise RunError(f"it {cause}, so it would get them again; {remedy}, and {REFRESH}")
    if not flow.is_once:
        graph.results.warn(f"{reading.node.dataset.culprit} {cause}, so its next run will fail; {remedy}")


def _rewritten_sources(folders: Folders, rows: DataFrame, reading: Reading) -> Iterator[str]:
    for node, options in reading.streamed:
        expects_changes = any(options.get(name, "").lower() == "true" for name in _DELTAS_OPTIONS)
        if node.is_rewritten and not (expects_changes and node.format == "delta"):
            yield f"`{node.dataset.name}`"
    # Another pipeline's table, or one that is read by its path.
    for leaf in jvm.items(rows._jdf.queryExecution().analyzed().collectLeaves()):
        files = jvm.class_of(leaf) == "StreamingRelation" and re.fullmatch(r"FileSource\[(.*)\]", leaf.sourceName())
        if files and folders.exists(f"{files[1]}/{REWRITTEN}"):
            yield files[1]
