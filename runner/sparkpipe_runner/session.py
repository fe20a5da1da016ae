"""Starts the Spark session of a run."""

from __future__ import annotations

import re
from typing import Mapping

from pyspark import SparkConf
from pyspark.sql import SparkSession

from . import jvm
from .run_files import RunFiles
from .secrets import Secrets, options_with_secrets

# Values are already in the SQL, escaped. Either of these would make Spark read them differently.
SQL_SETTINGS = {"spark.sql.variable.substitute": "false"}
_OLD_ESCAPES = "spark.sql.parser.escapedStringLiterals"
_PLAN_REDACTION = "spark.sql.redaction.string.regex"
_REDACTION_DEFAULTS = {
    "spark.redaction.regex": "(?i)secret|password|token|access[.]?key",
    "spark.sql.redaction.options.regex": "(?i)url",
}


def start(files: RunFiles, secrets: Secrets, extra: Mapping[str, str]) -> SparkSession:
    submitted = jvm.submitted_conf()
    jvm.filter_log(secrets.spellings, submitted.get("spark.sparkpipe.logStackTraces", "false") == "true")
    settings = {**secrets.join(files.settings["conf"]), **extra, **SQL_SETTINGS}
    # Spark warns whenever this is set, even to its default.
    if submitted.contains(_OLD_ESCAPES):
        settings[_OLD_ESCAPES] = "false"
    settings.update(_redaction(files, secrets, submitted))

    builder = SparkSession.builder
    for key, value in settings.items():
        builder = builder.config(key, value)
    spark = builder.getOrCreate()
    for name, value in files.parameters.items():
        spark.conf.set(name, value)
    _silence_error_loggers()
    return spark


def _redaction(files: RunFiles, secrets: Secrets, submitted: SparkConf) -> dict[str, str]:
    """The settings that keep secrets out of Spark's UI and event log."""
    settings = {}
    options = list(options_with_secrets(files.plan))
    keys = {*(key for key, _ in options), *files.settings.get("redacted", ())}
    # A query's plan prints a streaming source with all its options, and there Spark hides by value only.
    spellings = secrets.used_in(value for _, value in options).spellings
    if spellings:
        own = submitted.get(_PLAN_REDACTION, submitted.get("spark.redaction.string.regex", ""))
        settings[_PLAN_REDACTION] = "|".join(filter(None, [*map(re.escape, spellings), own]))
        keys.add(_PLAN_REDACTION)
    if keys:
        exactly = "|".join(map(re.escape, sorted(keys)))
        for name, default in _REDACTION_DEFAULTS.items():
            settings[name] = f"{submitted.get(name, default)}|(?i)^(?:{exactly})$"
    return settings


def _silence_error_loggers() -> None:
    """PySpark 4 logs each SQL error, with its stack trace, before it raises it."""
    try:
        from pyspark.logger import PySparkLogger
    except ImportError:
        return
    for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
        PySparkLogger.getLogger(name).disabled = True
