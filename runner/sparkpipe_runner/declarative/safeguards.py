"""Refuses to run a flow that would lose rows or double them."""

from __future__ import annotations

import re
from typing import Iterator

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from .. import jvm
from ..failures import RunError
from .changes import SEQUENCE
from .definitions import Changes, Dataset, Flow
from .documents import Folders
from .graph import Graph, Reading
from .progress import Checkpoint, Progress
from .tables import REFRESH, REWRITTEN, FileTable, Table

# With one of these, a stream from a Delta table says what is to become of changed rows.
_DELTAS_OPTIONS = ("skipchangecommits", "ignorechanges", "readchangefeed")


def require_known_rows(table: Table, progress: Progress) -> None:
    """A streaming table's rows must have come from its flows."""
    flows, facts = table.dataset.flows, progress.facts
    if flows[0].changes and (facts.events is None or facts.has_appended):
        cause = "it has rows that came from no changes, and they would be replaced"
    elif flows[0].changes and facts.applied and facts.applied.batch > table.folders.last_batch(_log_of(progress)):
        cause = "its log of changes is gone, so its rows would be replaced by those of new changes alone"
    # A flow that runs once may have no checkpoint.
    elif progress.has_checkpoints() or (facts.sources is not None and any(flow.is_once for flow in flows)):
        return
    else:
        cause = "it has rows but no checkpoint, so they would be doubled"
    if table.is_registered and not table.read().isEmpty():
        raise RunError(f"{cause}; {REFRESH}")


def _log_of(progress: Progress) -> str:
    return f"{progress.changes}/_spark_metadata"


def require_no_streamed_rows(progress: Progress) -> None:
    """Before a materialized view takes a table's place."""
    facts = progress.facts
    if progress.has_checkpoints() or facts.streamed or facts.once or facts.has_appended:
        raise RunError(f"it was a streaming table, whose rows may be nowhere else; {REFRESH}")


def require_own_aggregate(flow: Flow, table: Table, progress: Progress, checkpoint: Checkpoint) -> None:
    """Before the result of an aggregate takes the place of all of a table's rows."""
    facts = progress.facts
    has_other_flows = facts.once or set(facts.streamed) - {flow.name.lower()}
    was_stateless = checkpoint.committed >= 0 and not checkpoint.has_state()
    if facts.has_appended or has_other_flows or was_stateless or (isinstance(table, FileTable) and table.log.exists()):
        cause = f"its flow `{flow.name}` aggregates with no watermark, and would replace rows that it has not computed"
        raise RunError(f"{cause}; {REFRESH}")


def require_same_sequence(
    spark: SparkSession, dataset: Dataset, flow: Flow, how: Changes, progress: Progress, has_events: bool
) -> None:
    """The log keeps each event's sequence, and perhaps not the columns from which another could be computed."""
    facts, name = progress.facts, flow.name.lower()
    present = {each.name.lower() for each in dataset.flows} | {each.lower() for each in facts.once}
    # A flow with a new name may be an old one.
    earlier = [
        it for own, it in facts.sequences.items() if own == name or not (own in present or name in facts.sequences)
    ]
    is_unrecorded = not facts.sequences and len(dataset.flows) == 1
    if has_events and facts.events and how.sequence not in earlier and (earlier or is_unrecorded):
        events = spark.read.schema(facts.events).parquet(progress.changes)
        try:
            is_same = events.where(~how.sequence_by.eqNullSafe(events[SEQUENCE])).isEmpty()
        except AnalysisException:
            is_same = is_unrecorded
        if not is_same:
            was = f"`{earlier[0]}`" if earlier else "another"
            cause = f"its changes so far have {was} as their sequence, which cannot be compared with `{how.sequence}`"
            raise RunError(f"{cause}; go back to that `sequence_by`, or {REFRESH}")
    facts.sequences[name] = how.sequence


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
