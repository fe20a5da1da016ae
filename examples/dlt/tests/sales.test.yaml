name: revenue goes to the country that a customer has moved to
pipeline: sales
environment: dev
given:
  raw_orders:
    schema: id int, customer_id int, day date, amount int, _rescued_data string
    rows:
      - {id: 1, customer_id: 7, day: 2024-03-02, amount: 30}
      - {id: 2, customer_id: 7, day: 2024-03-02, amount: -5}
      - {id: 3, customer_id: 7, day: 2024-02-29, amount: 100}
  data/customers:
    - {id: 7, country: DE, version: 2, operation: UPDATE}
    - {id: 7, country: AT, version: 1, operation: INSERT}
expect:
  revenue: [{country: DE, revenue: 30}]
