CREATE OR REFRESH MATERIALIZED VIEW revenue (
  CONSTRAINT has_country EXPECT (country IS NOT NULL)
)
COMMENT "Revenue by the country that each customer is in now"
AS SELECT c.country, sum(o.amount) AS revenue
FROM LIVE.orders o LEFT JOIN LIVE.customers c ON o.customer_id = c.id
WHERE o.day >= '${mypipeline.startDate}'
GROUP BY c.country
