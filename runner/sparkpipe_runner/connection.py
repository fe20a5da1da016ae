"""The driver's own connection to the database of a JDBC sink, made as Spark makes its own."""

from __future__ import annotations

import contextlib
import json
import re
from typing import Any, Iterator, Mapping

from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from . import jvm

_JDBC = "org.apache.spark.sql.execution.datasources.jdbc"
_NAME_PART = re.compile(r'(?:"[^"]*")+|(?:`[^`]*`)+|\[[^]]*]|[^."`[\s]+')
_EMPTY_COPIES = {
    "derby": "create table {new} as select {names} from {old} with no data",
    "db2": "create table {new} as (select {names} from {old}) with no data",
    "teradata": "create table {new} as (select {names} from {old}) with no data",
    "sqlserver": "select {names} into {new} from {old} where 1 = 0",
}
_EMPTY_COPY = "create table {new} as select {names} from {old} where 1 = 0"
# Of `java.sql.DatabaseMetaData`: CASCADE, SET NULL and SET DEFAULT.
_RULES_THAT_CHANGE_ROWS = (0, 2, 4)


class Connection:
    def __init__(self, options: Mapping[str, str]) -> None:
        self._options = jvm.java_class(f"{_JDBC}.JdbcOptionsInWrite")(jvm.scala_map(options))
        self._dialect = jvm.java_class("org.apache.spark.sql.jdbc.JdbcDialects").get(self._options.url())
        self._connection = self._connect()
        self.kind: str = self._options.url().split(":")[1].lower()
        # As the user has written it, quotes and all.
        self.table: str = self._options.table()
        *self._qualifiers, self.own_name = _NAME_PART.findall(self.table)

    def _connect(self) -> Any:
        return self._dialect.createConnectionFactory(self._options).apply(-1)

    def renew(self) -> None:
        """After the executors' work, since a server or a proxy ends a connection that has long been idle."""
        self.close()
        self._connection = self._connect()

    def close(self) -> None:
        self._connection.close()

    def schema(self) -> StructType | None:
        """Nothing if there is no such table."""
        utilities = jvm.java_class(f"{_JDBC}.JdbcUtils")
        if not utilities.tableExists(self._connection, self._options):
            return None
        found = utilities.getSchemaOption(self._connection, self._options)
        if found.isEmpty():
            raise ValueError(f"Spark cannot read the columns of {self.table}; write to a table of plainer types")
        return StructType.fromJson(json.loads(found.get().json()))

    def quoted(self, column: str) -> str:
        # Before Spark 4.1, a dialect does not escape its own quote.
        quote = self._dialect.quoteIdentifier("")[-1]
        return f"{self._dialect.quoteIdentifier('')[0]}{column.replace(quote, quote * 2)}{quote}"

    def beside(self, name: str) -> str:
        return ".".join([*self._qualifiers, name])

    def create(self, rows: DataFrame) -> None:
        create = jvm.java_class(f"{_JDBC}.JdbcUtils").createTable
        create(self._connection, self.table, rows._jdf.schema().asNullable(), False, self._options)

    def copy_columns(self, new: str, names: str) -> None:
        self.transact(_EMPTY_COPIES.get(self.kind, _EMPTY_COPY).format(new=new, names=names, old=self.table))

    def can_undo_a_truncation(self) -> bool:
        return not self._connection.getMetaData().dataDefinitionCausesTransactionCommit()

    def truncation(self) -> str:
        cascades = self._options.isCascadeTruncate()
        return str(self._dialect.getTruncateQuery(self.table, cascades))

    def table_that_deletes_cascade_to(self, counts_itself: bool) -> str | None:
        schema = self._stored(self._qualifiers[-1]) if self._qualifiers else self._connection.getSchema()
        name = self._stored(self.own_name)
        keys = self._connection.getMetaData().getExportedKeys(None, schema, name)
        with contextlib.closing(keys):
            while keys.next():
                other = str(keys.getString("FKTABLE_NAME"))
                is_itself = (keys.getString("FKTABLE_SCHEM"), other) == (schema, name)
                if keys.getInt("DELETE_RULE") in _RULES_THAT_CHANGE_ROWS and (counts_itself or not is_itself):
                    return other
        return None

    def number(self, query: str) -> int:
        with self._statement() as statement:
            rows = statement.executeQuery(query)
            rows.next()
            return int(rows.getLong(1))

    def transact(self, *statements: str) -> None:
        self._connection.setAutoCommit(False)
        try:
            with self._statement() as statement:
                for sql in statements:
                    statement.execute(sql)
            self._connection.commit()
        except BaseException:
            self._connection.rollback()
            raise
        finally:
            self._connection.setAutoCommit(True)

    @contextlib.contextmanager
    def _statement(self) -> Iterator[Any]:
        with contextlib.closing(self._connection.createStatement()) as statement:
            statement.setQueryTimeout(self._options.queryTimeout())
            yield statement

    def _stored(self, name: str) -> str:
        """As the database's catalog spells it."""
        if name[0] in '"`[':
            return name[1:-1].replace(name[-1] * 2, name[-1])
        about = self._connection.getMetaData()
        if about.storesLowerCaseIdentifiers():
            return name.lower()
        return name.upper() if about.storesUpperCaseIdentifiers() else name
