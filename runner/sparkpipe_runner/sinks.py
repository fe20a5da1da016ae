"""Writes a DataFrame to a sink."""

from __future__ import annotations

from typing import Any, Callable

from pyspark.sql import DataFrame
from pyspark.sql.streaming.query import StreamingQuery

from .columns import quoted
from .components import Context
from .run_files import Json


def write(context: Context, sink: Json, data: DataFrame) -> None:
    if sink["type"] == "show":
        data.show(sink.get("numRows", 20), sink.get("truncate", True))
    elif sink["type"] == "counter":
        print(f"{sink['key']}: {data.count()}")
    elif sink["type"] == "view":
        data.createOrReplaceTempView(quoted(sink["name"]))
        context.views[sink["name"].lower()] = data
    else:
        mode = sink.get("mode", "ERROR_IF_EXISTS").replace("_", "").lower()
        writer = _configure(data.write.mode(mode), context, sink)
        if "table" in sink:
            writer.saveAsTable(sink["table"])
        else:
            writer.save()


def start(
    context: Context, sink: Json, data: DataFrame, name: str, each_batch: Callable[[DataFrame, int], None]
) -> StreamingQuery:
    writer = _configure(data.writeStream.queryName(name), context, sink)
    if "mode" in sink:
        writer = writer.outputMode(sink["mode"].lower())
    if "checkpointLocation" in sink:
        writer = writer.option("checkpointLocation", sink["checkpointLocation"])
    if "trigger" in sink:
        writer = writer.trigger(**_trigger(sink["trigger"]))
    if sink["type"] == "foreach":
        writer = writer.foreachBatch(each_batch)
    query: StreamingQuery = writer.toTable(sink["table"]) if "table" in sink else writer.start()
    return query


def ends_by_itself(sink: Json) -> bool:
    return sink.get("trigger", {}).get("type") in ("once", "availableNow")


def _trigger(trigger: Json) -> Json:
    kind = trigger.get("type")
    if kind in ("once", "availableNow"):
        return {kind: True}
    return {"continuous" if kind == "continuous" else "processingTime": f"{trigger['milliseconds']} milliseconds"}


def _configure(writer: Any, context: Context, sink: Json) -> Any:
    for key, value in context.secrets.join(sink.get("options", {})).items():
        writer = writer.option(key, value)
    if "format" in sink:
        writer = writer.format(sink["format"])
    if sink.get("partitionColumns"):
        writer = writer.partitionBy(*sink["partitionColumns"])
    return writer
