"""Runs the flows of a streaming table or a sink, each until it has read all that is there."""

from __future__ import annotations

import dataclasses
import threading
from typing import Any, Callable

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from pyspark.sql.types import StructType

from .. import jvm
from ..failures import blame
from ..stream_counts import StreamCounts
from ..streams import Streams
from ..targets import PLAIN_FILES, Existing, Target
from . import changes, safeguards, schemas
from .definitions import Changes, Expectation, Flow
from .documents import Folders
from .file_log import FileLog
from .graph import Graph, Node
from .progress import Applied, Checkpoint, Progress
from .schemas import Declared
from .tables import FileTable, Table

_Append = Callable[[DataFrame, str, int], None]


class Flows:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.stopping = threading.Event()
        self._counted_checks: set[str] = set()

    def fill_sink(self, node: Node, flow: Flow, rows: DataFrame, checkpoint: Checkpoint) -> None:
        dataset = node.dataset
        rows = self._graph.checked(node, flow, rows)
        options = dict(dataset.properties)
        table = options.pop("tableName", None)
        if (dataset.format or "").lower() in PLAIN_FILES:
            log = _log_of_sink(rows, Target(dataset.name, format=dataset.format, table=table, options=options))
            self._fill_files(node, flow, rows, log, checkpoint)
            return
        counts = StreamCounts(rows, self._graph.results, self._counted_checks)
        writer = counts.count_rows(dataset.name, is_counted_by_spark=False).writeStream.format(dataset.format or "")
        writer = writer.options(**options).option("checkpointLocation", checkpoint.folder).trigger(availableNow=True)
        self._await(Streams(self.stopping), flow, lambda: writer.toTable(table) if table else writer.start(), counts)

    def _fill_files(self, node: Node, flow: Flow, rows: DataFrame, log: FileLog, checkpoint: Checkpoint) -> None:
        """Spark's own sink would skip the batches of a second flow, and those after a full refresh."""
        unnoted = _unnoted_batch(node, log, checkpoint)

        def append(batch: DataFrame, flow_id: str, number: int) -> None:
            if number != unnoted:
                self._graph.results.wrote(node.dataset.name, log.append(batch, flow_id, number))

        self._stream(flow, rows, checkpoint, append, "append")

    def append(self, node: Node, flow: Flow, rows: DataFrame, table: Table, progress: Progress) -> None:
        declared, checkpoint = Declared.of(self._graph.spark, node.dataset.schema), progress.checkpoint(flow)
        rows = self._graph.checked(node, flow, self._graph.fitted(node, declared, rows), declared.expectations())
        if rows.isStreaming and not self._can_append(rows):
            self._rewrite(node, flow, rows, table, progress)
            return
        safeguards.require_data(table.has_appended_data(), checkpoint)
        schema = table.make_room(rows.schema)
        progress.facts.has_appended = True
        progress.save()
        unnoted = _unnoted_batch(node, table.log, checkpoint) if isinstance(table, FileTable) else None

        def append(batch: DataFrame, flow_id: str, number: int) -> None:
            if number != unnoted:
                earlier = batch.sparkSession.table(table.name.sql) if declared.identities else None
                table.append(schemas.fit(declared.with_identities(batch, earlier), schema), flow_id, number)
                if earlier:
                    batch.sparkSession.catalog.refreshTable(table.name.sql)

        self._stream(flow, rows, checkpoint, append, "append")

    def _rewrite(self, node: Node, flow: Flow, rows: DataFrame, table: Table, progress: Progress) -> None:
        if len(node.dataset.flows) > 1:
            raise ValueError(f"the flow `{flow.name}` aggregates with no watermark, so it cannot share its table")
        checkpoint = progress.checkpoint(flow)
        safeguards.require_own_aggregate(flow, table, progress, checkpoint)
        node.is_rewritten = True
        self._stream(flow, rows, checkpoint, lambda batch, *_: table.replace(batch), "complete")
        if not table.find_rewritten(rows.schema):
            safeguards.require_data(False, checkpoint)
            table.replace(self._graph.spark.createDataFrame([], rows.schema).limit(0))

    def _can_append(self, rows: DataFrame) -> bool:
        """An aggregate with no watermark never has a final row, so its whole result is written each time."""
        plan = rows._jdf.queryExecution().analyzed()
        if "Aggregate" not in plan.toString():
            return True
        append = jvm.java_class("org.apache.spark.sql.streaming.OutputMode").Append()
        try:
            jvm.java_class("org.apache.spark.sql.catalyst.analysis.UnsupportedOperationChecker").checkForStreaming(
                plan, append
            )
        except AnalysisException:
            return False
        return True

    def log_changes(self, node: Node, flow: Flow, how: Changes, rows: DataFrame, progress: Progress) -> None:
        checkpoint = progress.checkpoint(flow)
        log = FileLog(self._graph.catalog.folders, progress.changes, "parquet")
        safeguards.require_data(log.exists(), checkpoint)
        events = events_of(self._graph, node, flow, how, rows)
        safeguards.require_same_sequence(self._graph.spark, node.dataset, flow, how, progress, log.last_batch() >= 0)
        facts, known = progress.facts, progress.facts.events or StructType()
        facts.events = schema = StructType([*known.fields, *schemas.new_columns(known, events.schema).fields])
        facts.truncates |= how.is_truncate is not None
        # Or else the table would have been refused.
        facts.has_appended = False
        progress.save()
        log.create()

        def append(batch: DataFrame, flow_id: str, number: int) -> None:
            log.append(
                schemas.fit(batch, schema).withColumn(changes.BATCH, f.lit(log.last_batch() + 1)), flow_id, number
            )

        self._stream(flow, events, checkpoint, append, "append")

    def apply_changes(self, node: Node, how: Changes, table: Table, progress: Progress) -> None:
        spark = self._graph.spark
        last = FileLog(self._graph.catalog.folders, progress.changes, "parquet").last_batch()
        schema = StructType(list(progress.facts.events or ())).add(changes.BATCH, "integer")
        events = spark.read.schema(schema).parquet(progress.changes)
        declared = Declared.of(spark, node.dataset.schema)
        if declared.identities:
            raise ValueError("the target of changes cannot have an identity column")
        # A truncation holds, whichever flow has brought it, and even if that flow is gone.
        if progress.facts.truncates:
            how = dataclasses.replace(how, is_truncate=f.col(changes.TRUNCATES))
        before, now = progress.facts.applied, Applied(last, [*how.rules, str(node.dataset.schema)])
        if before == now and table.find_rewritten(declared.apply(changes.rows_of(events, how)).schema):
            return
        # Plain files cannot be merged into, so all of them are written anew.
        can_merge = table.is_registered and not isinstance(table, FileTable)
        since = before.batch if before and before.rules == now.rules and can_merge else None
        events, keys = changes.events_to_apply(events, how, since)
        rows = self._graph.fitted(node, declared, changes.rows_of(events, how))
        if keys is None:
            table.replace(rows)
        else:
            fitted = schemas.fit(rows, table.make_room(rows.schema))
            self._graph.results.wrote(node.dataset.name, changes.merge(table, fitted, keys, how))
        progress.facts.applied = now
        progress.save()

    def _stream(self, flow: Flow, rows: DataFrame, checkpoint: Checkpoint, append: _Append, mode: str) -> None:
        if not rows.isStreaming:
            append(rows, f"once-{flow.name.lower()}", 0)
            return
        counts = StreamCounts(rows, self._graph.results, self._counted_checks)

        def each_batch(batch: DataFrame, number: int) -> None:
            # An overwrite deletes first, and a failed check is to leave the table as it was.
            is_kept = mode == "complete"
            try:
                with blame("its write"):
                    if is_kept:
                        batch.persist().count()
                    append(batch, checkpoint.query_id(), number)
            finally:
                if is_kept:
                    batch.unpersist()

        streams = Streams(self.stopping)
        writer = rows.writeStream.outputMode(mode).option("checkpointLocation", checkpoint.folder)
        writer = writer.trigger(availableNow=True).foreachBatch(streams.guard(f"flow `{flow.name}`", each_batch))
        self._await(streams, flow, writer.start, counts)

    def _await(self, streams: Streams, flow: Flow, start: Callable[[], Any], counts: StreamCounts) -> None:
        streams.add(f"flow `{flow.name}`", start, True, counts.update)
        try:
            streams.wait(only_finite=True)
        finally:
            if self.stopping.is_set():
                streams.stop()


