package proof

import "context"

// Tester is the part of [testing.T] that [Test] needs.
type Tester interface {
	Context() context.Context
	Log(args ...any)
	Error(args ...any)
	Skipf(format string, args ...any)
}

// Test runs a proof as a test.
func (p Proof) Test(t Tester) {
	if !p.possible() {
		t.Skipf("skipped: only a build with the engine %s can run %s", p.Needs, p.About)
	} else if !p.Wanted() {
		t.Skipf("skipped: set %s=1 to run %s", p.Gate, p.About)
	}
	if err := p.Do(t.Context(), Settings{Print: func(line string) { t.Log(line) }}); err != nil {
		t.Error(err)
	}
}
