package policy_test

import (
	"bytes"
	"fmt"
	"log"
	"slices"

	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// newest is a policy of one's own. It evicts what came last, which suits a loop larger than the cache.
type newest struct{ ids []uint32 }

func (p *newest) Admit(id uint32) { p.ids = append(p.ids, id) }
func (p *newest) Touch(uint32)    {}

func (p *newest) Evict() (id uint32, ok bool) {
	ok = len(p.ids) > 0
	if ok {
		id, p.ids = p.ids[len(p.ids)-1], p.ids[:len(p.ids)-1]
	}
	return id, ok
}

func (p *newest) Remove(id uint32) {
	p.ids = slices.DeleteFunc(p.ids, func(other uint32) bool { return other == id })
}

// The same policy can be given to package replay.
func Example() {
	dir, err := tvm.New(tvm.Config{Budget: 4 << 20, Policy: func() policy.Policy { return new(newest) }})
	check(err)
	region, err := dir.Create(tvm.Spec{Kind: tvm.Blob})
	check(err)
	defer region.Destroy()
	_, err = region.WriteAt(bytes.Repeat([]byte("data"), 2<<20), 0)
	check(err)

	_, err = region.ReadAt(make([]byte, 1<<20), 0)
	check(err)
	fmt.Println("faults in the first MiB of 8:", dir.Stats().Faults)
	// Output: faults in the first MiB of 8: 0
}
