"""One call of Auto Loader: a folder, and how its files are to be read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, Sequence
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from ... import session, storage
from ...columns import literal
from .hints import Hints
from .options import Options

# The column with a record's file. With it, Spark need not carry all of `_metadata` from step to step.
FILE = "_sparkpipe_file"
_AGES = {"modifiedafter": ">", "modifiedbefore": "<"}


@dataclass
class Source:
    spark: SparkSession
    path: str
    format: str
    is_stream: bool
    options: Options
    hints: Hints
    # Given by the user.
    schema: StructType | None
    # `schemaEvolutionMode`.
    evolution: str
    rescued_column: str | None
    warn: Callable[[str], None]

    @property
    def infers_types(self) -> bool:
        return bool(self.options.flag("inferColumnTypes"))

    @property
    def has_header(self) -> bool:
        chosen = self.options.flag("header")
        return self.format == "csv" and (self.schema is None if chosen is None else chosen)

    @property
    def goes_by_header(self) -> bool:
        return self.has_header and not (self.schema is not None and self.options.flag("enforceSchema"))

    @property
    def skip_rows(self) -> int:
        return self.options.skip_rows if self.format == "csv" else 0

    @property
    def corrupt_column(self) -> str:
        default = self.spark.conf.get("spark.sql.columnNameOfCorruptRecord")
        return self.options.sparks.get("columnnameofcorruptrecord", str(default))

    def load(self, format_: str, schema: StructType | str, **more: Any) -> DataFrame:
        """A flow's checkpoint counts its sources, so this is called once for each read."""
        reader: Any = self.spark.readStream if self.is_stream else self.spark.read
        options = {key: value for key, value in self.options.sparks.items() if key not in _AGES}
        reader = reader.options(**{**options, **more}).format(format_)
        only_variant = [self.options.variant_column]
        # Spark 4.0 takes no schema with that option.
        if self.spark.version.startswith("4.0.") and isinstance(schema, StructType) and schema.names == only_variant:
            with session.temporarily(self.spark, {"spark.sql.streaming.schemaInference": "true"}):
                rows: DataFrame = reader.load(self.path)
        else:
            rows = reader.schema(schema).load(self.path)
        # Spark takes these only for a batch.
        for key in sorted(_AGES.keys() & self.options.sparks.keys()):
            time = self.as_time(literal(self.options.sparks[key]))
            rows = rows.where(f"_metadata.file_modification_time {_AGES[key]} {time}")
        return with_file(rows)

    def sample(self, files: Sequence[str], schema: str | None = None, **more: Any) -> DataFrame:
        """Some of its files, as a batch."""
        paths = [storage.as_pattern(unquote(name)) for name in files]
        reader = self.spark.read.options(**{**self.options.sparks, **more})
        return reader.load(paths, self.format, schema)

    def as_time(self, text: str) -> str:
        """SQL for a text, in the zone of the option `timeZone`."""
        zone = literal(self.options.sparks.get("timezone", ""))
        return f"coalesce(try_cast(concat({text}, ' ', {zone}) as timestamp), try_cast({text} as timestamp))"


def with_file(rows: DataFrame) -> DataFrame:
    return rows.selectExpr("*", f"_metadata.file_path as {FILE}")
