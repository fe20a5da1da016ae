apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: order-count
spec:
  valuesFrom:
    - configMapRef: {name: shared}
  environments:
    prod:
      valuesFrom:
        - configMapRef: {name: prod}
      secrets:
        db_password: {name: orders-db, key: password}
  plan:
    components:
      orders:
        type: batch
        format: jdbc
        options: {url: "${db_url}", dbtable: "${table}", user: etl, password: "${db_password}"}
    sinks:
      total: {type: counter, key: orders}
    pipelines:
      count: {layout: {component: orders, sink: total}}
