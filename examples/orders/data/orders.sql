-- The example's Derby database, which lets only `etl` in. Derby's `ij` tool, part of Spark, runs this:
--   spark-class org.apache.derby.tools.ij data/orders.sql
connect 'jdbc:derby:out/orders-db;create=true;user=etl';
create table orders (id int, customer_id int, amount int);
insert into orders values (1, 1, 120), (2, 1, 5), (3, 2, 40), (4, 3, 300), (5, 4, 25), (6, 3, 80);
call syscs_util.syscs_create_user('ETL', 'not-for-production');
