-- A million orders, in about 280 MiB.
CREATE TABLE orders(id INTEGER PRIMARY KEY, customer INTEGER, cents INTEGER, note TEXT);
INSERT INTO orders
SELECT value, value * 7919 % 50000, value * 31 % 9000, printf('order %d, tracking %s%.170c', value, hex(randomblob(35)), '.')
FROM generate_series(1, 1000000);
