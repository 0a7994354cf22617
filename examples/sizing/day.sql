-- Lookups that favour recent orders, with a report on all of them in the middle.
CREATE TEMP VIEW lookups AS
SELECT 1000000 - CAST(999999 * pow(value * value % 1000003 * 7919 % 1000003 / 1000003.0, 12) AS INTEGER) AS id, value AS n
FROM generate_series(1, 800000);

SELECT sum(cents) FROM lookups CROSS JOIN orders USING (id) WHERE n <= 400000;
SELECT count(*), sum(cents) FROM orders;
SELECT sum(cents) FROM lookups CROSS JOIN orders USING (id) WHERE n > 400000;
