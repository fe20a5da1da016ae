"""Refuses to write into a folder whose files are laid out otherwise. Readers would see rows twice, or miss some."""

from __future__ import annotations

import contextlib
import re
from typing import Any, Iterator, Sequence
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import types as t

from . import jvm, storage
from .columns import literal
from .results import Results
from .targets import Target

# Of each level. A folder that only we have written has one layout, so that its first entry would do.
_ENTRIES = 500
_LOGS = {"_delta_log": "a Delta table", "_spark_metadata": "a stream's output"}


def require_same(data: DataFrame, target: Target, folder: str, format_: str, results: Results) -> None:
    file_system, root = storage.locate(data.sparkSession, folder, target.options)
    if not file_system.exists(root):
        return
    logs = [name for name in _LOGS if file_system.exists(root.suffix(f"/{name}"))]
    if format_ == "delta":
        if "_delta_log" not in logs and any(_is_data(file_system, it, format_) for it in _entries(file_system, [root])):
            raise ValueError(f"{folder} has files that Delta would hide; convert them to Delta, or write elsewhere")
    elif logs:
        raise ValueError(f"{folder} is {_LOGS[logs[0]]}, whose readers would not see these files; write elsewhere")
    else:
        leaves = _require_levels(data, target, file_system, root, format_)
        sample = next((it for it in _entries(file_system, leaves) if _is_data(file_system, it, format_)), None)
        if sample and format_ in ("parquet", "orc"):
            _warn_of_other_types(data, target, sample.toString(), format_, results)


def _warn_of_other_types(data: DataFrame, target: Target, file: str, format_: str, results: Results) -> None:
    """Each file keeps its own, and Spark reads all of a folder with those of one."""
    reader = data.sparkSession.read.options(**target.file_system_options)
    try:
        stored = reader.load(storage.as_pattern(file), format_).schema
    except (Py4JJavaError, PySparkException):
        # It is no business of this write that an old file is damaged.
        return
    kinds = {column.name.lower(): column.dataType.simpleString() for column in stored.fields}
    for column in data.schema.fields:
        own, other = column.dataType.simpleString(), kinds.get(column.name.lower())
        if other not in (None, own) and not isinstance(column.dataType, t.StructType):
            cause = f"`{column.name}` is {own} in the rows and {other} in the folder's files, so readers may fail"
            results.warn(f"sink `{target.name}`: {cause}; cast it, or write all of it anew with OVERWRITE")


def _require_levels(data: DataFrame, target: Target, file_system: Any, root: Any, format_: str) -> list[Any]:
    """Returns some of the folders that files are in."""

    def refuse(example: str) -> ValueError:
        wanted = "/".join(f"{name}=…" for name in target.partition_columns) or "no partitions"
        remedy = "correct `partitionColumns` or their types, or write all of it anew with OVERWRITE"
        return ValueError(f"the sink has {wanted}, but its folder has files in another layout, as {example}; {remedy}")

    fields = {field.name.lower(): field for field in data.schema.fields}
    parents = [root]
    for column in (*target.partition_columns, None):
        field, partitions = fields.get((column or "").lower(), t.StructField(column or "", t.StringType())), {}
        for path in _entries(file_system, parents):
            name, is_partition, value = path.getName().partition("=")
            if column and is_partition and unquote(name) in (column, field.name):
                partitions[path] = unquote(value)
            elif (column or is_partition) and _is_data(file_system, path, format_):
                raise refuse(path.toString())
        respelled = _respelled(data, list(partitions.values()), field.dataType)
        if respelled:
            raise refuse(f"{column}={respelled}")
        parents = list(partitions) if column else parents
    return parents


def _entries(file_system: Any, parents: Sequence[Any]) -> Iterator[Any]:
    left = _ENTRIES
    for parent in parents:
        with _unless_gone():
            statuses = file_system.listStatusIterator(parent)
            while left and statuses.hasNext():
                left -= 1
                yield statuses.next().getPath()
        if not left:
            return


@contextlib.contextmanager
def _unless_gone() -> Iterator[None]:
    """A run beside this one may be swapping its partitions."""
    try:
        yield
    except Py4JJavaError as error:
        if not jvm.is_caused_by(error, ["java.io.FileNotFoundException"]):
            raise


def _is_data(file_system: Any, path: Any, format_: str) -> bool:
    """Other things, such as a README or an empty folder, mislead no reader."""
    name = path.getName()
    if name.startswith((".", "_")) and "=" not in name:
        return False
    status = None
    with _unless_gone():
        status = file_system.getFileStatus(path)
    if status is None:
        return False
    if status.isDirectory():
        return "=" in name and any(_is_data(file_system, it, format_) for it in _entries(file_system, [path]))
    return status.getLen() > 0 and re.search(rf"^part-|^\d+_\d+|\.({format_}|parquet)\b", name) is not None


def _respelled(data: DataFrame, values: list[str], kind: t.DataType) -> str | None:
    """One that the column would give another folder, as a number does `month=03`."""
    if isinstance(kind, t.StringType) or not set(values) - {storage.NULL_PARTITION}:
        return None
    texts = f"array({', '.join(map(literal, set(values) - {storage.NULL_PARTITION}))})"
    other = f"filter({texts}, it -> string(try_cast(it as {kind.simpleString()})) != it)"
    return min(data.sparkSession.sql(f"select {other} from values (1)").collect()[0][0], default=None)
