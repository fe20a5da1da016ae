"""Runs a resolved plan."""

from __future__ import annotations

from .components import Context
from .pipelines import Pipelines
from .run_files import Json


def run_plan(context: Context, plan: Json) -> None:
    with Pipelines(context, plan, {}) as pipelines:
        if any(pipeline.is_stream for pipeline in pipelines.enabled):
            from . import stream_sinks

            stream_sinks.run(context, pipelines)
        else:
            pipelines.run_all()
