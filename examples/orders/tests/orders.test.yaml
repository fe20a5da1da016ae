name: small orders are left out, and the rest add up by country
pipeline: orders
environment: prod
values: {min_amount: 50}
given:
  orders:
    - {id: 1, customer_id: 1, amount: 120}
    - {id: 2, customer_id: 1, amount: 50}
    - {id: 3, customer_id: 1, amount: 49}
  customers: ../data/customers.csv
expect:
  revenue: [{country: AT, orders: 2, revenue: 170}]
