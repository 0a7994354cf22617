package faults

import (
	"cmp"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// mode is one way for a database to be.
type mode struct {
	place
	engine, journal, locking string
	cache                    int
}

func modes(t *testing.T) (all []mode) {
	for _, engine := range Engines(t) {
		for _, p := range places {
			for journal := range strings.FieldsSeq("delete truncate persist memory wal off") {
				// Only a disk file has a log, and with no journal SQLite promises it nothing.
				if journal == "wal" && p.name != "disk" || journal == "off" && p.name == "disk" {
					continue
				}
				for _, locking := range []string{"normal", "exclusive"} {
					all = append(all, mode{p, engine, journal, locking, 3}, mode{p, engine, journal, locking, 2000})
				}
			}
		}
	}
	return all
}

func TestEveryCallFailsInTurn(t *testing.T) {
	all := modes(t)
	if !testenv.Soak() {
		testenv.Random(1, 1).Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		all = all[:Scale(20)]
	}
	for _, m := range all {
		t.Run(fmt.Sprintf("%s/%s/%s/%s/%d", m.engine, m.name, m.journal, m.locking, m.cache), func(t *testing.T) {
			t.Parallel()
			r := start(t, m)
			for _, k := range m.kinds {
				if k == lasting && m.name == "disk" && m.journal == "memory" {
					continue // a journal that cannot be played back now is lost, in any SQLite
				}
				for i := range transactions {
					for call := 0; r.try(i, k, call); call += r.stride(call) {
						continue
					}
				}
			}
			if r.failures == 0 {
				t.Error("no transaction failed")
			}
			r.reopen()
			r.want("at the end", r.model)
		})
	}
}

// model maps each row's id to its version. The rest of the row follows from the two.
type model map[int]int

func (m model) String() string {
	var rows []string
	for _, id := range slices.Sorted(maps.Keys(m)) {
		rows = append(rows, fmt.Sprint(id, ":", m[id], ":1"))
	}
	return strings.Join(rows, ",") + "|ok"
}

const state = `SELECT (SELECT group_concat(id || ':' || v || ':' || (filling = filling(id, v))) FROM (SELECT * FROM t NOT INDEXED)),
	(SELECT group_concat(integrity_check) FROM pragma_integrity_check)`

// Each transaction changes the model, and returns the statements that do the same. Each can run any number of times.
var transactions = []func(r *run, m model) []string{
	func(r *run, m model) []string { // one row
		id := r.first(m) + r.random.IntN(len(m))
		m[id]++
		return []string{fmt.Sprint(bump, " WHERE id = ", id)}
	},
	func(_ *run, m model) []string { // every row
		for id := range m {
			m[id]++
		}
		return []string{bump}
	},
	func(r *run, m model) []string { // several statements, which shrink or grow the file
		first, next := r.first(m), r.first(m)+len(m)
		gone, added := len(m)/2, r.rows/4+r.random.IntN(r.rows/2)
		for id := first; id < next+added; id++ {
			m[id] += 0
			if id < first+gone {
				delete(m, id)
			}
		}
		statements := []string{"BEGIN", fmt.Sprint("DELETE FROM t WHERE id < ", first+gone), insert(next, added)}
		if r.journal != "off" { // which cannot roll back
			statements = append(statements, "SAVEPOINT s", bump+" WHERE id % 8 = 0", "ROLLBACK TO s")
		}
		return append(statements, "COMMIT")
	},
	func(*run, model) []string { return []string{"VACUUM"} },
}

const bump = "UPDATE t SET v = v + 1, filling = filling(id, v + 1)"

func insert(first, n int) string {
	return fmt.Sprintf("INSERT INTO t SELECT value, 0, filling(value, 0) FROM generate_series(%d, %d)", first, first+n-1)
}

// run is one database, which lives through all the faults of its mode.
type run struct {
	mode
	t        *testing.T
	random   *rand.Rand
	faults   injector
	open     opener
	db       *sql.DB
	conn     *sql.Conn
	model    model
	failures int
}

func start(t *testing.T, m mode) *run {
	r := &run{mode: m, t: t, random: testenv.Random(2, uint64(len(t.Name()))), model: model{}}
	r.open = m.prepare(t, &r.faults)
	r.reopen()
	Exec(t, r.conn, "CREATE TABLE t(id INTEGER PRIMARY KEY, v, filling); CREATE INDEX i ON t(filling);"+insert(0, m.rows))
	for id := range m.rows {
		r.model[id] = 0
	}
	return r
}

func (r *run) first(m model) int { return slices.Min(slices.Collect(maps.Keys(m))) }

// stride is 1 in a soak. Otherwise it passes over more calls the further it gets.
func (r *run) stride(call int) int {
	if testenv.Soak() {
		return 1
	}
	return 1 + r.random.IntN(2+call/2)
}

func (r *run) reopen() {
	if r.db != nil {
		testenv.Must(r.t, errors.Join(r.conn.Close(), r.db.Close()))
	}
	filling := tvmsql.Function{Name: "filling", Args: 2, Deterministic: true, Call: func(args []driver.Value) (driver.Value, error) {
		p := make([]byte, r.width)
		_, err := rand.NewChaCha8([32]byte(fmt.Appendf(nil, "%16d%16d", args[0], args[1]))).Read(p)
		return p, err
	}}
	parameters := fmt.Sprintf("_busy_timeout=0&_auto_vacuum=%d&_locking_mode=%s&_journal_mode=%s&_cache_size=%d&_cold_cache=%s",
		r.random.IntN(2), r.locking, r.journal, r.cache, []string{"auto", "off"}[r.random.IntN(2)])
	r.db = r.open(parameters, tvmsql.WithEngine(r.engine), tvmsql.WithFunction(filling))
	r.conn = Conn(r.t, r.db)
}

// try runs a transaction with a fault at that call, and reports whether it made so many.
func (r *run) try(transaction int, k kind, call int) (reached bool) {
	after := maps.Clone(r.model)
	statements := transactions[transaction](r, after)
	if region, err := tvmsql.Region(r.db); err == nil {
		testenv.Must(r.t, region.Spill())
	}
	if r.random.IntN(2) == 0 {
		Exec(r.t, r.conn, "PRAGMA shrink_memory")
	}

	r.faults.arm(k, call)
	var err error
	for i := 0; i < len(statements) && err == nil; i++ {
		_, err = r.conn.ExecContext(r.t.Context(), statements[i])
	}
	if err != nil {
		r.failures++
		_, _ = r.conn.ExecContext(r.t.Context(), "ROLLBACK") // SQLite may have done it
	}
	allowed := []model{after}
	if err != nil && strings.Contains(err.Error(), "may still stand") {
		allowed = append(allowed, r.model)
	} else if err != nil {
		allowed = []model{r.model}
	}
	when := fmt.Sprintf("after a fault (%s) at call %d of %q, which gave %v", k, call, statements, err)
	if got, err := Try(r.conn, state); err == nil { // it may fail while the fault lasts, but never lie
		r.match(when+", and while it lasted", got, allowed)
	}
	reached = r.faults.arm("", call%2)
	if err != nil && !reached {
		r.t.Fatalf("%s: there was no fault", when)
	}
	if err != nil && k == full {
		WantError(r.t, err, tvmsql.ErrFull)
	}
	if r.random.IntN(16) == 0 {
		r.reopen()
	}
	r.want(when, allowed...)
	return reached
}

func (r *run) want(when string, allowed ...model) {
	got, err := Try(r.conn, state)
	r.model = r.match(when, cmp.Or(got, fmt.Sprint(err)), allowed)
}

func (r *run) match(when, got string, allowed []model) model {
	i := slices.IndexFunc(allowed, func(m model) bool { return m.String() == got })
	if i < 0 {
		r.t.Fatalf("%s:\ngot  %.400s\nwant %.400v", when, got, allowed)
	}
	return allowed[i]
}
