"""Runs the pipelines of a resolved plan, in order."""

from __future__ import annotations

import functools
import itertools
from typing import Mapping

from pyspark.sql import DataFrame, SparkSession

from . import sinks
from .components import Components, Context
from .failures import RunError, blame
from .run_files import Json
from .secrets import Secrets
from .streams import Streams


def run_plan(spark: SparkSession, plan: Json, secrets: Secrets) -> None:
    streams = Streams()
    try:
        _run_pipelines(Context(spark, secrets), plan, {}, streams)
        streams.wait(only_finite=False)
    finally:
        streams.stop()


def _run_pipelines(context: Context, plan: Json, given: Mapping[str, DataFrame], streams: Streams) -> None:
    components = Components(context, plan["components"], given)
    enabled = sorted((p.get("order", 0), name) for name, p in plan["pipelines"].items() if p.get("when", True))
    for _, same_order in itertools.groupby(enabled, key=lambda pipeline: pipeline[0]):
        # A stream that ends by itself is a step like any other, so later pipelines wait for it.
        streams.wait(only_finite=True)
        for _, name in same_order:
            if streams.is_stopping:
                raise RunError(f"the run was stopped before the pipeline `{name}`")
            layout = plan["pipelines"][name]["layout"]
            data, sink = components.get(layout["component"]), plan["sinks"][layout["sink"]]
            culprit = f"sink `{layout['sink']}` (writing component `{layout['component']}`)"
            with blame(culprit):
                if sink["type"] in ("stream", "foreach"):
                    each_batch = streams.guard(f"sink `{layout['sink']}`", functools.partial(_run_batch, context, sink))
                    start = functools.partial(sinks.start, context, sink, data, sink.get("name", name), each_batch)
                    streams.add(culprit, start, sinks.ends_by_itself(sink))
                else:
                    sinks.write(context, sink, data)


def _run_batch(outer: Context, sink: Json, batch: DataFrame) -> None:
    # Each pipeline would otherwise read the batch from its source again.
    is_shared = len(sink["plan"]["pipelines"]) > 1
    if is_shared:
        batch.persist()
    try:
        # The batch has a session of its own, so concurrent queries do not see each other's views.
        context = Context(batch.sparkSession, outer.secrets, dict(outer.views))
        _run_pipelines(context, sink["plan"], {sink["batchComponentName"]: batch}, Streams())
    finally:
        if is_shared:
            batch.unpersist()
