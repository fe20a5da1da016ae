# One day's orders go through bronze, silver and gold, which all get the same `run.date`.
#   sparkpipe run . --pipeline bronze --time 2025-03-10      then silver and gold
# In a cluster, give `landing` and `lake` places that pods can reach. Then only bronze is started:
#   sparkpipe trigger bronze --time 2025-03-16
#   sparkpipe backfill bronze --from 2025-03-10 --to 2025-03-15      three days at a time
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: bronze
spec:
  values: {landing: data, lake: out}
  runPolicy: {schedule: "30 23 * * *", parallelism: 3}
  plan:
    components:
      orders:
        type: batch
        format: csv
        schema: id int, day date, country string, amount int
        options: {path: "${landing}/orders.csv", header: true, enforceSchema: false}
      of_the_day:
        sql: select * from orders where day = $run.date
        checks:
          not_empty: {minRows: 1}
    sinks:
      lake:
        type: batch
        format: parquet
        mode: OVERWRITE_PARTITIONS
        partitionColumns: [day]
        options: {path: "${lake}/bronze"}
    pipelines:
      main: {component: of_the_day, sink: lake}
