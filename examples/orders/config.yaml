# The paths are relative to this folder, where `make demo` runs Spark. In a real cluster they would be
# such as s3a://lake-staging and jdbc:postgresql://db-staging/orders.
apiVersion: v1
kind: ConfigMap
metadata:
  name: orders-staging
data:
  lake: out/staging
  db_url: jdbc:derby:out/orders-db
  customers: data/customers.csv
  min_amount: "10"
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: orders-prod
data:
  lake: out/prod
  db_url: jdbc:derby:out/orders-db
  customers: data/customers.csv
  min_amount: "50"
