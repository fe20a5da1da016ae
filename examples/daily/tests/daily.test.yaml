name: yesterday is a day in Tokyo, and refunds are dropped
pipeline: daily
time: 2025-03-12
given:
  sales:
    - {id: 1, sold: "2025-03-10T14:59:59Z", amount: 10}
    - {id: 2, sold: "2025-03-10T15:00:00Z", amount: 20}
    - {id: 3, sold: 2025-03-11 12:00, amount: -20}
expect:
  lake: [{id: 2, sold: 2025-03-11 00:00, day: 2025-03-11}]
