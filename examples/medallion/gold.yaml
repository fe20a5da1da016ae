apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: gold
spec:
  values: {lake: out}
  runPolicy: {after: [silver]}
  plan:
    components:
      silver: {type: batch, format: parquet, options: {path: "${lake}/silver"}}
      revenue:
        sql: select day, country, sum(amount) as revenue from silver where day = $run.date group by day, country
    sinks:
      lake:
        type: batch
        format: parquet
        mode: OVERWRITE_PARTITIONS
        partitionColumns: [day]
        options: {path: "${lake}/gold"}
    pipelines:
      main: {component: revenue, sink: lake}
