# Revenue by country: orders from a database, joined to customers in a CSV file, written as Parquet.
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: orders
spec:
  parameters:
    min_amount: {type: integer, default: 0, minimum: 0, description: Smaller orders are left out}
    db_password: {secret: true, description: Login of the orders database}
  values:
    out: ${lake}/gold/revenue
  environments:
    staging:
      valuesFrom:
        - configMapRef: {name: orders-staging}
      secrets:
        db_password: {name: orders-db-staging, key: password}
    prod:
      valuesFrom:
        - configMapRef: {name: orders-prod}
      secrets:
        db_password: {name: orders-db, key: password}
      application:
        executor: {instances: 4}
        sparkConf: {spark.sql.session.timeZone: "${run.timeZone}"}
      runPolicy: {schedule: "15 2 * * *", timeZone: Europe/Berlin}
  plan:
    components:
      orders:
        type: batch
        format: jdbc
        options:
          url: ${db_url}
          dbtable: orders
          user: ${db_user:etl}
          password: ${db_password}
      customers:
        type: batch
        format: csv
        schema: id int, name string, country string
        options: {path: "${customers}", header: true, enforceSchema: false}
        checks:
          one_each: {unique: [id]}
      revenue:
        sql: |
          select country, count(*) as orders, sum(amount) as revenue
          from orders join customers on orders.customer_id = customers.id
          where amount >= $min_amount
          group by country
          order by country
        cache: true
        checks:
          not_empty: {minRows: 1}
    sinks:
      gold: {type: batch, format: parquet, mode: OVERWRITE, options: {path: "${out}"}}
      log: {type: show}
    pipelines:
      write: {layout: {component: revenue, sink: gold}, order: 1}
      print: {layout: {component: revenue, sink: log}, order: 2}
