apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: silver
spec:
  values: {lake: out}
  runPolicy:
    schedule: "@daily"
    incremental: {since: 2025-03-11, batchSize: 30}
    after: [bronze]
  plan:
    components:
      bronze:
        type: batch
        format: parquet
        schema: id int, country string, amount int, day date
        options: {path: "${lake}/bronze"}
      clean:
        sql: |
          select id, day, upper(country) as country, amount from bronze
          where day >= date($run.previousTime) and day < $run.date
        checks:
          positive: {expect: amount > 0, onViolation: drop}
    sinks:
      lake:
        type: batch
        format: parquet
        mode: OVERWRITE_PARTITIONS
        partitionColumns: [day]
        options: {path: "${lake}/silver"}
    pipelines:
      main: {component: clean, sink: lake}
