# A bare plan, as spark-engine would run it:  sparkpipe run plan.yaml -P MIN_CELSIUS=20
components:
  north: {type: ref}
  south:
    type: inline
    data:
      - {sensor: s1, celsius: "${n:SOUTH_CELSIUS:31.5}", active: "${b:SOUTH_ACTIVE:true}"}
  readings: {type: union, using: [north, south]}
  checked: {type: schemaTest, using: readings, schema: "active boolean, celsius double, sensor string"}
  warm:
    type: fragment
    using: checked
    providing: result
    components:
      active: {sql: select * from checked where active}
      result: {sql: "select sensor, celsius from active where celsius >= ${n:MIN_CELSIUS:0}"}
  converted:
    type: map
    using: warm
    transformWith: units:with_fahrenheit
    params: {column: celsius}
  report:
    type: wrapper
    using: converted
    component: {type: ref, ref: labelled}
sinks:
  screen: {type: show, truncate: false}
  total: {type: counter, key: warm sensors}
pipelines:
  report: {layout: {component: report, sink: screen}, order: 1}
  count: {layout: {component: warm, sink: total}, order: 2}
