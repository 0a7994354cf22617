//go:build unix

package rediskv

import (
	"syscall"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/vfskv"
)

func TestServerThatHangsAndRestarts(t *testing.T) {
	server := testenv.StartRedis(t, "--appendonly", "yes", "--appendfsync", "always")
	db := database(t, open(t, server.URL()), "a", vfskv.Config{Timeout: 3 * time.Second})
	const add = "INSERT INTO t SELECT randomblob(3000) FROM generate_series(1, 10)"
	recovered := func() (rows string) {
		testenv.Eventually(t, func() (err error) {
			rows, err = dbtest.Try(db, "SELECT (SELECT count(*) FROM t), * FROM pragma_integrity_check")
			return err
		})
		return rows
	}
	testenv.Eventually(t, func() error { // a busy disk may make the server miss the short timeout
		_, err := db.Exec("CREATE TABLE IF NOT EXISTS t AS SELECT randomblob(3000) AS b FROM generate_series(1, 10)")
		return err
	})

	server.Kill()
	dbtest.Fails(t, db, add, tvmsql.ErrIO, "redis")
	server.Start()
	if got := recovered(); got != "10|ok" {
		t.Fatal(got)
	}

	server.Signal(syscall.SIGSTOP)
	dbtest.Fails(t, db, add, tvmsql.ErrIO, "did not answer within 3s")
	server.Signal(syscall.SIGCONT)
	if got := recovered(); got != "10|ok" && got != "20|ok" {
		t.Fatal(got)
	}
}
