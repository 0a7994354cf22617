package workload

import "fmt"

// The scans run on two tables of different shapes. Their SQL is also DuckDB's, which prints reals differently, so those become integers.

const scanRows = 2_000_000

// fill inserts a row for each n up to a number. The select may use a, b and c, which are as good as random, and below 1,000,003.
func (r *Run) fill(table string, rows int, columns string) {
	r.exec("CREATE TABLE digits AS WITH RECURSIVE d(n) AS (SELECT CAST(0 AS BIGINT) UNION ALL SELECT n + 1 FROM d WHERE n < 999) SELECT n FROM d")
	for first := 1; first <= rows; first += 1_000_000 {
		r.exec(fmt.Sprintf(`INSERT INTO %s SELECT %s FROM (
			SELECT n, (n * n %% 1000003 * 7919 + n) %% 1000003 AS a, (n * n %% 999983 * 104729 + n) %% 1000003 AS b, (n * n %% 999979 * 1299709 + n) %% 1000003 AS c
			FROM (SELECT %d + high.n * 1000 + low.n AS n FROM digits high CROSS JOIN digits low)) WHERE n <= %d ORDER BY n`, table, columns, first, rows))
	}
	r.exec("DROP TABLE digits")
}

// events is narrow, and has its keys as integers and short words.
func (r *Run) events() {
	r.exec("CREATE TABLE events(id INTEGER PRIMARY KEY, visitor BIGINT, kind TEXT, shop BIGINT, amount DOUBLE, day TEXT, url TEXT)")
	r.fill("events", r.scaled(scanRows), `n, a % 200000, printf('kind%d', b % 12), 1 + c % 5000, b % 50000 / 100.0,
		printf('2026-%02d-%02d', 1 + c % 12, 1 + a % 28), printf('/shop/items/%d?ref=%d', a % 100000, c)`)
}

// lineitem is wide, and is grouped by columns that come late in its rows.
func (r *Run) lineitem() {
	r.exec(`CREATE TABLE lineitem(orderkey BIGINT, partkey BIGINT, supplier TEXT, quantity BIGINT, price DOUBLE, discount DOUBLE, tax DOUBLE,
		returnflag TEXT, linestatus TEXT, shipdate TEXT, shipmode TEXT, comment TEXT)`)
	r.fill("lineitem", r.scaled(scanRows), `n, 1 + b % 20000, printf('Supplier#%09d', c % 200000), 1 + a % 50, (90000 + b) / 100.0, c % 11 / 100.0, a % 9 / 100.0,
		substr('ANNR', 1 + b % 4, 1), substr('FO', 1 + c % 2, 1), printf('%d-%02d-%02d', 1992 + a % 7, 1 + b % 12, 1 + c % 28),
		printf('carrier number %d', a % 12), substr('the quiet parcels wait beside the final invoices of May', 1 + c % 40)`)
}

const (
	filteredEvents = "SELECT count(*), sum(visitor) FROM events WHERE amount > 250 AND shop < 4000"
	dozenEvents    = "SELECT kind, count(*), CAST(round(sum(amount)) AS BIGINT), max(visitor) FROM events GROUP BY kind ORDER BY kind"
	filteredItems  = "SELECT count(*), sum(quantity) FROM lineitem WHERE shipdate >= '1994-01-01' AND shipdate < '1996-01-01' AND discount BETWEEN 0.03 AND 0.07"
	dozenItems     = "SELECT shipmode, count(*), sum(quantity) FROM lineitem GROUP BY shipmode ORDER BY shipmode"
)

func scans(r *Run) {
	r.inMemory()
	r.events()
	r.exec("CREATE TABLE shops(id INTEGER PRIMARY KEY, region TEXT)")
	r.fill("shops", 5000, "n, printf('region %d', a % 40)")
	r.timeQuery("events: filtered count and sum", filteredEvents)
	r.timeQuery("events: 12 groups", dozenEvents)
	r.timeQuery("events: 200,000 groups, top ten", "SELECT visitor, count(*), sum(shop) AS total FROM events GROUP BY visitor ORDER BY total DESC, visitor LIMIT 10")
	r.timeQuery("events: by `substr`", "SELECT substr(day, 1, 7) AS month, count(*), sum(shop) FROM events GROUP BY month ORDER BY month")
	r.timeQuery("events: by `replace`", "SELECT replace(kind, 'kind', 'k') AS k, count(*), sum(shop) FROM events GROUP BY k ORDER BY k")
	r.timeQuery("events: join by rowid", "SELECT region, count(*), sum(visitor) FROM events JOIN shops ON shops.id = shop GROUP BY region ORDER BY region")

	r.lineitem()
	r.exec("CREATE TABLE parts(partkey BIGINT, brand TEXT)")
	r.fill("parts", 20_000, "n, printf('Brand#%d', a % 25)")
	r.exec("CREATE UNIQUE INDEX by_key ON parts(partkey)")
	r.timeQuery("lineitem: filtered count and sum", filteredItems)
	r.timeQuery("lineitem: 12 groups", dozenItems)
	r.timeQuery("lineitem: 200,000 groups, top ten", "SELECT supplier, sum(quantity) AS total FROM lineitem GROUP BY supplier ORDER BY total DESC, supplier LIMIT 10")
	r.timeQuery("lineitem: TPC-H Q1", `SELECT returnflag, linestatus, sum(quantity), CAST(round(sum(price) / 1000) AS BIGINT), CAST(round(sum(price * (1 - discount)) / 1000) AS BIGINT),
		CAST(round(sum(price * (1 - discount) * (1 + tax)) / 1000) AS BIGINT), round(avg(quantity), 2), round(avg(price), 2), round(avg(discount), 2), count(*)
		FROM lineitem WHERE shipdate <= '1998-09-02' GROUP BY returnflag, linestatus ORDER BY returnflag, linestatus`)
	r.timeQuery("lineitem: left join by an index", "SELECT brand, count(*), sum(quantity) FROM lineitem LEFT JOIN parts USING (partkey) GROUP BY brand ORDER BY brand")
}

// scansOverBudget gives each table a tenth of its size in RAM.
func scansOverBudget(r *Run) {
	done := r.within(14 << 20)
	r.events()
	r.timeQuery("events, over budget: filtered", filteredEvents)
	r.timeQuery("events, over budget: 12 groups", dozenEvents)
	done()
	defer r.within(25 << 20)()
	r.lineitem()
	r.timeQuery("lineitem, over budget: filtered", filteredItems)
	r.timeQuery("lineitem, over budget: 12 groups", dozenItems)
}
