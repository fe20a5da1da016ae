"""A table's declared columns, and the columns that it gains."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable, NamedTuple, Sequence

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as f
from pyspark.sql.types import StructField, StructType

from ..columns import nullable, parse_schema, quoted
from . import sql_text
from .definitions import Expectation

# Where a column's type ends.
_CLAUSES = {"not", "comment", "generated", "default", "constraint", "primary", "foreign", "references", "mask"}


class Identity(NamedTuple):
    start: int
    step: int

    @classmethod
    def of(cls, words: list[str]) -> Identity:
        def number_after(first: str, second: str) -> int:
            after = [words[at + 2 :] for at in range(len(words)) if words[at : at + 2] == [first, second]]
            return int("".join(after[0][: 2 if after[0][0] in "+-" else 1])) if after else 1

        identity = cls(number_after("start", "with"), number_after("increment", "by"))
        if not identity.step:
            raise ValueError("an identity column cannot have INCREMENT BY 0")
        return identity


@dataclass
class Declared:
    # Where there are no types, only new names for the query's columns.
    names: list[str] = field(default_factory=list)
    schema: StructType | None = None
    generated: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    identities: dict[str, Identity] = field(default_factory=dict)
    not_null: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, spark: SparkSession, schema: str | StructType | None) -> Declared:
        if isinstance(schema, StructType):
            return cls(schema=schema, not_null=[column.name for column in schema.fields if not column.nullable])
        declared, typed = cls(), []
        for column in sql_text.split(sql_text.tokens(schema or ""), ",", brackets="(<"):
            # Keys are only information, on Databricks too.
            if column[0].word not in ("constraint", "primary", "foreign") or column[1].word not in _key_words(column):
                typed.append(declared._read(schema or "", column))
        if any(typed):
            declared.schema = parse_schema(spark, ", ".join(typed))
        return declared

    def _read(self, text: str, column: Sequence[sql_text.Token]) -> str:
        """Returns the column as Spark takes it in a schema, or nothing if it has no type."""
        name = column[0].text.strip("`")
        self.names.append(name)
        type_, *clauses = sql_text.split_before(column[1:], _CLAUSES, brackets="(<")
        comment = ""
        for clause in clauses:
            words = [token.word for token in clause]
            if words[0] == "mask":
                raise ValueError(f"only Databricks can mask the column `{name}`")
            if words[0] == "not" and words[1:2] == ["null"]:
                self.not_null.append(name)
            elif words[0] == "comment":
                comment = sql_text.between(text, clause)
            elif "identity" in words[3:5] and words[0] == "generated" and "(" not in words[:4]:
                self.identities[name] = Identity.of(words)
            elif words[:3] == ["generated", "always", "as"]:
                self.generated[name] = sql_text.between(text, clause[3:])
            elif words[0] == "default":
                self.defaults[name] = sql_text.between(text, clause[1:])
        return f"{quoted(name)} {sql_text.between(text, type_).lstrip(':')} {comment}" if type_ else ""

    def expectations(self) -> list[Expectation]:
        names = [name for name in self.not_null if name not in self.identities]
        return [Expectation(f"{name}_not_null", f"{quoted(name)} is not null", "fail") for name in names]

    def apply(self, rows: DataFrame, watch: Callable[[DataFrame, StructType], DataFrame] | None = None) -> DataFrame:
        """Identity columns are left empty, for `with_identities`."""
        if self.schema is None:
            return rows.toDF(*self.names) if self.names else rows
        given = {name.lower() for name in rows.columns}
        for name, expression in {**self.defaults, **self.generated}.items():
            if name in self.generated or name.lower() not in given:
                rows = rows.withColumn(name, f.expr(expression))
        extra = given - {name.lower() for name in self.schema.names}
        if extra:
            raise ValueError(f"the query has the column `{min(extra)}`, which the declared schema lacks")
        return fit(watch(rows, self.schema) if watch else rows, self.schema)

    def with_identities(self, rows: DataFrame, earlier: DataFrame | None) -> DataFrame:
        """Unique, and whole steps from the start, with gaps."""
        for name, (start, step) in self.identities.items():
            last = earlier.agg((f.max if step > 0 else f.min)(quoted(name))).collect()[0][0] if earlier else None
            taken = 0 if last is None else max(0, (last - start) // step + 1)
            number = (f.monotonically_increasing_id() + taken) * step + start
            rows = rows.withColumn(name, f.coalesce(quoted(name), number))
        return rows


def _key_words(column: Sequence[sql_text.Token]) -> list[str]:
    """What the second word is, in a constraint of the table, and in no column that is named so."""
    is_named = column[0].word == "constraint" and len(column) > 2 and column[2].word in ("primary", "foreign")
    return [column[1].word] if is_named else ["key"]


def _java(spark: SparkSession, schema: StructType) -> Any:
    return spark._jsparkSession.parseDataType(schema.json()).asNullable()


def ddl(spark: SparkSession, schema: StructType) -> str:
    return str(_java(spark, schema).toDDL())


def fit(rows: DataFrame, schema: StructType) -> DataFrame:
    """By name, with null for the columns that `rows` lacks."""
    given = {name.lower() for name in rows.columns}
    missing = [f.lit(None).cast(it.dataType).alias(it.name) for it in schema.fields if it.name.lower() not in given]
    return rows.select("*", *missing).to(nullable(schema))


def _shapes(schema: StructType) -> list[tuple[str, str]]:
    return [(column.name.lower(), column.dataType.simpleString().lower()) for column in schema.fields]


def is_same(table: StructType, rows: StructType, partition_columns: Sequence[str]) -> bool:
    """A table of plain files has its partition columns last."""
    last = [name.lower() for name in partition_columns]
    expected = sorted(_shapes(rows), key=lambda column: last.index(column[0]) if column[0] in last else -1)
    return _shapes(table) == expected


def new_columns(table: StructType, rows: StructType) -> StructType:
    known = {column.name.lower(): column.dataType.simpleString().lower() for column in table.fields}
    added: list[StructField] = []
    for column in rows.fields:
        old, new = known.get(column.name.lower()), column.dataType.simpleString().lower()
        if old is None:
            added.append(column)
        elif old != new and new != "void" and old not in _WIDER.get(new, ()):
            raise ValueError(f"the column `{column.name}` was {old} and is now {new}; cast it, or do a full refresh")
    return StructType(added)


_WIDER = {
    "tinyint": ("smallint", "int", "bigint", "double"),
    "smallint": ("int", "bigint", "double"),
    "int": ("bigint", "double"),
    "float": ("double",),
}
