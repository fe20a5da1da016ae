"""The columns that stand in the names of folders, as in `day=2024-01-31`."""

from __future__ import annotations

import re
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import types as t

from ...columns import literal
from ...storage import NULL_PARTITION
from .source import FILE, Source

_FOLDER = re.compile(r"/([^/=]+)=[^/]*(?=/)")


def names(source: Source, files: list[str], known: list[str], is_first: bool) -> list[str]:
    """Those of an inferred schema are settled by its first files."""
    chosen = source.options.own.get("partitioncolumns")
    if chosen is not None:
        return [name.strip() for name in chosen.split(",") if name.strip()]
    if source.schema is None and (not is_first or source.format not in ("json", "csv", "parquet")):
        return known
    found = dict.fromkeys([*known, *(name for file in files for name in _FOLDER.findall(unquote(file)))])
    return [name for name in found if f"/{name}=" not in f"/{source.path}"]


def columns(source: Source, files: list[str], wanted: list[str]) -> list[t.StructField]:
    found = _as_spark_infers(source, files) if wanted and source.infers_types else {}
    return [t.StructField(name, found.get(name, t.StringType())) for name in wanted]


def _as_spark_infers(source: Source, files: list[str]) -> dict[str, t.DataType]:
    one_in_each = {file.rpartition("/")[0]: file for file in files if _FOLDER.search(file)}
    if not one_in_each:
        return {}
    base = unquote(_FOLDER.split(min(one_in_each.values()))[0])
    try:
        rows = source.sample(list(one_in_each.values()), "_none string", basepath=base, recursivefilelookup=False)
    except (PySparkException, Py4JJavaError):
        # Spark knows only folders that all have one layout.
        return {}
    return {column.name: column.dataType for column in rows.schema.fields}


def text_of(name: str) -> str:
    """SQL for the value, which is escaped for a folder's name and once more for its URL."""
    in_url = name.replace("%", "%25").replace(" ", "%20")
    pattern = literal(rf"/\Q{in_url}\E=([^/]*)/(?!(?:.*/)?\Q{in_url}\E=[^/]*/)")
    in_folder = f"url_decode(replace(regexp_extract({FILE}, {pattern}, 1), '+', '%2B'))"
    value = f"url_decode(replace(regexp_replace({in_folder}, '%(?!\\\\p{{XDigit}}{{2}})', '%25'), '+', '%2B'))"
    return f"regexp_replace({value}, '^{NULL_PARTITION}$', '')"
