package kvtest_test

import (
	"fmt"
	"testing"

	"github.com/tvmsql/tvmsql/kv"
	"github.com/tvmsql/tvmsql/kv/kvtest"
)

func newStore() kv.Store {
	return kv.NewMemory(kv.Limits{BatchKeys: 8, BatchBytes: 64 << 10, KeyBytes: 256, Atomic: true})
}

// CheckMyStore is what a test beside your own store should do.
func CheckMyStore(t *testing.T) { kvtest.Run(t, newStore()) }

// Run holds a store to the limits that it declares.
func Example() {
	fmt.Printf("%+v\n", newStore().Limits())
	// Output: {BatchKeys:8 BatchBytes:65536 KeyBytes:256 Atomic:true OneProcess:false}
}
