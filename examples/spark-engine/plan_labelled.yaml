using: [input]
udfs:
  list:
    - {name: feel, function: "units:feel", returns: string}
sql: select sensor, fahrenheit, feel(celsius) as feel from input order by sensor
