package kv_test

import (
	"testing"

	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/kv/kvtest"
)

func TestMemory(t *testing.T) {
	kvtest.Run(t, kv.NewMemory(kv.Limits{}))
	small := kv.NewMemory(kv.Limits{BatchKeys: 4, BatchBytes: 16 << 10, KeyBytes: 64})
	kvtest.Run(t, small)
	if _, err := small.GetBatch(t.Context(), make([][]byte, 5)); err == nil || len(small.Keys()) > 0 {
		t.Fatalf("a batch past the limits gave %v, and the keys %q are left", err, small.Keys())
	}
}
