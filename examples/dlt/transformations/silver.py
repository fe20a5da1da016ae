import dlt
from pyspark.sql.functions import col, expr


@dlt.table(comment="Orders that can be counted")
@dlt.expect_or_fail("has_id", "id IS NOT NULL")
@dlt.expect_or_drop("positive_amount", "amount > 0")
@dlt.expect("nothing_rescued", "_rescued_data IS NULL")
def orders():
    return spark.readStream.table("raw_orders")


dlt.create_streaming_table("customers")

dlt.apply_changes(
    target="customers",
    source="customer_changes",
    keys=["id"],
    sequence_by=col("version"),
    apply_as_deletes=expr("operation = 'DELETE'"),
    except_column_list=["operation", "version", "_rescued_data"],
    stored_as_scd_type=1,
)
