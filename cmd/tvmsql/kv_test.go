package main

import (
	"bufio"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestKeyValueStores(t *testing.T) {
	for name, url := range map[string]func(*testing.T) string{
		"bolt": func(t *testing.T) string { return "bolt:" + dbtest.Path(t) },
		"redis": func(t *testing.T) string {
			testenv.Long(t) // it waits for a lease to run out
			return testenv.StartRedis(t).URL()
		},
	} {
		t.Run(name, func(t *testing.T) {
			url, file, exported := url(t), dbtest.Path(t), dbtest.Path(t)
			output(t, file, "pragma journal_mode=wal; create table t as select 1 as n")
			output(t, "kv", "import", "--kv", url, "--kv-prefix", "p", file, "shop")

			killed := command("--kv", url, "--kv-prefix", "p", "shop")
			input, _ := killed.StdinPipe()
			lines, err := killed.StdoutPipe()
			testenv.Must(t, errors.Join(err, killed.Start()))
			_, err = input.Write([]byte("insert into t values (2); begin; insert into t values (4) returning n;\n"))
			bufio.NewScanner(lines).Scan()
			testenv.Must(t, errors.Join(err, killed.Process.Kill()))
			_ = killed.Wait()

			runWith(t, "", "--kv", url, "--kv-prefix", "p", "--stats", "shop", "select sum(n) from t").want(t, 0, "3\n", `"kv_calls":`, `"GetBatch"`)
			output(t, "kv", "export", "--kv", url, "--kv-prefix", "p", "shop", exported)
			runWith(t, "", exported, "select sum(n) from t").want(t, 0, "3\n")
			runWith(t, "", "kv", "export", "--kv", url, "shop", exported).want(t, 1, "", `no database "shop"`)

			runWith(t, "", "--external", url, "--memory", "4MiB", "--spill-limit", "0", "--stats", ":memory:",
				"create table t as select value, randomblob(900) from generate_series(1, 9000); select sum(value) from t").want(t, 0, "40504500\n", `"cold_bytes":0`)
			runWith(t, "", "kv", "reclaim", "--kv", url, "--silent-for", "0s").want(t, 0, "reclaimed the blocks of 0 processes\n")
		})
	}
}

func TestPasswordsStayOutOfErrors(t *testing.T) {
	addr := testenv.StartRedis(t, "--requirepass", "other").Addr
	for _, url := range []string{"redis://:s3cret@" + addr, "reddis://:s3cret@" + addr} {
		if o := runWith(t, "", "--kv", url, "--stats", "a", "select 1"); o.status != 1 || strings.Contains(o.stderr, "s3cret") {
			t.Errorf("%+v", o)
		}
	}
}

func TestReadingAMissingBoltFileMakesNone(t *testing.T) {
	path := dbtest.Path(t)
	for _, args := range [][]string{{"kv", "export", "a", dbtest.Path(t)}, {"kv", "reclaim"}, {"kv", "import", dbtest.Path(t), "a"}, {"-readonly", "a", "select 1"}} {
		runWith(t, "", append(args, "--kv", "bolt:"+path)...).want(t, 1, "", "no such file")
		if _, err := os.Stat(path); err == nil {
			t.Fatalf("%q made the file", args)
		}
	}
}

func TestSignalsRemoveTheExternalBlocks(t *testing.T) {
	const forever = "with recursive c(n) as (select 1 union all select n from c) select count(*) from c;\n"
	server := testenv.StartRedis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP) // under nohup the command would inherit it ignored
	for signal, then := range map[syscall.Signal]string{syscall.SIGTERM: forever, syscall.SIGHUP: "", syscall.SIGINT: ""} {
		cmd := command("--external", server.URL(), "--memory", "4MiB", "--spill-limit", "0")
		input, _ := cmd.StdinPipe()
		lines, err := cmd.StdoutPipe()
		testenv.Must(t, errors.Join(err, cmd.Start()))
		_, err = input.Write([]byte("create table t as select randomblob(900) from generate_series(1, 9000); select 1;\n" + then))
		bufio.NewScanner(lines).Scan()
		if client.DBSize(t.Context()).Val() < 100 {
			t.Fatal("few blocks reached the store")
		}
		testenv.Must(t, errors.Join(err, cmd.Process.Signal(signal)))
		patience := time.Minute
		if signal == syscall.SIGINT { // Ctrl-C may have come while the statement was still ending
			patience = time.Second
		}
		stuck := time.AfterFunc(patience, func() { _ = input.Close() })
		_ = cmd.Wait()
		stuck.Stop()
		if left, status := client.DBSize(t.Context()).Val(), cmd.ProcessState.ExitCode(); left != 0 || signal != syscall.SIGINT && status != 128+int(signal) {
			t.Errorf("%v left %d keys, with status %d", signal, left, status)
		}
	}
}
