"""Where rows are: how folders are spelled, which of them a query reads, and whether they outlast the pod."""

from __future__ import annotations

import contextlib
import os
import re
from dataclasses import dataclass, field
from typing import Any, Iterator, Mapping

from pyspark.sql import DataFrame, SparkSession

from . import jvm

# In the name of a folder, in place of null.
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# Rows that no write can change.
_CONSTANT_LEAVES = ("LocalRelation", "OneRowRelation", "Range", "LogicalRDD", "CTERelationRef", "InMemoryRelation")


def hadoop_settings(spark: SparkSession, options: Mapping[str, str]) -> Any:
    """A sink's options can hold the keys to its file system."""
    settings = spark._jsparkSession.sessionState().newHadoopConf()
    for key, value in options.items():
        settings.set(key, value)
    return settings


def locate(spark: SparkSession, path: str, options: Mapping[str, str]) -> tuple[Any, Any]:
    """Hadoop's file system and path."""
    location = jvm.java_class("org.apache.hadoop.fs.Path")(path)
    file_system = location.getFileSystem(hadoop_settings(spark, options))
    return file_system, file_system.makeQualified(location)


def qualified(spark: SparkSession, path: str) -> str:
    """One spelling for each folder."""
    # Making a remote file system here, without the sink's own options, would cache one that lacks its keys.
    location = jvm.java_class("org.apache.hadoop.fs.Path")(path) if "://" in path else locate(spark, path, {})[1]
    return _without_links(location.toString())


def _without_links(url: str) -> str:
    return "file:" + os.path.realpath(url[len("file:") :]) if url.startswith("file:") else url.rstrip("/")


def last_batch(spark: SparkSession, log: str, options: Mapping[str, str]) -> int:
    """The highest number in one of a stream's logs, or -1."""
    file_system, folder = locate(spark, log, options)
    if not file_system.exists(folder):
        return -1
    names = [status.getPath().getName().partition(".")[0] for status in file_system.listStatus(folder)]
    return max((int(name) for name in names if name.isdigit()), default=-1)


def has_commits(spark: SparkSession, log: str, options: Mapping[str, str]) -> bool:
    file_system, folder = locate(spark, log, options)
    statuses = file_system.listStatusIterator(folder) if file_system.exists(folder) else None
    while statuses and statuses.hasNext():
        if statuses.next().getPath().getName()[0].isdigit():
            return True
    return False


@contextlib.contextmanager
def fixed(data: DataFrame) -> Iterator[DataFrame]:
    """The rows, read once and kept on the executors' disks, so that a check and a write see the same."""
    kept = data.localCheckpoint()
    try:
        yield kept
    finally:
        kept._jdf.queryExecution().logical().rdd().unpersist(False)


def as_pattern(path: str) -> str:
    """A reader takes a path for a pattern."""
    return re.sub(r"([][{}*?\\])", r"\\\1", path)


def is_within(inner: str, outer: str) -> bool:
    return f"{inner}/".startswith(outer.rstrip("/") + "/")


@dataclass
class Sources:
    """What a query reads when it is run."""

    folders: list[str] = field(default_factory=list)
    # Such as a database's table, or Iceberg's.
    has_others: bool = False
    # A source's rows depend on which of its columns are read, since only those can make a record malformed.
    depends_on_columns: bool = False

    @classmethod
    def of(cls, data: DataFrame, skips_cached: bool = False) -> Sources:
        execution = data._jdf.queryExecution()
        leaves = _leaves(execution.withCachedData()) if skips_cached else []
        caches = [leaf for leaf in leaves if jvm.class_of(leaf) == "InMemoryRelation"]
        if not leaves or not all(cache.cacheBuilder().isCachedColumnBuffersLoaded() for cache in caches):
            leaves = _leaves(execution.analyzed())
        sources = cls()
        for leaf in leaves:
            sources._add(leaf)
        return sources

    def _add(self, leaf: Any) -> None:
        kind = jvm.class_of(leaf)
        if kind == "LogicalRelation" and jvm.class_of(leaf.relation()) == "HadoopFsRelation":
            # In one call, since a pattern can stand for many thousands.
            roots = leaf.relation().location().rootPaths().mkString("\0")
            self.folders += [_without_links(root) for root in roots.split("\0") if root]
            self.depends_on_columns |= _minds_malformed_records(leaf.relation())
        elif kind not in _CONSTANT_LEAVES:
            self.has_others = True


def _minds_malformed_records(relation: Any) -> bool:
    if jvm.class_of(relation.fileFormat()) not in ("CSVFileFormat", "JsonFileFormat", "XmlFileFormat"):
        return False
    options = {pair._1().lower(): pair._2() for pair in jvm.items(relation.options().toSeq())}
    default = relation.sparkSession().sessionState().conf().columnNameOfCorruptRecord()
    marks_them = options.get("columnnameofcorruptrecord", default) in relation.dataSchema().fieldNames()
    return marks_them or str(options.get("mode", "permissive")).lower() != "permissive"


def with_all_columns_read(data: DataFrame) -> DataFrame:
    """The same rows, whichever of their columns are asked for later."""
    if data.isStreaming or not Sources.of(data).depends_on_columns:
        return data
    whole = data.selectExpr("*", "struct(*) AS __sparkpipe_row")
    # Spark cannot know that the second half is never computed.
    return whole.where("spark_partition_id() >= 0 or string(__sparkpipe_row) = ''").drop("__sparkpipe_row")


def _leaves(plan: Any) -> list[Any]:
    return [leaf for part in (plan, *jvm.items(plan.subqueriesAll())) for leaf in jvm.items(part.collectLeaves())]


def is_in_a_pod(spark: SparkSession) -> bool:
    return str(spark.sparkContext.master).startswith("k8s:")


def goes_with_the_pod(spark: SparkSession, url: str) -> bool:
    if not url.startswith("file:") or not is_in_a_pod(spark):
        return False
    with open("/proc/self/mountinfo", encoding="utf-8", errors="replace") as mounts:
        return is_pods_own(url[len("file:") :], mounts.read())


def is_pods_own(path: str, mountinfo: str) -> bool:
    """Whether `path` is in the container's own files or an `emptyDir`, and not on a volume that lasts."""
    nearest, is_own = "", True
    for line in mountinfo.splitlines():
        mount, _, device = line.partition(" - ")
        source, point = (text.replace("\\040", " ") for text in mount.split()[3:5])
        if is_within(path, point) and len(point) >= len(nearest):
            nearest, is_own = point, point == "/" or "kubernetes.io~empty-dir" in source or device.startswith("tmpfs ")
    return is_own
