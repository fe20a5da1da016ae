name: bronze takes the day that has ended
pipeline: bronze
time: 2025-03-15
given:
  orders: ../data/orders.csv
expect:
  lake: [{id: 7}, {id: 8}]
---
name: bronze takes a batch of days
pipeline: bronze
previousTime: 2025-03-11
time: 2025-03-14
given:
  orders: ../data/orders.csv
expect:
  lake: [{id: 4}, {id: 5}, {id: 6}]
---
name: silver drops refunds, and spells each country in one way
pipeline: silver
time: 2025-03-11
given:
  bronze: ../data/orders.csv
expect:
  lake: [{id: 1, country: AT}, {id: 2, country: DE}]
---
name: gold adds up by country
pipeline: gold
time: 2025-03-11
given:
  silver:
    - {day: 2025-03-10, country: AT, amount: 1}
    - {day: 2025-03-10, country: AT, amount: 2}
    - {day: 2025-03-11, country: AT, amount: 4}
expect:
  lake: [{country: AT, revenue: 3}]
