name: only the month so far counts, in the chosen regions
pipeline: daily-sales
environment: test
time: 2024-03-15
given:
  sales:
    - {day: 2024-02-29, region: north, product: tea, units: 1}
    - {day: 2024-03-01, region: north, product: tea, units: 2}
    - {day: 2024-03-14, region: north, product: coffee, units: 4}
    - {day: 2024-03-14, region: west, product: tea, units: 8}
    - {day: 2024-03-15, region: north, product: tea, units: 16}
expect:
  totals: [{region: north, units: 6, sample: COFFEE}]
