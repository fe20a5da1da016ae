"""Lets a script make its own session, and adds the run's settings at the moment that it does."""

from __future__ import annotations

import contextlib
import inspect
from typing import Any, Callable

from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from . import session, user_code
from .patching import wrap
from .run_files import RunFiles
from .secrets import Secrets

# Where the run is, is not the script's to say.
_PLACES = ("spark.master", "spark.remote", "spark.submit.deployMode")


def prepare(files: RunFiles, secrets: Secrets, cleanup: contextlib.ExitStack) -> None:
    hooks = _Hooks(files, secrets, cleanup)
    wrap(SparkSession.Builder, "getOrCreate", hooks.get_session)
    wrap(SparkSession, "getActiveSession", hooks.get_active_session)
    wrap(SparkSession, "__init__", hooks.make_session)
    wrap(SparkContext, "getOrCreate", hooks.get_context)
    wrap(SparkContext, "__init__", hooks.make_context)
    SparkContext._active_spark_context = _ContextOnDemand()  # type: ignore[assignment]


class _ContextOnDemand:
    """`functions.col` and the like ask for the context here, and a script may call them before anything else."""

    def __get__(self, _instance: object, _owner: type) -> SparkContext:
        return SparkContext.getOrCreate()

    @staticmethod
    def withdraw() -> None:
        if isinstance(inspect.getattr_static(SparkContext, "_active_spark_context"), _ContextOnDemand):
            SparkContext._active_spark_context = None


class _Hooks:
    def __init__(self, files: RunFiles, secrets: Secrets, cleanup: contextlib.ExitStack) -> None:
        self._files, self._cleanup = files, cleanup
        self._settings = session.Settings(files, secrets)
        self._has_asked_for_session = False

    def get_session(self, original: Callable[..., SparkSession], builder: Any) -> SparkSession:
        _ContextOnDemand.withdraw()
        self._has_asked_for_session = True
        own = {key: value for key, value in builder._options.items() if key not in _PLACES}
        builder._options = {**own, **self._settings.enforced(own, only_given=True)}
        spark = original(builder)
        for name in own.keys() & self._files.parameters.keys():
            spark.conf.set(name, own[name])
        return spark

    def get_active_session(self, original: Callable[..., Any], cls: type) -> Any:
        return original(cls) if self._has_asked_for_session else SparkSession.builder.getOrCreate()

    def make_session(
        self, original: Callable[..., None], spark: SparkSession, *arguments: Any, **keywords: Any
    ) -> None:
        self._has_asked_for_session = True
        original(spark, *arguments, **keywords)
        # PySpark also makes one of these around a session that the JVM has already.
        if spark.conf.get("run.name", None) is None:
            session.complete(spark, self._files)

    def get_context(self, original: Callable[..., SparkContext], *arguments: Any, **keywords: Any) -> SparkContext:
        _ContextOnDemand.withdraw()
        return original(*arguments, **keywords)

    def make_context(
        self, original: Callable[..., None], context: SparkContext, *arguments: Any, **keywords: Any
    ) -> None:
        _ContextOnDemand.withdraw()
        call = inspect.signature(original).bind(context, *arguments, **keywords)
        given = call.arguments.get("conf")
        own = {key: value for key, value in (given.getAll() if given else ()) if key not in _PLACES}
        call.arguments.update(master=None, conf=SparkConf().setAll(list(self._settings.over(own).items())))
        original(*call.args, **call.kwargs)
        self._cleanup.callback(context.stop)
        user_code.share(context, self._files.user_files, self._cleanup)
