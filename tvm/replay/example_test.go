package replay_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

// fifo is a policy of one's own: LRU that ignores hits. The tiers take it too, as tvm.Config.Policy.
type fifo struct{ policy.Policy }

func (fifo) Touch(uint32) {}

func Example() {
	trace, err := replay.Read(strings.NewReader("1\n2\n3\n4\n1\n2\n5\n1\n2\n3\n4\n5\n"))
	if err != nil {
		log.Fatal(err)
	}
	lru := trace.LRU()
	for size := 3; size <= 4; size++ {
		misses, err := trace.Misses(fifo{policy.LRU()}, size)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d entries: FIFO %d, LRU %d, optimum %d\n", size, misses, lru(size), trace.Optimum(size))
	}
	// Output:
	// 3 entries: FIFO 9, LRU 10, optimum 7
	// 4 entries: FIFO 10, LRU 8, optimum 6
}
