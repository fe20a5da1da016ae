"""What only the driver's JVM can do for us: its log, its stderr, its signals and its objects.

These reach past PySpark's public API, as does the reading of Spark's plans in `executions` and `storage`.
"""

from __future__ import annotations

import functools
import re
from typing import Any, Callable, ClassVar, Collection, Mapping, Sequence

from py4j.java_gateway import JavaClass
from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import ensure_callback_server_started
from pyspark.sql import SparkSession

from .secrets import MASK

_LOG4J = "org.apache.logging.log4j"
# The frames of Java and Python stack traces. Spark logs a failed task's before the runner can say
# which part of the plan it was; the runner then prints the whole trace.
_FRAMES = r'\n(\t+(at |\.\.\. )|  File "|Traceback \(most).*(\n    .*)*'


def _gateway() -> Any:
    SparkContext._ensure_initialized()
    return SparkContext._gateway


@functools.lru_cache(maxsize=None)
def java_class(name: str) -> Any:
    """In one step, where `jvm.a.b.C` asks the JVM about each part of the name."""
    return JavaClass(name, _gateway()._gateway_client)


def class_of(java_object: Any) -> str:
    return str(java_object.getClass().getSimpleName())


def items(sequence: Any) -> list[Any]:
    """Of a Scala sequence."""
    return [sequence.apply(position) for position in range(sequence.length())]


def scala_map(pairs: Mapping[str, str]) -> Any:
    return java_class("org.apache.spark.api.python.PythonUtils").toScalaMap(dict(pairs))


def is_caused_by(error: BaseException, classes: Collection[str]) -> bool:
    """Whether it is, or wraps, a Java exception of one of these classes or of a subclass."""
    cause = getattr(error, "java_exception", None)
    while cause is not None:
        kind = cause.getClass()
        while kind is not None and kind.getName() not in classes:
            kind = kind.getSuperclass()
        if kind is not None:
            return True
        cause = cause.getCause()
    return False


def accept_callbacks() -> None:
    ensure_callback_server_started(_gateway())  # type: ignore[no-untyped-call]


def drop_view(spark: SparkSession, name: str) -> None:
    """`spark.catalog.dropTempView` would also release the cache of the view's rows."""
    spark._jsparkSession.sessionState().catalog().dropTempView(name)


def submitted_conf() -> SparkConf:
    """The settings that spark-submit was given."""
    return SparkConf(_jvm=_gateway().jvm)


def print_to_stderr(text: str) -> None:
    """spark-submit merges Python's stderr into its own stdout."""
    java_class("java.lang.System").err.println(text)


def filter_log(secrets: Sequence[str], keeps_frames: bool) -> None:
    """Masks `secrets` in the JVM's console log. Appenders with another layout are left as they are."""
    # Spark loads its default log profile at its first message, which would undo the filter.
    getattr(java_class("org.apache.spark.util.Utils$"), "MODULE$").initializeLogIfNecessary(False)
    context = java_class(f"{_LOG4J}.LogManager").getContext(False)
    configuration = context.getConfiguration()
    root = configuration.getRootLogger()
    for name, appender in dict(root.getAppenders()).items():
        layout = appender.getLayout()
        if (class_of(appender), layout and class_of(layout)) != ("ConsoleAppender", "PatternLayout"):
            continue
        pattern = layout.getConversionPattern()
        if not re.search(r"%(ex|x[Ee]x|r[Ee]x|throwable|[xr]Throwable)", pattern):
            pattern += "%ex"
        builder = java_class(f"{_LOG4J}.core.layout.PatternLayout").newBuilder().withConfiguration(configuration)
        builder.withPattern(pattern if keeps_frames else f"%replace{{{pattern}}}{{{_FRAMES}}}{{}}")
        builder.withAlwaysWriteExceptions(False)
        if secrets:
            regex = java_class("java.util.regex.Pattern")
            any_secret = regex.compile("|".join(map(regex.quote, secrets)))
            masking = java_class(f"{_LOG4J}.core.pattern.RegexReplacement").createRegexReplacement(any_secret, MASK)
            builder.withRegexReplacement(masking)
        console = java_class(f"{_LOG4J}.core.appender.ConsoleAppender").newBuilder().setTarget(appender.getTarget())
        filtered = console.setName(name).setLayout(builder.build()).setFilter(appender.getFilter()).build()
        filtered.start()
        root.removeAppender(name)
        root.addAppender(filtered, None, None)
    context.updateLoggers()


def silence(*loggers: str) -> None:
    for name in loggers:
        java_class(f"{_LOG4J}.core.config.Configurator").setLevel(name, java_class(f"{_LOG4J}.Level").ERROR)


class _SignalHandler:
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def handle(self, _signal: Any) -> None:
        self._action()

    class Java:
        implements: ClassVar[list[str]] = ["sun.misc.SignalHandler"]


def on_sigterm(action: Callable[[], None]) -> None:
    """In a pod it is the JVM that gets SIGTERM, and by default it tears Spark down under the queries."""
    accept_callbacks()
    signal = java_class("sun.misc.Signal")
    signal.handle(signal("TERM"), _SignalHandler(action))
