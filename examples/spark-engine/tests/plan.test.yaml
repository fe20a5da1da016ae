name: only active sensors that are warm enough are reported
pipeline: plan
values: {MIN_CELSIUS: 20}
given:
  readings:
    - {active: true, celsius: 19.5, sensor: cool}
    - {active: true, celsius: 30.0, sensor: warm}
    - {active: false, celsius: 99.0, sensor: broken}
expect:
  report: [{sensor: warm, fahrenheit: 86, feel: hot}]
