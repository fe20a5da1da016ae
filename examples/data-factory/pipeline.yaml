# A mapping data flow with typed parameters:  sparkpipe run . -e test --time 2024-03-15
apiVersion: sparkpipe.dev/v1alpha1
kind: SparkPipeline
metadata:
  name: daily-sales
spec:
  parameters:
    regions: {type: list, default: [north, south], enum: [north, south, west]}
    min_units: {type: integer, default: 1, minimum: 0}
    group_by: {type: identifier, default: region, description: The column to total by}
    # The same text twice: as a string it is a literal, and as an expression it is evaluated.
    caption: {type: string, default: upper(product)}
    sample: {type: expression, default: upper(product)}
    month_start: {type: date, default: {expr: run.time.startOfMonth()}}
    write_files: {type: boolean, default: false}
  values:
    folder: {expr: "run.time.addDays(-1).formatDate('yyyy/MM/dd')"}
  runPolicy: {schedule: "0 6 * * *", timeZone: America/New_York}
  application:
    sparkConf: {spark.sql.session.timeZone: "${run.timeZone}"}
  environments:
    test: {}
    prod:
      values: {regions: [north, south, west], min_units: 5, group_by: product, write_files: true}
  plan:
    components:
      sales:
        type: batch
        format: csv
        schema: day date, region string, product string, units int
        options: {path: data/sales.csv, header: true, enforceSchema: false}
      totals:
        sql: |
          select $group_by, sum(units) as units, $caption as caption, min($sample) as sample
          from sales
          where region in ($regions) and units >= $min_units and day >= $month_start and day < $run.date
          group by 1
          order by 1
    sinks:
      screen: {type: show}
      files: {type: batch, format: json, mode: OVERWRITE, options: {path: "out/${folder}"}}
    pipelines:
      preview: {layout: {component: totals, sink: screen}}
      export: {layout: {component: totals, sink: files}, when: "${b:write_files}"}
