"""Starts the Spark session of a run."""

from __future__ import annotations

import re
from typing import Mapping

from pyspark.sql import SparkSession

from . import jvm
from .run_files import RunFiles
from .secrets import Secrets, keys_with_secrets

# Values are already in the SQL, escaped. Either of these would make Spark read them differently.
SQL_SETTINGS = {"spark.sql.variable.substitute": "false"}
_OLD_ESCAPES = "spark.sql.parser.escapedStringLiterals"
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
    secret_keys = keys_with_secrets(files.plan) | set(files.settings["conf"])
    if secret_keys:
        exactly = "|".join(map(re.escape, sorted(secret_keys)))
        for name, default in _REDACTION_DEFAULTS.items():
            settings[name] = f"{submitted.get(name, default)}|(?i)^(?:{exactly})$"

    builder = SparkSession.builder
    for key, value in settings.items():
        builder = builder.config(key, value)
    spark = builder.getOrCreate()
    for name, value in files.parameters.items():
        spark.conf.set(name, value)
    _silence_error_loggers()
    return spark


def _silence_error_loggers() -> None:
    """PySpark 4 logs each SQL error, with its stack trace, before it raises it."""
    try:
        from pyspark.logger import PySparkLogger
    except ImportError:
        return
    for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
        PySparkLogger.getLogger(name).disabled = True
