"""Runs a script as spark-submit would, and sees its streaming queries through."""

from __future__ import annotations

import contextlib
import runpy
import sys
from typing import Any, Callable

from pyspark import SparkContext
from pyspark.errors import StreamingQueryException
from pyspark.sql.streaming.query import StreamingQuery, StreamingQueryManager
from pyspark.sql.streaming.readwriter import DataStreamWriter

from . import script_session
from .failures import RunError, blame
from .patching import wrap
from .results import Results
from .run_files import RunFiles
from .secrets import Secrets
from .streams import Streams


def run(files: RunFiles, secrets: Secrets, results: Results, cleanup: contextlib.ExitStack) -> None:
    name = files.settings["main"]
    path = files.user_files / name
    sys.path[:0] = [str(path.parent), str(files.user_files)]
    script_session.prepare(files, secrets, cleanup)
    queries = _Queries(f"the script `{name}`", results)
    try:
        with blame(queries.culprit):
            _run_to_its_end(str(path), queries.culprit)
    finally:
        queries.is_script_running = False
    queries.finish(awaits_endless=files.settings.get("isStream", False))


def _run_to_its_end(path: str, culprit: str) -> None:
    try:
        runpy.run_path(path, run_name="__main__")
    except SystemExit as end:
        if end.code not in (None, 0):
            raise RunError(f"{culprit} exited with {end.code!r}") from None


class _Queries:
    """The queries that a script starts. Under spark-submit, its end would cut them off and still be a success."""

    def __init__(self, culprit: str, results: Results) -> None:
        self.culprit, self._results = culprit, results
        self.is_script_running = True
        self._started: list[StreamingQuery] = []
        # The script has been given the exception of these, so that a failure which it let pass is its own business.
        self._heeded: set[str] = set()
        self._failure: RunError | None = None
        wrap(DataStreamWriter, "_sq", self._note_start)
        for method in ("awaitTermination", "processAllAvailable", "exception"):
            wrap(StreamingQuery, method, self._heed)
        wrap(StreamingQueryManager, "awaitAnyTermination", self._heed)
        wrap(SparkContext, "stop", self._stop_context)

    def finish(self, awaits_endless: bool) -> None:
        # A script may catch whatever its `spark.stop()` raises.
        if self._failure:
            raise self._failure
        started, self._started = self._started, []
        streams = Streams()
        try:
            for query in started:
                if query.isActive or query.runId not in self._heeded:
                    self._add(streams, query, awaits_endless)
            streams.wait(only_finite=not awaits_endless)
        except RunError as error:
            self._failure = error
            raise
        finally:
            streams.stop()

    def _add(self, streams: Streams, query: StreamingQuery, awaits_endless: bool) -> None:
        culprit = f"the query `{query.name or query.id}` of {self.culprit}"
        trigger = query._jsq.streamingQuery().trigger().toString()
        ends_by_itself = trigger in ("AvailableNowTrigger", "OneTimeTrigger")
        if query.isActive and not ends_by_itself and not awaits_endless:
            remedy = "await it, or make the run a stream with `restartPolicy: {type: Always}`"
            self._results.warn(f"{culprit} never ends, and is stopped with the script; {remedy}")
        streams.add(culprit, lambda: query, ends_by_itself)

    def _note_start(self, original: Callable[..., Any], *arguments: Any) -> Any:
        self._started.append(original(*arguments))
        return self._started[-1]

    def _heed(self, original: Callable[..., Any], asked: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            answer = original(asked, *arguments, **keywords)
        except StreamingQueryException as error:
            self._note_given(error)
            raise
        if isinstance(answer, StreamingQueryException):
            self._note_given(answer)
        return answer

    def _note_given(self, error: StreamingQueryException) -> None:
        """Its message names the run of the query that it is of."""
        if self.is_script_running:
            self._heeded.update(query.runId for query in self._started if query.runId in str(error))

    def _stop_context(self, original: Callable[..., Any], context: SparkContext) -> None:
        try:
            if self.is_script_running and _is_ending_well(sys.exc_info()[1]):
                self.finish(awaits_endless=False)
        finally:
            original(context)


def _is_ending_well(error: BaseException | None) -> bool:
    return error is None or (isinstance(error, SystemExit) and error.code in (None, 0))
