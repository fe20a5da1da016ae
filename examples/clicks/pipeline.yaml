# An endless stream: each file that lands in `inbox` is labelled and appended, exactly once.
#   sparkpipe run . -P campaign=summer      Ctrl-C stops it, and the next run resumes.
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: clicks
spec:
  values:
    inbox: data
    lake: out
    campaign: spring
  plan:
    components:
      clicks:
        type: stream
        format: json
        schema: id long, page string
        options: {path: "${inbox}"}
      labelled:
        sql: select id, page, $campaign as campaign from clicks where page <> '/health'
    sinks:
      lake:
        type: stream
        format: parquet
        options: {path: "${lake}/clicks"}
        checkpointLocation: ${lake}/checkpoints/clicks
        trigger: {milliseconds: 1000}
    pipelines:
      ingest: {layout: {component: labelled, sink: lake}}
