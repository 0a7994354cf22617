package guest

import (
	"errors"
	"strings"
	"unsafe"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// A lane's block of linear memory, from low addresses to high:
//
//	| guard | margin | stack, growing down | frame |
//	        ^ limit  ^ red line
//
// Below the red line our allocator refuses, which ends most runaway recursions with
// an ordinary error. One that allocates nothing goes on, and the runtime makes it trap
// in the guard. Pages that are never touched cost nothing.
const (
	stackSize   = 8 << 20
	marginShare = 32
	// GuardSize is more than any one function takes of the stack, and a whole number of any system's pages.
	GuardSize = 64 << 10
)

var errOverflow = errors.New("the guest's stack overflowed: the statement is nested too deeply")

// lane is what one call into the guest needs to itself. An instance has as many
// as it has had calls paused at once.
type lane struct {
	*instance
	conn *engine.Conn

	caller     Caller
	depth      int
	paused     bool
	saved      uint64 // the stack pointer, while another lane is current
	top, limit uint64
	frame      *engine.Frame
}

// takeLane returns nil if there is no memory for one.
func (in *instance) takeLane() (*lane, error) {
	if n := len(in.idle) - 1; n >= 0 {
		l := in.idle[n]
		in.idle = in.idle[:n]
		return l, nil
	}
	in.switchTo(nil)
	size := uint64(in.engine.stackSize) + in.margin()
	block, err := in.module.Reserve(uint32(2*GuardSize + size + uint64(unsafe.Sizeof(engine.Frame{}))))
	if block == 0 {
		return nil, err
	}
	l := &lane{instance: in, limit: (block + 2*GuardSize) &^ (GuardSize - 1)}
	l.top = l.limit + size
	l.saved, l.frame = l.top, Overlay[engine.Frame](in.memory, l.top)
	if l.caller, err = in.module.NewCaller(l.limit); err != nil {
		return nil, err
	}
	return l, nil
}

func (in *instance) margin() uint64 { return uint64(in.engine.stackSize / marginShare) }

// switchTo puts the guest on a lane's stack, or on its own.
func (in *instance) switchTo(l *lane) {
	if in.current == l {
		return
	}
	left := &in.stockStack
	if in.current != nil {
		left = &in.current.saved
	}
	in.current = l
	if l == nil {
		*left = in.module.SetStack(in.stockStack, 0)
		return
	}
	*left = in.module.SetStack(l.saved, l.limit)
	in.heap.RedLine = uint32(l.limit + in.margin())
}

// takeOver makes the guest the lane's, once the instance's mutex is held.
func (l *lane) takeOver() {
	l.switchTo(l)
	if dir := l.conn.Files.Directory; l.directory != dir {
		l.directory = dir
		l.module.SetDirectory(dir)
	}
}

func (l *lane) call(op engine.Operation, db, a, b, c uint64) (int64, error) {
	depth := l.depth
	l.depth++
	result, err := l.caller(depth > 0, l.top, op, db, a, b, c)
	l.depth = depth
	if l.paused { // a callback panicked
		l.paused = false
		l.lock()
	}
	if err == nil {
		return result, nil
	}
	if l.depth > 0 {
		panic(err) // on to the outer call
	}
	if l.current == l && l.module.SetStack(l.top, l.limit) < l.limit+l.margin()/2 {
		err = errOverflow
	} else {
		err = sqlerr.Unsure(firstLine{err})
	}
	e := sqlerr.New(sqlerr.Internal, err)
	e.Message = "the SQLite instance failed and was discarded, with no loss of committed data"
	if l.engine.Plain() {
		e.Message = "the SQLite instance failed and was discarded, and with it any database that was in its linear memory"
	}
	l.fail(e)
	return 0, l.err()
}

func (l *lane) pause() {
	l.paused = true
	l.unlock()
}

// resume unwinds a call whose instance has died meanwhile. Between calls, the next one meets that error.
func (l *lane) resume() {
	l.lock()
	l.paused = false
	if err := l.err(); err == nil {
		l.takeOver()
	} else if l.depth > 0 {
		panic(err)
	}
}

// firstLine hides the stack traces that a runtime adds to an error.
type firstLine struct{ error }

func (e firstLine) Error() string {
	line, _, _ := strings.Cut(e.error.Error(), "\n")
	return line
}

func (e firstLine) Unwrap() error { return e.error }
