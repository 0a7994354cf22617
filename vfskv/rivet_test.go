package vfskv_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/vfskv"
)

type entry struct {
	Key   string `json:"key"`
	Value []byte `json:"value"`
}

type dump struct {
	Entries []entry `json:"entries"`
	Rows    [][]any
	Check   struct {
		SQL  string
		Rows [][]any
	}
}

func readDump(t *testing.T, path string) (d dump, store *kv.Memory) {
	text, err := os.ReadFile(path)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	testenv.Must(t, errors.Join(err, decoder.Decode(&d)))
	store = kv.NewMemory(rivetLimits)
	for _, e := range d.Entries {
		key, err := hex.DecodeString(e.Key)
		testenv.Must(t, errors.Join(err, store.Put(t.Context(), key, e.Value)))
	}
	return d, store
}

func line(row []any) string { return fmt.Sprintf(strings.Repeat("|%v", len(row))[1:], row...) }

var rivet2 = vfskv.Config{Layout: vfskv.Rivet2, Lease: time.Hour}

func TestRivetCorpus(t *testing.T) {
	d, store := readDump(t, testenv.Corpus(t, "rivet", "items.json"))
	Want(t, open(t, store, rivet2, "actor.db"), line(d.Check.Rows[0]), d.Check.SQL)
}

// inRivet runs SQL in the npm package, and returns its first row and the store that it leaves.
func inRivet(t *testing.T, store *kv.Memory, args ...string) (string, *kv.Memory) {
	folder := os.Getenv("TVMSQL_RIVET")
	if folder == "" {
		testenv.Missing(t, "TVMSQL_RIVET does not name a folder in which @rivetkit/sqlite-vfs is installed")
	}
	in := dump{Entries: []entry{}}
	for _, key := range store.Keys() {
		value, _ := store.Get(t.Context(), []byte(key))
		in.Entries = append(in.Entries, entry{hex.EncodeToString([]byte(key)), value})
	}
	text, _ := json.Marshal(in)
	out, err := os.Create(filepath.Join(t.TempDir(), "out.json"))
	testenv.Must(t, err)
	defer out.Close()
	node := exec.Command(testenv.Tool(t, "node"), append([]string{"testdata/rivet.mjs", folder}, args...)...)
	node.Stdin, node.Stderr, node.ExtraFiles = bytes.NewReader(text), os.Stderr, []*os.File{out}
	testenv.Must(t, node.Run())
	d, after := readDump(t, out.Name())
	if len(d.Rows) == 0 {
		return "", after
	}
	return line(d.Rows[0]), after
}

const (
	create  = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n LIMIT 300) SELECT 5 AS n, zeroblob(3000) FROM n"
	update  = "UPDATE t SET n = n + 1"
	outcome = "SELECT (SELECT sum(n) FROM t), * FROM pragma_integrity_check"
)

// torn reports whether a journal is there, and the main file has changed since before.
func torn(t *testing.T, store *kv.Memory) bool {
	journal, _ := store.Get(t.Context(), []byte("\x08\x01\x00\x01"))
	page, _ := store.Get(t.Context(), []byte("\x08\x01\x01\x00\x00\x00\x00\x05"))
	return journal != nil && bytes.Contains(page, []byte{6, 0, 0, 0, 0})
}

func TestRivetReadsOurs(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	tornOnce := false
	for at, finished := 1, false; !finished; at++ {
		store := &tampered{Memory: kv.NewMemory(rivetLimits)}
		db := open(t, store, rivet2, "a")
		Exec(t, db, create)
		store.set(func(call int) fate {
			if call >= at {
				return fate{err: errors.New("down")}
			}
			return fate{}
		})
		_, err := db.Exec(update)
		finished, tornOnce = err == nil, tornOnce || torn(t, store.Memory)
		if got, _ := inRivet(t, store.Memory, outcome); got != "1800|ok" && (finished || got != "1500|ok") {
			t.Fatalf("after a crash at call %d: %s", at, got)
		}
	}
	if !tornOnce {
		t.Fatal("no crash fell in mid-commit")
	}
}

func TestWeReadRivets(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	_, created := inRivet(t, kv.NewMemory(rivetLimits), create)
	tornOnce := false
	for writes, got := 0, ""; got != "1800|ok"; writes += 140 {
		_, store := inRivet(t, created, update, fmt.Sprint(writes))
		tornOnce = tornOnce || torn(t, store)
		got = Query(t, open(t, store, rivet2, "a"), outcome)
		if got != "1500|ok" && got != "1800|ok" || writes > 5000 {
			t.Fatalf("after %d writes: %s", writes, got)
		}
	}
	if !tornOnce {
		t.Fatal("no crash fell in mid-commit")
	}
}
