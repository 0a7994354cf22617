// Package testenv holds what the tests of several packages need.
package testenv

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

// Missing skips a test that lacks something from outside, or fails it in CI.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must provide this: "+format, args...)
	}
	t.Skipf("skipped: "+format, args...)
}

// Soak reports whether this is "make soak", which runs in full what other runs sample or skip.
func Soak() bool { return os.Getenv("TVMSQL_SOAK") != "" }

// Sample returns all in a soak, some otherwise, and fewer still in a short run.
func Sample(some, all int) int {
	if Soak() {
		return all
	} else if testing.Short() {
		return max(1, some/4)
	}
	return some
}

// Long leaves a slow test to "make soak".
func Long(t testing.TB) {
	t.Helper()
	if !Soak() {
		t.Skip("skipped: make soak runs this")
	}
}

// Tool returns the path of a program that the test needs.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "%s is not installed", name)
	}
	return path
}

// Corpus returns a path in the outside test data.
func Corpus(t testing.TB, elem ...string) string {
	t.Helper()
	root := os.Getenv("TVMSQL_CORPUS")
	if root == "" {
		Missing(t, "TVMSQL_CORPUS does not name the folder of outside test data")
	}
	return filepath.Join(append([]string{root}, elem...)...)
}

// Eventually waits for background work to make check pass.
func Eventually(t Failer, check func() error) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for wait := 100 * time.Microsecond; ; wait = min(2*wait, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%v", err)
		}
		time.Sleep(wait)
	}
}

// Failer is what [testing.TB] and rapid's T have in common.
type Failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

// Must fails the test if err is not nil.
func Must(t Failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// seed is $TVMSQL_SEED, which "make soak" draws and prints. Other runs have 0, and so always give the same verdict.
func seed() uint64 {
	n, err := strconv.ParseUint(cmp.Or(os.Getenv("TVMSQL_SEED"), "0"), 10, 64)
	if err != nil {
		panic("TVMSQL_SEED: " + err.Error())
	}
	return n
}

// Random returns the numbers that those two and the run's seed decide.
func Random(a, b uint64) *rand.Rand { return rand.New(rand.NewPCG(a, b+seed())) }

// SeedRapid fixes the seed and the number of cases of the rapid tests that
// follow. The flags -rapid.seed and -rapid.checks still win.
func SeedRapid(t testing.TB, checks int) {
	for name, value := range map[string]any{"rapid.seed": 20261221 + seed(), "rapid.checks": checks, "rapid.nofailfile": true} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			Must(t, f.Value.Set(fmt.Sprint(value)))
			t.Cleanup(func() { Must(t, f.Value.Set(f.DefValue)) })
		}
	}
}
