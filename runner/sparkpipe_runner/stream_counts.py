"""Takes a stream's results from the progress that Spark reports for each batch."""

from __future__ import annotations

import json
import re

from pyspark.sql import DataFrame
from pyspark.sql import functions as f
from pyspark.sql.streaming.query import StreamingQuery

from .fitting import WATCHED
from .results import Results
from .run_files import Json

_ROWS = "sparkpipe_rows"


class StreamCounts:
    def __init__(self, data: DataFrame, results: Results, counted_checks: set[str]) -> None:
        """`counted_checks` has the observations of earlier queries, since the first to read a check counts it."""
        self._data, self._results = data, results
        plan = data._jdf.queryExecution().analyzed().toString()
        observations = set(re.findall(r"(?m)^[ :+~-]*CollectMetrics (sparkpipe_checks_\d+),", plan))
        self.has_checks = bool(observations)
        self._observations = sorted(observations - counted_checks)
        counted_checks.update(observations)
        # A sort reads rows twice, and a limit only some.
        self._are_checks_exact = not re.search(r"(?m)^[ :+~-]*(Sort|GlobalLimit) ", plan)
        self._sink: str | None = None
        self._last_batch = -1
        self._has_reported = False
        self._has_ended = False

    def count_rows(self, sink: str, is_counted_by_spark: bool) -> DataFrame:
        self._sink = sink
        return self._data if is_counted_by_spark else self._data.observe(_ROWS, f.count("*").alias("rows"))

    def update(self, query: StreamingQuery) -> None:
        if self._has_ended:
            return
        self._has_ended = not query.isActive
        batches, is_whole = self._new_batches(query)
        for batch in batches:
            self._report(batch, is_whole)
        if not self._has_ended:
            return
        error = query.exception()
        for name in set(re.findall(r"a row breaks the check `(.*?)`", str(error or "")[:10_000])):
            self._results.checked(name, None)
        if error is None and self._sink and not self._has_reported:
            self._results.wrote(self._sink, 0)

    def _new_batches(self, query: StreamingQuery) -> tuple[list[Json], bool]:
        """Oldest first, and whether Spark still had them all."""
        recent = query._jsq.recentProgress()
        batches: list[Json] = []
        count = len(recent)
        is_whole = count + 1 < int(
            self._data.sparkSession.conf.get("spark.sql.streaming.numRecentProgressUpdates") or 0
        )
        for position in reversed(range(count)):
            if recent[position].batchId() <= self._last_batch:
                is_whole = True
                break
            progress = json.loads(recent[position].json())
            # An idle query reports too, under the number of its next batch.
            if "addBatch" in progress["durationMs"]:
                batches.insert(0, progress)
        if batches:
            is_whole = is_whole or batches[0]["batchId"] == self._last_batch + 1
            self._last_batch = batches[-1]["batchId"]
        return batches, is_whole

    def _report(self, batch: Json, is_whole: bool) -> None:
        observed = batch.get("observedMetrics", {})
        for watched in (counts for name, counts in observed.items() if name.startswith(WATCHED)):
            for warning in filter(watched.get, watched):
                self._results.warn(warning)
        rows = observed.get(_ROWS, {}).get("rows", batch["sink"].get("numOutputRows", -1))
        has_input = any(source["numInputRows"] for source in batch["sources"])
        if not has_input and rows <= 0 and is_whole and self._has_reported:
            return
        self._has_reported = True
        for observation in self._observations:
            for name, broken in observed.get(observation, {}).items():
                self._results.checked(name, broken if is_whole and self._are_checks_exact else None)
        if self._sink:
            self._results.wrote(self._sink, rows if is_whole and rows >= 0 else None)