def events_of(graph: Graph, node: Node, flow: Flow, how: Changes, rows: DataFrame) -> DataFrame:
    # A delete often has only its key, and an expectation that dropped it would keep the row for ever.
    is_removal = f.col(changes.DELETES) | f.col(changes.TRUNCATES)
    lenient = [
        dataclasses.replace(
            it, condition=is_removal | (f.expr(it.condition) if isinstance(it.condition, str) else it.condition)
        )
        for it in node.dataset.expectations
    ]
    own = Node(dataclasses.replace(node.dataset, expectations=lenient), node.name)
    has_sequence = Expectation("sequence_not_null", f"{changes.SEQUENCE} is not null", "fail")
    checked = graph.checked(own, flow, changes.mark(rows, how), [has_sequence])
    return changes.as_events(checked, how)


def _log_of_sink(rows: DataFrame, target: Target) -> FileLog:
    spark = rows.sparkSession
    if target.table and not spark.catalog.tableExists(target.table):
        spark.catalog.createTable(target.table, source=target.format, schema=rows.schema, **target.options)
    existing = Existing.at(spark, target)
    if target.table and existing.format != (target.format or "").lower():
        raise ValueError(f"the table `{target.table}` is {existing.format}; give the sink that format")
    if existing.folder is None:
        raise ValueError("a sink of files needs the option `path` or `tableName`")
    folders = Folders(spark, target.options)
    return FileLog(folders, existing.folder, existing.format, existing.partitions, target.options)


def _unnoted_batch(node: Node, log: FileLog, checkpoint: Checkpoint) -> int | None:
    """Spark's pipeline client may have been killed between writing a batch and noting that."""
    is_clients = len(node.dataset.flows) == 1 and not log.has_ledger()
    return checkpoint.begun if is_clients and log.last_batch() == checkpoint.begun else None
