-- About 300 MB of orders.
CREATE TABLE orders(id INTEGER PRIMARY KEY, customer INTEGER, cents INTEGER, note TEXT);
INSERT INTO orders
SELECT value, value * 7919 % 50000, value * 31 % 9000, printf('order %d: %.250c', value, 'x') FROM generate_series(1, 1000000);
