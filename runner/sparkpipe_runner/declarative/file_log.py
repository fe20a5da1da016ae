"""A folder of plain files that any number of flows append to, each batch exactly once.

Readers go by Spark's own log in `_spark_metadata`. That numbers the batches of one writer, and skips those of a second.
So here each batch gets the log's next number, and a ledger says beforehand whose batch that is.
"""

from __future__ import annotations

from typing import Any, Mapping, Sequence

from pyspark.sql import DataFrame

from .. import jvm
from ..executions import Tally
from .documents import Folders

_EXECUTION = "org.apache.spark.sql.execution"


class FileLog:
    def __init__(
        self,
        folders: Folders,
        folder: str,
        format_: str,
        partition_columns: Sequence[str] = (),
        options: Mapping[str, str] | None = None,
    ) -> None:
        self._folders, self.folder, self._format, self._partition_columns = folders, folder, format_, partition_columns
        self._options = {**(options or {}), "path": folder}
        self._log, self._ledger = f"{folder}/_spark_metadata", f"{folder}/_sparkpipe_flows"

    def exists(self) -> bool:
        return self._folders.exists(self._log)

    def create(self) -> None:
        self._folders.make(self._log)

    def last_batch(self) -> int:
        return self._folders.last_batch(self._log)

    def has_ledger(self) -> bool:
        """Spark's pipeline client kept none."""
        return self._folders.exists(self._ledger)

    def append(self, rows: DataFrame, flow: str, batch: int) -> int | None:
        """Returns the number of rows, which is none for a batch that is there already."""
        last, ledger = self.last_batch(), self._folders.read(self._ledger)
        committed = ledger.get("committed", {})
        if ledger and ledger["begun"]["as"] <= last:
            committed[ledger["begun"]["flow"]] = ledger["begun"]["batch"]
        if committed.get(flow, -1) >= batch:
            return 0
        self._folders.write(
            self._ledger, {"committed": committed, "begun": {"flow": flow, "batch": batch, "as": last + 1}}
        )
        tally = Tally(rows)
        self._sink(rows).addBatch(last + 1, tally.data._jdf)
        counts = tally.read([tally.data._jdf.queryExecution().executedPlan()])
        return counts[0] if counts else None

    def _sink(self, rows: DataFrame) -> Any:
        spark, scala = rows.sparkSession, jvm.java_class("org.apache.spark.api.python.PythonUtils")
        is_moved = tuple(map(int, spark.version.split(".")[:2])) >= (4, 1)
        sink = jvm.java_class(f"{_EXECUTION}.streaming.{'sinks.' if is_moved else ''}FileStreamSink")
        settings = spark._jsparkSession.sessionState().conf()
        format_ = (
            jvm.java_class(f"{_EXECUTION}.datasources.DataSource")
            .lookupDataSource(self._format, settings)
            .newInstance()
        )
        # Spark's own formats have two implementations, and only the older one writes streams.
        if jvm.class_of(format_).endswith("V2"):
            format_ = format_.fallbackFileFormat().newInstance()
        partitions = scala.toSeq(list(self._partition_columns))
        return sink(spark._jsparkSession, self.folder, format_, partitions, jvm.scala_map(self._options))
