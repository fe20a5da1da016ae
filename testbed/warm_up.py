"""A Spark job that loads the classes which the tests' jobs do, for Java to keep in an archive."""

from __future__ import annotations

import contextlib
import os
import zipfile
from pathlib import Path

from pyspark.sql import SparkSession

JARS = Path(os.environ["SPARK_HOME"], "jars")
# No job here can use these, for want of their servers.
OF_SERVERS = ("spark-kubernetes", "kubernetes-client", "kubernetes-httpclient", "vertx-core", "hadoop-aws")


def main() -> None:
    has_lakes = any(JARS.glob("delta-spark*"))
    builder = SparkSession.builder.config("spark.driver.host", "127.0.0.1").config("spark.sql.shuffle.partitions", 1)
    if has_lakes:
        builder.config("spark.sql.extensions", "io.delta.sql.DeltaSparkSessionExtension")
        builder.config("spark.sql.catalog.spark_catalog", "org.apache.spark.sql.delta.catalog.DeltaCatalog")
        builder.config("spark.databricks.delta.snapshotPartitions", 1).enableHiveSupport()
    spark = builder.getOrCreate()

    rows = spark.sql("select id, count(*) as n from range(3) a join range(2) b using (id) group by id order by id")
    rows.show()
    rows.write.format("jdbc").options(url="jdbc:derby:memory:db;create=true", dbtable="rows1").save()
    rows.write.partitionBy("id").saveAsTable("rows")
    rows.write.json("json")
    stream = spark.readStream.schema(rows.schema).json("json").writeStream.format("delta" if has_lakes else "parquet")
    stream.trigger(availableNow=True).start("out", checkpointLocation="checkpoint").awaitTermination()
    spark.table("rows").collect()

    for jar in JARS.iterdir():
        if jar.name.startswith(OF_SERVERS):
            load_all(spark, jar)


def load_all(spark: SparkSession, jar: Path) -> None:
    loader = spark._jsparkSession.getClass().getClassLoader()
    with zipfile.ZipFile(jar) as archive:
        for name in archive.namelist():
            if name.endswith(".class") and not name.startswith("META-INF"):
                # Some need jars that are optional.
                with contextlib.suppress(Exception):
                    loader.loadClass(name.removesuffix(".class").replace("/", "."))


if __name__ == "__main__":
    main()
