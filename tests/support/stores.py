"""The places that `write_sequences` writes to: how a sink names each, and how it is read without the runner."""

import datetime
import re
from decimal import Decimal

from pyspark.sql import functions as f

from support.write_model import Row

EVERYWHERE = ["APPEND", "OVERWRITE", "APPEND", "ERROR_IF_EXISTS", "IGNORE"]
BY_PARTITION, BY_ROW = ["OVERWRITE_PARTITIONS"] * 5, ["OVERWRITE_WHERE"] * 4


def rows_of(data):
    cells = data.select(
        "id", f.unix_seconds("sold"), f.col("day").cast("date"), f.col("region").cast("string"), "amount"
    )
    return [
        Row(number, datetime.datetime.fromtimestamp(seconds, datetime.UTC), day, region, Decimal(str(amount)))
        for number, seconds, day, region, amount in cells.collect()
    ]


class Table:
    """Of Spark's own catalog."""

    format = "parquet"
    modes = (*BY_PARTITION, *EVERYWHERE)
    layouts = (("day",), ("day", "region"), ("region",), ())
    local_day = "to_date(sold)"
    has_partitions = overwrite_starts_anew = wants_its_partitions_named = True
    is_a_folder = wants_its_types = can_be_repartitioned = False

    def __init__(self, spark, folder, name):
        self.spark, self.folder, self.name = spark, folder, name

    def sink(self):
        return {"format": self.format, "table": self.name}

    def create(self, amount_type, layout):
        columns = f"id int, sold timestamp, day date, region string, amount {amount_type}"
        partitions = f"partitioned by ({', '.join(layout)})" if layout else ""
        self.spark.sql(f"create table {self.name} ({columns}) using {self.format} {partitions}")
        return True

    def read(self):
        return rows_of(self.spark.table(self.name)) if self.spark.catalog.tableExists(self.name) else None


class Parquet(Table):
    is_a_folder = True

    def sink(self):
        return {"format": self.format, "options": {"path": str(self.folder)}}

    def create(self, amount_type, layout):
        return False

    def read(self):
        """All of the folder at once, as its readers do. That takes the files of each type by themselves."""
        paths = [path for path in self.folder.rglob("part-*") if not re.search(r"/[._][^/]*/", str(path))]
        if not self.folder.exists():
            return None
        by_type = {}
        for path in paths:
            by_type.setdefault(self._amount_type(path), []).append(path.name)
        reader = self.spark.read.format(self.format).option("recursiveFileLookup", False)
        rows = []
        for kind, names in by_type.items():
            own = reader.schema(f"id int, sold timestamp, day date, region string, amount {kind}")
            rows += rows_of(own.option("pathGlobFilter", f"{{{','.join(names)}}}").load(str(self.folder)))
        return rows

    def _amount_type(self, path):
        return re.search(rb'"amount","type":"([^"]*)"', path.read_bytes())[1].decode()


class Json(Parquet):
    format = "json"

    def _amount_type(self, path):
        return "decimal(9,3)"


class DeltaTable(Table):
    format = "delta"
    modes = (*BY_ROW, *BY_PARTITION[:3], "MERGE", "MERGE", *EVERYWHERE)
    wants_its_types = True
    overwrite_starts_anew = wants_its_partitions_named = False


class DeltaFolder(DeltaTable):
    def __init__(self, spark, folder, name):
        super().__init__(spark, folder, f"delta.`{folder}`")

    def sink(self):
        return {"format": self.format, "options": {"path": str(self.folder)}}

    def read(self):
        return rows_of(self.spark.table(self.name)) if list(self.folder.glob("_delta_log/*.json")) else None


class Iceberg(Table):
    format = "iceberg"
    modes = (*BY_PARTITION, *BY_ROW, "MERGE", "MERGE", *EVERYWHERE[:-1], "IGNORE")
    layouts = (("days(sold)",), ("day",), ("days(sold)", "region"), ("day", "region"), ("months(sold)",), ())
    can_be_repartitioned = True
    wants_its_partitions_named = False

    def __init__(self, spark, folder, name):
        super().__init__(spark, folder, f"lake.model.{name}")

    def repartition(self, old, new):
        for verb, fields in (("drop", old), ("add", new)):
            for field in fields:
                self.spark.sql(f"alter table {self.name} {verb} partition field {field}")


class PostgreSql(Table):
    modes = (*BY_ROW, "OVERWRITE", *EVERYWHERE)
    layouts = ((),)
    local_day = "(sold at time zone $zone)::date"
    has_partitions = overwrite_starts_anew = False
    # Set by whoever has started the server.
    database = None

    def sink(self):
        return self.database.sink(self.name)

    def create(self, amount_type, layout):
        kind = "float8" if amount_type == "double" else amount_type
        self.database.run(f"create table {self.name} (id int, sold timestamptz, day date, region text, amount {kind})")
        return True

    def read(self):
        if not self.database.run(f"select to_regclass('{self.name}')")[0][0]:
            return None
        rows = self.database.run(f"select id, sold, day, region, amount from {self.name}")
        return [Row(*cells, Decimal(str(amount))) for *cells, amount in rows]
