package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
)

func TestMain(m *testing.M) {
	if os.Getenv("TVMSQL_TEST_MAIN") != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func command(args ...string) *exec.Cmd {
	self, _ := os.Executable()
	cmd := exec.Command(self, args...)
	cmd.Env = append(os.Environ(), "TVMSQL_TEST_MAIN=1", "TVMSQL_HISTORY=", "GORACE=atexit_sleep_ms=0")
	return cmd
}

type outcome struct {
	stdout, stderr string
	status         int
}

func runWith(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := command(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		testenv.Must(t, err)
	}
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// output returns what a run that must succeed prints.
func output(t *testing.T, args ...string) string {
	t.Helper()
	o := runWith(t, "", args...)
	if o.status != 0 {
		t.Fatalf("%q: %+v", args, o)
	}
	return o.stdout
}

func (o outcome) want(t *testing.T, status int, stdout string, stderr ...string) {
	t.Helper()
	ok := o.status == status && o.stdout == stdout && (len(stderr) > 0 || o.stderr == "")
	for _, part := range stderr {
		ok = ok && strings.Contains(o.stderr, part)
	}
	if !ok {
		t.Errorf("got %+v\nwant status %d, %q and %q", o, status, stdout, stderr)
	}
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	testenv.Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestArgumentsAndScripts(t *testing.T) {
	const script = "select 1,\n 2; # not a comment here\n;\n# a comment\nselect 1 +\n  fro m;\n.print done\nselect 3"
	runWith(t, script).want(t, 1, "1|2\ndone\n3\n", "line 2:", "line 6: no such column: fro\n    fro m;\n    ^--- error here")
	runWith(t, script, "-bail").want(t, 1, "1|2\n", "line 2:")
	runWith(t, "select 9;", ":memory:", "-- first\nselect 1", "oops", "select 2").want(t, 1, "1\n", "oops")
	runWith(t, "select x from t;\n.exit 3\nselect 2;", "-echo", "-init", write(t, "init.sql", "\ufeffcreate table t(x);\r\n"), "--cmd", "insert into t values (5)").
		want(t, 3, "create table t(x);\ninsert into t values (5)\nselect x from t;\n5\n.exit 3\n")
	runWith(t, "", "-nullvalue", "-csv", "-separator", ";", ":memory:", "select null, 1").want(t, 0, "-csv;1\n")
	runWith(t, "", "select 1").want(t, 1, "", "put :memory: before it")
	runWith(t, "", "--memory", "1k").want(t, 1, "", "minimum")
	runWith(t, "", "--nope").want(t, 1, "", "--help")
	runWith(t, "", "-readonly", write(t, "a.db", ""), "create table t(x)").want(t, 1, "", "readonly")
	for _, args := range [][]string{{"-version"}, {"-help"}, {"completion", "bash"}} {
		if !strings.Contains(output(t, args...), "tvmsql") {
			t.Errorf("%q printed nothing of use", args)
		}
	}
}

func TestStatsAreTheLastLineEvenAfterAnError(t *testing.T) {
	o := runWith(t, "", "--stats", "--engine", "wasm", "--cold-cache", "on", ":memory:",
		"pragma cache_size=5; create table t as select randomblob(900) b from generate_series(1, 500); select count(distinct b) from t", "oops")
	var stats map[string]any
	testenv.Must(t, json.Unmarshal([]byte(o.stderr[strings.LastIndex(o.stderr, "\n{"):]), &stats))
	for _, key := range strings.Fields("linear_memory_bytes regions region_bytes hot_bytes pcache_evictions pcache_cold_hits mallocs file_reads") {
		if n, _ := stats[key].(float64); n <= 0 {
			t.Errorf("%s is %v", key, stats[key])
		}
	}
	for _, key := range strings.Fields("warm_bytes cold_bytes external_bytes kv_calls") {
		if stats[key] != 0.0 {
			t.Errorf("%s is %v", key, stats[key])
		}
	}
	o.want(t, 1, "500\n", `"engine":"wasm"`)
}

func TestDotCommands(t *testing.T) {
	t.Chdir(t.TempDir())
	runWith(t, `create table "a b"(x); create index i on "a b"(x); create view v as select 1 -- note
;
.tables
.indexes a%
.schema v
.changes on
insert into "a b" values (1), (2);
.changes off
.fork before
.save 'first copy.db'
delete from "a b";
attach 'file:before?vfs=tvm-mem' as old;
.once out.txt
select count(*) from old."a b";
.output rest.txt
.regions
.stats
.databases
.help
.timer on
select 1;
.timer off
.output
.restore 'first copy.db'
.backup main second.db
.open second.db
.head on
.nullvalue "\t"
select count(*), null from "a b";
.quit
select 'unreached';`).want(t, 0, "a b  v  \ni\nCREATE VIEW v as select 1 -- note\n;\nchanges: 2   total_changes: 2\ncount(*)|null\n2|\t\n")
	once, _ := os.ReadFile("out.txt")
	rest, _ := os.ReadFile("rest.txt")
	for _, part := range []string{"|blob|before|", "region_bytes", "old: before", ".fork [--drop] NAME", "Run Time: real"} {
		if string(once) != "2\n" || !strings.Contains(string(rest), part) {
			t.Errorf("no %q in %q and %q", part, once, rest)
		}
	}
	runWith(t, "", "--load", "second.db", ":memory:", `delete from "a b" returning x`).want(t, 0, "1\n2\n")
	runWith(t, "", "--load", "second.db", "first copy.db").want(t, 1, "", "would replace")
	runWith(t, ".tabels\n.mode\n.mode fancy\n.bail\nbegin;\n.save x.db\n.read 'open").
		want(t, 1, "current output mode: list\n", "did you mean .tables", "fancy", "usage: .bail on|off", "COMMIT", "not closed")
	testenv.Must(t, os.WriteFile("self.sql", []byte(".read self.sql"), 0o600))
	runWith(t, ".read self.sql").want(t, 1, "", "nested")
}

func TestClosedPipeEndsQuietly(t *testing.T) {
	var stderr bytes.Buffer
	cmd := command(":memory:", "select value from generate_series(1, 1e15)")
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	testenv.Must(t, errors.Join(err, cmd.Start()))
	first, err := bufio.NewReader(stdout).ReadString('\n')
	testenv.Must(t, errors.Join(err, stdout.Close()))
	_ = cmd.Wait()
	if first != "1\n" || stderr.Len() > 0 {
		t.Fatalf("got %q and %q", first, &stderr)
	}
}

func TestImportFlag(t *testing.T) {
	db, good, ragged := filepath.Join(t.TempDir(), "a.db"), write(t, "my data.2026.csv", "n\n1\n"), write(t, "r.csv", "a,b\n1,2\n3,0,0\n4,5\n")
	runWith(t, `{"n": 2}`, "--import", good, "--import", "t=-", ":memory:", `select * from "my data", t`).want(t, 0, "1|2\n")
	runWith(t, "", "--import", good, "--import", ragged, db, "select 1").want(t, 1, "", "r.csv: line 3", "--skip-bad-rows")
	runWith(t, "", "--import", ragged, "--skip-bad-rows", db, ".tables", "select sum(b) from r").want(t, 0, "r\n7\n", "skipped 1 bad rows, the first at line 3")
}

func TestAnAssumedEncodingIsNoted(t *testing.T) {
	cyrillic := write(t, "t.csv", "a\n\xe4\xe0\n")
	runWith(t, "", "--import", cyrillic, ":memory:", "select a from t").want(t, 0, "äà\n", "read as windows-1252", "--encoding")
	for encoding, path := range map[string]string{"windows-1251": cyrillic, "": write(t, "t.csv", "a\nда\n")} {
		if got := runWith(t, "", "--import", path, "--encoding", encoding, ":memory:", "select a from t"); got != (outcome{stdout: "да\n"}) {
			t.Errorf("with --encoding %q: %+v", encoding, got)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	const query = `select '=1+1' as "@a", -5 as b, '<b>|' as c`
	runWith(t, "", "-header", "-csv", "--safe-csv", ":memory:", query).want(t, 0, "\"'@a\",b,c\n\"'=1+1\",-5,<b>|\n")
	runWith(t, "", "-markdown", ":memory:", query).want(t, 0, "|  @a  | b  |    c     |\n|------|----|----------|\n| =1+1 | -5 | &lt;b>\\| |\n")
}

func TestREADMEExample(t *testing.T) {
	readme, err := os.ReadFile("../../README.md")
	testenv.Must(t, err)
	_, rest, _ := strings.Cut(string(readme), "go run ./cmd/tvmsql --import examples/events.csv -box :memory: \\\n")
	query, shown, _ := strings.Cut(rest, "\n")
	got := output(t, "--import", "../../examples/events.csv", "-box", ":memory:", strings.Trim(query, ` "`))
	if !strings.HasPrefix(shown, got) || got == "" {
		t.Fatalf("the README should show:\n%s", got)
	}
}
