"""Runs a declarative pipeline. A dataset that fails stops only those that read it."""

from __future__ import annotations

from pyspark.sql import SparkSession

from .. import jvm
from ..failures import FAILURES, RunError, blame
from ..results import Results
from ..run_files import RunFiles
from ..secrets import Secrets
from . import loading
from .api import Api
from .building import Builder, may_refresh
from .catalog import Catalog
from .definitions import Kind
from .graph import Graph, NeedsFirst, Node, cycle
from .loader.auto_loader import AutoLoader
from .readers import Readers

# Of how Auto Loader reads CSV, and of each stream's start. Neither is the user's to act on.
_NEEDLESS_WARNINGS = (
    "org.apache.spark.sql.catalyst.csv.CSVHeaderChecker",
    *(f"org.apache.spark.sql.execution.streaming.{part}ResolveWriteToStream" for part in ("", "runtime.")),
)
_DELTA_EXTENSION = "io.delta.sql.DeltaSparkSessionExtension"
_DELTA_CATALOG = "org.apache.spark.sql.delta.catalog.DeltaCatalog"


def session_settings(files: RunFiles) -> dict[str, str]:
    """What `format: delta` needs, where the pipeline has not set it."""
    if files.settings["declarative"].get("format") != "delta":
        return {}
    submitted = jvm.submitted_conf()
    extensions = [*submitted.get("spark.sql.extensions", "").split(","), _DELTA_EXTENSION]
    return {
        "spark.sql.extensions": ",".join(dict.fromkeys(filter(None, map(str.strip, extensions)))),
        "spark.sql.catalog.spark_catalog": submitted.get("spark.sql.catalog.spark_catalog", _DELTA_CATALOG),
    }


def run_pipeline(spark: SparkSession, files: RunFiles, secrets: Secrets, results: Results) -> None:
    settings = files.settings["declarative"]
    jvm.silence(*_NEEDLESS_WARNINGS)
    with blame("the pipeline's catalog"):
        catalog = Catalog(spark, settings, files.parameters["run.pipeline"], results)
    graph = Graph(spark, catalog, results, files.user_files)

    def home_of_schemas() -> str:
        progress = graph.reading and graph.reading.node.progress
        return progress.schemas if progress else f"{catalog.storage}/_sparkpipe/schemas/shared"

    readers = Readers(graph, AutoLoader(spark, catalog.folders, home_of_schemas, results.warn).read)
    api = Api(spark, catalog.namespace, results.warn)
    loading.provide(spark, api, files, secrets, results.warn)
    definitions = loading.load(spark, api, files)
    readers.is_loading = False
    graph.add(definitions)
    for text in readers.read_while_loading:
        if graph.find(catalog.name_of(text.split("."), catalog.namespace)):
            raise RunError(
                f"`{text}` is read outside any dataset's function, before this run has built it; read it in one"
            )
    _keep_temporary_views(graph, is_starting_over=settings.get("fullRefresh") == [])
    _build_all(graph, Builder(graph, readers, _to_refresh(graph, settings.get("fullRefresh"))))


def _keep_temporary_views(graph: Graph, is_starting_over: bool) -> None:
    """The first release took `temporary=True` for a view, and its checkpoints are of what such a view reads."""
    temporary = [node.dataset for node in graph.nodes.values() if node.dataset.is_temporary]
    folders, storage = graph.catalog.folders, graph.catalog.storage
    document = f"{storage}/_sparkpipe/pipeline"
    facts = folders.read(document)
    if not facts or is_starting_over:
        is_old = not is_starting_over and folders.exists(f"{storage}/_checkpoints")
        facts = {"views": [dataset.name for dataset in temporary if is_old]}
        folders.write(document, facts)
    for dataset in temporary:
        if dataset.name in facts["views"]:
            dataset.kind = Kind.VIEW


def _to_refresh(graph: Graph, names: list[str] | None) -> list[Node]:
    if not names:
        return [] if names is None else [node for node in graph.nodes.values() if may_refresh(node)]
    nodes = []
    for name in names:
        with blame("the full refresh"):
            node = graph.find(graph.catalog.name(name, graph.catalog.namespace))
        if node is None or node.dataset.kind in (Kind.VIEW, Kind.PUBLISHED_VIEW):
            raise RunError(f"the full refresh names `{name}`, which is no table of this pipeline")
        if not may_refresh(node):
            raise RunError(f"{node.dataset.culprit} allows no full refresh, by `pipelines.reset.allowed`")
        nodes.append(node)
    return nodes


def _build_all(graph: Graph, builder: Builder) -> None:
    failures: list[RunError] = []
    for stack in graph.in_order():
        node = stack[-1]
        if builder.flows.stopping.is_set():
            raise RunError(f"the run was stopped before {node.dataset.culprit}")
        try:
            builder.build(node)
        except NeedsFirst as need:
            if need.node in stack:
                node.failure = cycle([*stack, need.node])
                failures.append(node.failure)
            elif need.node.failure:
                node.failure = need.node.failure
                jvm.print_to_stderr(f"skipped `{node.dataset.name}`, which reads `{need.node.dataset.name}`")
            else:
                stack.append(need.node)
        except FAILURES as error:
            failures.append(graph.fail(node, error))
    builder.count_checks([])
    for failure in failures[1:]:
        graph.results.warn(str(failure).partition("\n")[0])
    if failures:
        raise failures[0]
