# A Databricks DLT pipeline, on Spark Declarative Pipelines.
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: sales
spec:
  values:
    lake: /tmp/sales-lake
  environments:
    dev:
      valuesFrom:
        - {configMapRef: {name: sales-config}, key: dev.json}
    prod:
      valuesFrom:
        - {configMapRef: {name: sales-config}, key: prod.json}
  declarative:
    storage: file://${lake}/checkpoints/${schema}
    catalog: ${catalog}
    database: ${schema}
  application:
    # Needs Spark 4.1 or later with `pyspark[pipelines]`; see docs/from-databricks-dlt.md.
    image: example.com/spark-pipelines:4.3.0
    sparkVersion: 4.3.0
    sparkConf:
      spark.sql.warehouse.dir: file://${lake}/warehouse
      # Tables must outlive a run, so they need a metastore. This one is a Derby database in the lake.
      spark.sql.catalogImplementation: hive
    hadoopConf:
      javax.jdo.option.ConnectionURL: jdbc:derby:${lake}/metastore;create=true
  files:
    bronze.py: |
      import dlt

      @dlt.table(comment="Orders as they arrive")
      def raw_orders():
          folder = spark.conf.get("source-path") + "orders/"
          return spark.readStream.schema("id int, day date, country string, amount int").json(folder)

      @dlt.expect("has a country", "country is not null")
      @dlt.table
      @dlt.expect_or_drop("positive amount", "amount > 0")
      @dlt.expect_or_fail("has an id", "id is not null")
      def orders():
          start = spark.conf.get("mypipeline.startDate")
          raw = dlt.read("raw_orders")
          return raw.where(raw.day >= start)
    gold.sql: |
      CREATE OR REFRESH MATERIALIZED VIEW revenue AS
      SELECT country, sum(amount) AS revenue, '${mypipeline.startDate}' AS since
      FROM ${catalog}.${schema}.orders
      GROUP BY country;
