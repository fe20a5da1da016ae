# Databricks DLT code, as it is: bronze, silver and gold in transformations/.
#   sparkpipe run -k . -e dev -P lake=file://$PWD/out
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: sales
spec:
  values:
    landing: data
    lake: file:///tmp/sales-lake
    format: parquet
  environments:
    dev:
      valuesFrom:
        - {configMapRef: {name: sales-config}, key: dev.json}
    prod:
      valuesFrom:
        - {configMapRef: {name: sales-config}, key: prod.json}
  declarative:
    storage: ${lake}/${schema}
    database: ${schema}
    format: ${format}
  filesFrom:
    - configMapRef: {name: sales-code}
