package tvm_test

import (
	"fmt"
	"log"

	"github.com/tvmsql/tvmsql/tvm"
)

func Example() {
	dir, err := tvm.New(tvm.Config{Budget: 16 << 20})
	if err != nil {
		log.Fatal(err)
	}
	region, _ := dir.Create(tvm.Spec{Kind: tvm.Blob, Name: "demo"})
	defer region.Destroy()

	_, _ = region.WriteAt([]byte("before"), 5<<30)
	snapshot, _ := region.Snapshot()
	defer snapshot.Release()
	_, _ = region.WriteAt([]byte("after!"), 5<<30)
	_ = region.Spill()

	then, now := make([]byte, 6), make([]byte, 6)
	_, _ = snapshot.ReadAt(then, 5<<30)
	_, _ = region.ReadAt(now, 5<<30)
	fmt.Println(string(then), string(now), dir.Stats().Faults)
	// Output: before after! 1
}
