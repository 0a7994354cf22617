package workload

import "fmt"

// Yardsticks names the eight workloads whose ratios make the headline mean.
var Yardsticks = []string{"insert", "scan", "point reads", "index", "group by", "self-join", "like", "recursive CTE"}

const digest = "SELECT count(*), sum(k), sum(g), sum(x), sum(length(s)), max(s) FROM t"

// table creates t, and returns its rows. Their text is made beforehand, so as not to be timed.
func (r *Run) table() (rows int, row func(id int, values []any)) {
	r.inMemory()
	r.exec("CREATE TABLE t(id INTEGER PRIMARY KEY, k INT, g INT, x REAL, s TEXT)")
	addresses := make([]string, r.scaled(1_000_000)+1)
	for id := range addresses {
		addresses[id] = fmt.Sprintf("user%08d@example.com", id)
	}
	return len(addresses) - 1, func(id int, values []any) {
		values[0], values[1], values[2], values[3], values[4] = id, id*7919%1000003, id%1000, float64(id)/4, addresses[id]
	}
}

func yardsticks(r *Run) {
	rows, row := r.table()
	r.time("insert", digest, func() string { return r.insert("INSERT INTO t VALUES (?, ?, ?, ?, ?)", 5, rows, row) })
	r.time("scan", "", r.scan)
	r.time("point reads", "", func() string {
		return r.lookUp("SELECT k, s FROM t WHERE id = ?", r.scaled(300_000), func(i int) int { return 1 + i*104729%rows })
	})
	r.time("index", "SELECT count(*), sum(id) FROM t INDEXED BY by_k WHERE k < 500000", func() string {
		r.exec("CREATE INDEX by_k ON t(k)")
		return ""
	})
	r.timeQuery("group by", "SELECT g, count(*), sum(x) FROM t GROUP BY g")
	r.timeQuery("self-join", "SELECT count(*), sum(a.g + b.g) FROM t a JOIN t b ON a.k = b.id")
	r.timeQuery("like", "SELECT count(*) FROM t WHERE s LIKE '%99%'")
	r.timeQuery("recursive CTE", "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < ?) SELECT sum(n) FROM c", r.scaled(2_000_000))
}

func (r *Run) scan() string {
	rows := must(r.conn.QueryContext(r.ctx, "SELECT id, k, g, x, s FROM t"))
	defer rows.Close()
	var id, k, g, sum int64
	var x, total float64
	var s string
	for rows.Next() {
		check(rows.Scan(&id, &k, &g, &x, &s))
		sum, total = sum+id+k+g+int64(s[11]), total+x
	}
	check(rows.Err())
	return fmt.Sprint(sum, total)
}

// appender loads the same rows in bulk. A driver that cannot has its prepared inserts timed.
func appender(r *Run) {
	rows, row := r.table()
	r.time("appender", digest, func() string {
		if r.Append == nil {
			return r.insert("INSERT INTO t VALUES (?, ?, ?, ?, ?)", 5, rows, row)
		}
		check(r.Append(r.conn, "t", []string{"id", "k", "g", "x", "s"}, rows, row))
		return ""
	})
}

// start is timed from outside, as a whole process.
func start(r *Run) {
	r.inMemory()
	r.timeQuery("start-up", "SELECT 1")
}
