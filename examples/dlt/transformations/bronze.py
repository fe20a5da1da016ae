import dlt
from pyspark.sql.functions import col

landing = spark.conf.get("landing")


@dlt.table(comment="Orders as they arrive")
def raw_orders():
    return (
        spark.readStream.format("cloudFiles")
        .option("cloudFiles.format", "json")
        .option("cloudFiles.schemaHints", "id INT, customer_id INT, day DATE, amount INT")
        .load(f"{landing}/orders")
        .withColumn("source_file", col("_metadata.file_name"))
    )


@dlt.view(comment="Inserts, updates and deletes from the customers' database")
def customer_changes():
    return (
        spark.readStream.format("cloudFiles")
        .option("cloudFiles.format", "csv")
        .option("cloudFiles.inferColumnTypes", "true")
        .load(f"{landing}/customers")
    )
