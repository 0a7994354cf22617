package testenv

import (
	"testing"
	"testing/synctest"
	"time"
)

// InBubble runs a test on a clock that moves only when all its goroutines wait, and lets the timers that outlast a database run out.
// What the process keeps for good, such as a codec, must have been made before.
func InBubble(t *testing.T, test func(*testing.T)) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) })
		test(t)
	})
}
