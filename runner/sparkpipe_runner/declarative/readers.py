"""Steps into Spark's readers, so that a query's reads of the pipeline's own datasets and of `cloudFiles` come to us."""

from __future__ import annotations

from typing import Any, Callable, Mapping

from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql.streaming.readwriter import DataStreamReader

from ..patching import wrap
from ..targets import name_parts
from . import sql_queries
from .definitions import Kind
from .graph import Graph, Node

_Original = Callable[..., Any]
# From a path, options, a schema, and whether it is a stream.
_ReadFiles = Callable[[str, Mapping[str, str], Any, bool], DataFrame]


class Readers:
    def __init__(self, graph: Graph, read_files: _ReadFiles) -> None:
        self._graph, self._read_files = graph, read_files
        self._sql = SparkSession.sql
        # While the files are read, no dataset is known yet.
        self.is_loading = True
        self.read_while_loading: list[str] = []
        wrap(SparkSession, "sql", self._run_sql)
        for owner in (SparkSession, DataFrameReader, DataStreamReader):
            wrap(owner, "table", self._read_table)
        for method in ("format", "schema", "option", "options"):
            wrap(DataStreamReader, method, _remember)
        wrap(DataStreamReader, "load", self._load)

    def _find(self, parts: list[str]) -> Node | None:
        graph = self._graph
        if graph.reading is None:
            self.read_while_loading += [".".join(parts)] if self.is_loading else []
            return None
        node = graph.find(graph.catalog.name_of(parts, graph.reading.namespace))
        if node is None and len(parts) == 2 and parts[0].lower() == "live":
            raise LookupError(f"this pipeline has no table `{parts[1]}`")
        if node is not None and node.dataset.kind == Kind.SINK:
            raise LookupError(f"`{node.dataset.name}` is a sink, which no query can read")
        return node

    def _read_table(self, original: _Original, reader: Any, tableName: str) -> DataFrame:  # noqa: N803
        graph, is_stream = self._graph, isinstance(reader, DataStreamReader)
        is_ours = graph.reading is not None or self.is_loading
        node = self._find(name_parts(graph.spark, tableName)) if is_ours else None
        if node is None or graph.reading is None:
            return self._read_foreign(original, reader, tableName)
        if node.dataset.kind == Kind.VIEW:
            rows = graph.view(node)
            if is_stream and not rows.isStreaming:
                raise TypeError(f"the view `{node.dataset.name}` is no stream; read it as a batch")
            return rows.alias(node.name.table)
        graph.require(node)
        if is_stream:
            graph.reading.streamed.append((node, _settings(reader)))
        return self._read_built(original, reader, node)

    def _read_built(self, original: _Original, reader: Any, node: Node) -> DataFrame:
        stored: DataFrame = original(reader, self._graph.catalog.stored_name(node.dataset, node.name).sql)
        return stored.alias(node.name.table) if node.dataset.is_private else stored

    def _read_foreign(self, original: _Original, reader: Any, name: str) -> DataFrame:
        found: DataFrame = original(reader, name)
        return found

    def _run_sql(self, original: _Original, spark: SparkSession, sqlQuery: str, *rest: Any, **named: Any) -> Any:  # noqa: N803
        if self._graph.reading is None and not self.is_loading:
            return original(spark, sqlQuery, *rest, **named)
        translation = self.translate(sqlQuery)
        return translation.finish(original(spark, translation.sql, *rest, **named))

    def translate(self, sql: str) -> sql_queries.Translation:
        """Afterwards, every dataset that the query names is there for Spark to find."""
        graph = self._graph
        translation = sql_queries.Translation(sql, self, lambda query: self._sql(graph.spark, query))
        translation.sql = self._show_tables(translation.sql)
        return translation

    def _show_tables(self, sql: str) -> str:
        graph = self._graph
        for parts in sql_queries.tables_read(graph.spark, sql):
            node = self._find(parts)
            if node and (node.dataset.kind == Kind.VIEW or node.dataset.is_private):
                graph.show_as_view(node, graph.spark.table(node.name.sql))
            elif node:
                graph.require(node)
        return sql

    def is_dataset(self, name: str) -> bool:
        reading = self._graph.reading
        return reading is not None and self._graph.find(self._graph.catalog.name(name, reading.namespace)) is not None

    def stream(self, name: str, options: dict[str, str]) -> DataFrame:
        return self._graph.spark.readStream.options(**options).table(name)

    def files(self, path: str, options: dict[str, Any], is_stream: bool, infers_types: bool) -> DataFrame:
        settings = {"infercolumntypes": str(infers_types), **{key.lower(): str(it) for key, it in options.items()}}
        return self._read_files(path, settings, settings.pop("schema", None), is_stream)

    def _load(self, original: _Original, reader: Any, path: str | None = None, *rest: Any, **named: Any) -> Any:
        calls = {**getattr(reader, "sparkpipe_calls", {}), **dict(zip(("format", "schema"), rest))}
        calls.update({key: named[key] for key in ("format", "schema") if named.get(key)})
        if str(calls.get("format")).lower() != "cloudfiles":
            return original(reader, path, *rest, **named)
        options = {**_settings(reader), **{key.lower(): str(it) for key, it in named.items() if key not in calls}}
        return self._read_files(path or options.pop("path", ""), options, calls.get("schema"), True)


def _remember(original: _Original, reader: Any, *arguments: Any, **named: Any) -> Any:
    """A reader keeps its settings in the JVM, where they cannot be asked for."""
    calls = vars(reader).setdefault("sparkpipe_calls", {})
    values = [*arguments, *named.values()]
    if original.__name__ == "options":
        calls.setdefault("options", {}).update(named)
    elif original.__name__ == "option":
        calls.setdefault("options", {})[values[0]] = values[1]
    else:
        calls[original.__name__] = values[0]
    return original(reader, *arguments, **named)


def _settings(reader: Any) -> dict[str, str]:
    options = getattr(reader, "sparkpipe_calls", {}).get("options", {})
    return {key.lower(): str(value) for key, value in options.items() if value is not None}
