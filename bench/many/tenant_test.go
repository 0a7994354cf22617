package many

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tenant"
)

const (
	schema = "CREATE TABLE events(seq INTEGER PRIMARY KEY, body TEXT)"
	insert = "INSERT INTO events(body) VALUES (?)"
	recent = "SELECT body FROM events ORDER BY seq DESC LIMIT 10"
	body   = "an event of about a hundred bytes, as a session log might hold for each step that is taken in it"
)

func init() { sql.Register("mattn", &sqlite3.SQLiteDriver{}) }

type subject struct {
	write  func(tenant int) error
	finish func() error
	query  func(tenant int) (*sql.Rows, error)
}

// plain keeps every tenant open, and commits each write.
func plain(b *testing.B, driver string, tenants int) subject {
	dir, dbs := b.TempDir(), make([]*sql.DB, tenants)
	for i := range dbs {
		var err error
		dbs[i], err = sql.Open(driver, "file:"+filepath.Join(dir, strconv.Itoa(i))+"?_journal_mode=wal&_synchronous=full")
		testenv.Must(b, err)
		b.Cleanup(func() { testenv.Must(b, dbs[i].Close()) })
		_, err = dbs[i].Exec(schema)
		testenv.Must(b, err)
	}
	return subject{
		write:  func(i int) error { _, err := dbs[i].Exec(insert, body); return err },
		finish: func() error { return nil },
		query:  func(i int) (*sql.Rows, error) { return dbs[i].Query(recent) },
	}
}

func batched(b *testing.B, tenants int) subject {
	s, err := tenant.Open(b.TempDir(), tenant.Config{Migrations: []string{schema}})
	testenv.Must(b, err)
	b.Cleanup(func() { testenv.Must(b, s.Shutdown(context.Background())) })
	for i := range tenants {
		testenv.Must(b, s.Ensure(b.Context(), strconv.Itoa(i)))
	}
	return subject{
		write: func(i int) error { return s.Write(strconv.Itoa(i), insert, body) },
		finish: func() (err error) {
			for i := range tenants {
				err = errors.Join(err, s.Flush(b.Context(), strconv.Itoa(i)))
			}
			return err
		},
		query: func(i int) (*sql.Rows, error) { return s.Query(b.Context(), strconv.Itoa(i), recent) },
	}
}

// drive writes to the tenants in turn, while ten of them are read every 5 ms. It returns writes a second.
func drive(b *testing.B, name string, s subject, tenants, writes int) float64 {
	var latencies []time.Duration
	read := func(i int) {
		start := time.Now()
		rows, err := s.query(i % 10)
		if err == nil {
			for rows.Next() {
				continue
			}
			err = errors.Join(rows.Err(), rows.Close())
		}
		latencies = append(latencies, time.Since(start))
		if err != nil {
			b.Error(err)
		}
	}
	for i := range 10 {
		read(i)
	}
	latencies = nil
	start, done := time.Now(), make(chan error)
	go func() {
		var err error
		for i := 0; i < writes && err == nil; i++ {
			err = s.write(i % tenants)
		}
		done <- errors.Join(err, s.finish())
	}()
	for i := 0; ; i++ {
		select {
		case <-time.After(5 * time.Millisecond):
			read(i)
		case err := <-done:
			rate := float64(writes) / time.Since(start).Seconds()
			testenv.Must(b, err)
			slices.Sort(latencies)
			b.Logf("%s: %.0f writes/s; reads take %v at the median, %v at p99", name, rate, latencies[len(latencies)/2], latencies[len(latencies)*99/100])
			return rate
		}
	}
}

func BenchmarkTenants(b *testing.B) {
	for _, tenants := range []int{200, 10} {
		b.Run(fmt.Sprint(tenants), func(b *testing.B) {
			ours := drive(b, "tenant store", batched(b, tenants), tenants, 100_000)
			for _, name := range []string{"tvmsql", "mattn"} {
				b.ReportMetric(ours/drive(b, name+", a transaction for each write", plain(b, name, tenants), tenants, 6000), "store/"+name)
			}
		})
	}
}
