# One day a run. A retry or a backfill replaces only its own day, and a bad day leaves the earlier rows as they are.
#   sparkpipe run . --time 2025-03-11      then 2025-03-12, and either of them again
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: daily
spec:
  parameters:
    day: {type: date, default: {expr: run.date.addDays(-1)}}
    least: {type: integer, default: 0, description: Sales of this amount or less are dropped}
  values: {lake: out}
  runPolicy: {schedule: "30 0 * * *", timeZone: Asia/Tokyo}
  application:
    sparkConf: {spark.sql.session.timeZone: "${run.timeZone}"}
  plan:
    components:
      sales:
        type: batch
        format: csv
        schema: id int, sold timestamp, amount int
        options: {path: data/sales.csv, header: true, enforceSchema: false}
      of_the_day:
        sql: select *, $day as day from sales where to_date(sold) = $day
        checks:
          positive: {expect: amount > $least, onViolation: drop}
          one_each: {unique: [id]}
          not_empty: {minRows: 1}
    sinks:
      lake:
        type: batch
        format: parquet
        mode: OVERWRITE_PARTITIONS
        partitionColumns: [day]
        options: {path: "${lake}/sales"}
    pipelines:
      main: {component: of_the_day, sink: lake}
