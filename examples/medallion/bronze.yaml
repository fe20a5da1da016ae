# Orders go through bronze, silver and gold. Each slot is a midnight, and its window is the day that has just ended.
#   sparkpipe run . --pipeline bronze --previous-time 2025-03-10 --time 2025-03-17      then silver and gold
# In a cluster, give `landing` and `lake` places that pods can reach. All three then catch up, 30 days to a run.
#   sparkpipe slots gold
#   sparkpipe trigger bronze --time 2025-03-17      repairs March 16, and silver and gold follow
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: bronze
spec:
  values: {landing: data, lake: out}
  runPolicy:
    schedule: "@daily"
    incremental: {since: 2025-03-11, batchSize: 30}
    parallelism: 3
  plan:
    components:
      orders:
        type: batch
        format: csv
        schema: id int, day date, country string, amount int
        options: {path: "${landing}/orders.csv", header: true, enforceSchema: false}
      of_the_window:
        sql: select * from orders where day >= date($run.previousTime) and day < $run.date
        checks:
          has_id: {expect: id is not null}
    sinks:
      lake:
        type: batch
        format: parquet
        mode: OVERWRITE_PARTITIONS
        partitionColumns: [day]
        options: {path: "${lake}/bronze"}
    pipelines:
      main: {component: of_the_window, sink: lake}
