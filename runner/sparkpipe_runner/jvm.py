"""What only the driver's JVM can do for us: its log, its stderr and its signals.

These reach past PySpark's public API, so they are kept together here.
"""

from __future__ import annotations

import re
from typing import Any, Callable, ClassVar, Sequence

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import ensure_callback_server_started

from .secrets import MASK

# The frames of Java and Python stack traces. Spark logs a failed task's before the runner can say
# which part of the plan it was; the runner then prints the whole trace.
_FRAMES = r'\n(\t+(at |\.\.\. )|  File "|Traceback \(most).*(\n    .*)*'


def _gateway() -> Any:
    SparkContext._ensure_initialized()
    return SparkContext._gateway


def submitted_conf() -> SparkConf:
    """The settings that spark-submit was given."""
    return SparkConf(_jvm=_gateway().jvm)


def print_to_stderr(text: str) -> None:
    """spark-submit merges Python's stderr into its own stdout."""
    _gateway().jvm.System.err.println(text)


def filter_log(secrets: Sequence[str], keeps_frames: bool) -> None:
    """Masks `secrets` in the JVM's console log. Appenders with another layout are left as they are."""
    jvm = _gateway().jvm
    # Spark loads its default log profile at its first message, which would undo the filter.
    getattr(getattr(jvm.org.apache.spark.util, "Utils$"), "MODULE$").initializeLogIfNecessary(False)
    log4j = jvm.org.apache.logging.log4j
    context = log4j.LogManager.getContext(False)
    configuration = context.getConfiguration()
    root = configuration.getRootLogger()
    for name, appender in dict(root.getAppenders()).items():
        layout = appender.getLayout()
        if (_class_of(appender), layout and _class_of(layout)) != ("ConsoleAppender", "PatternLayout"):
            continue
        pattern = layout.getConversionPattern()
        if not re.search(r"%(ex|x[Ee]x|r[Ee]x|throwable|[xr]Throwable)", pattern):
            pattern += "%ex"
        builder = log4j.core.layout.PatternLayout.newBuilder().withConfiguration(configuration)
        builder.withPattern(pattern if keeps_frames else f"%replace{{{pattern}}}{{{_FRAMES}}}{{}}")
        builder.withAlwaysWriteExceptions(False)
        if secrets:
            regex = jvm.java.util.regex.Pattern
            any_secret = regex.compile("|".join(map(regex.quote, secrets)))
            builder.withRegexReplacement(log4j.core.pattern.RegexReplacement.createRegexReplacement(any_secret, MASK))
        console = log4j.core.appender.ConsoleAppender.newBuilder().setTarget(appender.getTarget())
        filtered = console.setName(name).setLayout(builder.build()).setFilter(appender.getFilter()).build()
        filtered.start()
        root.removeAppender(name)
        root.addAppender(filtered, None, None)
    context.updateLoggers()


def _class_of(java_object: Any) -> str:
    return str(java_object.getClass().getSimpleName())


class _SignalHandler:
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def handle(self, _signal: Any) -> None:
        self._action()

    class Java:
        implements: ClassVar[list[str]] = ["sun.misc.SignalHandler"]


def on_sigterm(action: Callable[[], None]) -> None:
    """In a pod it is the JVM that gets SIGTERM, and by default it tears Spark down under the queries."""
    gateway = _gateway()
    ensure_callback_server_started(gateway)  # type: ignore[no-untyped-call]
    signal = gateway.jvm.sun.misc.Signal
    signal.handle(signal("TERM"), _SignalHandler(action))
