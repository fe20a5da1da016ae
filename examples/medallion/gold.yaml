apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: gold
spec:
  values: {lake: out}
  runPolicy:
    schedule: "@daily"
    incremental: {since: 2025-03-11, batchSize: 30}
    after: [silver]
  plan:
    components:
      silver:
        type: batch
        format: parquet
        schema: id int, country string, amount int, day date
        options: {path: "${lake}/silver"}
      revenue:
        sql: |
          select day, country, sum(amount) as revenue from silver
          where day >= date($run.previousTime) and day < $run.date
          group by day, country
    sinks:
      lake:
        type: batch
        format: parquet
        mode: OVERWRITE_PARTITIONS
        partitionColumns: [day]
        options: {path: "${lake}/gold"}
    pipelines:
      main: {component: revenue, sink: lake}
