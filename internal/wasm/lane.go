package wasm

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"unsafe"

	"github.com/tetratelabs/wazero/api"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlerr"
)

// A lane's block of linear memory, from low addresses to high:
//
//	| overrun | tripwire | margin | stack, growing down | frame |
//	                              ^ red line
//
// Wasm has no guard page. Below the red line our allocator refuses, which stops
// every recursion that we know of with an ordinary error. One that goes on through
// the margin dirties the tripwire, which is checked before anything leaves the
// guest. Pages that are never touched cost nothing.
const (
	stackSize    = 8 << 20
	marginSize   = 256 << 10
	tripwireSize = 4 << 10
	overrunSize  = 64 << 10
)

var (
	untouched   [tripwireSize]byte
	errOverflow = errors.New("the guest's stack overflowed")
)

// lane is what one call into the guest needs to itself. An instance has as many
// as it has had calls paused at once. It is the context that callbacks receive.
type lane struct {
	context.Context //nolint:containedctx // always the background one
	*instance
	conn *engine.Conn

	entries      [2]api.Function // tvm_call, and again for calls from a callback
	depth        int
	paused       bool
	saved        uint64 // the stack pointer, while another lane is current
	top, redLine uint64
	tripwire     []byte
	frame        *engine.Frame
	stack        [2][6]uint64
}

// takeLane returns nil if there is no memory for one.
func (in *instance) takeLane() (*lane, error) {
	if n := len(in.idle) - 1; n >= 0 {
		l := in.idle[n]
		in.idle = in.idle[:n]
		return l, nil
	}
	in.switchTo(nil)
	const below = overrunSize + tripwireSize + marginSize
	block, err := in.callOnce("tvm_reserve", below+stackSize+uint64(unsafe.Sizeof(engine.Frame{})))
	if block == 0 {
		return nil, err
	}
	l := &lane{Context: context.Background(), instance: in, redLine: block + below, top: block + below + stackSize}
	l.saved = l.top
	l.frame = overlay[engine.Frame](in.memory, l.top)
	l.tripwire = in.memory.bytes[block+overrunSize:][:tripwireSize]
	if !l.intact() { // the block has been used before
		clear(l.tripwire)
	}
	return l, nil
}

// switchTo puts the guest on a lane's stack, or on its own.
func (in *instance) switchTo(l *lane) {
	if in.current == l {
		return
	}
	if in.current != nil {
		in.current.saved = in.stackPointer.Get()
	}
	if in.current = l; l == nil {
		in.stackPointer.Set(in.stockStack)
		return
	}
	in.stackPointer.Set(l.saved)
	in.heap.RedLine = uint32(l.redLine)
}

// takeOver makes the guest the lane's, once the instance's mutex is held.
func (l *lane) takeOver() {
	l.switchTo(l)
	if dir := l.conn.Files.Directory; l.directory != dir {
		l.directory = dir
		l.program.regions.SetDirectory(l.side, dir)
	}
}

func (l *lane) intact() bool { return bytes.Equal(l.tripwire, untouched[:]) }

// checkStack traps if the guest's memory can no longer be trusted.
func (l *lane) checkStack() {
	if !l.intact() {
		panic(errOverflow)
	}
}

func (l *lane) call(op engine.Operation, db, a, b, c uint64) (int64, error) {
	if l.entries[l.depth] == nil {
		l.entries[l.depth] = l.side.ExportedFunction("tvm_call")
	}
	entry, stack := l.entries[l.depth], &l.stack[l.depth]
	*stack = [6]uint64{l.top, uint64(op), db, a, b, c}
	l.depth++
	err := entry.CallWithStack(l, stack[:])
	l.depth--
	if l.paused { // a callback panicked
		l.paused = false
		l.lock()
	}
	if err == nil && l.depth == 0 && !l.intact() {
		err = errOverflow
	}
	if err == nil {
		return int64(stack[0]), nil
	}
	if l.depth > 0 {
		panic(err) // on to the outer call
	}
	if !l.intact() {
		err = errOverflow
	}
	e := sqlerr.New(sqlerr.Internal, firstLine{err})
	e.Message = "the SQLite instance failed and was discarded, with no loss of committed data"
	l.fail(e)
	return 0, l.err()
}

func (l *lane) pause() {
	l.paused = true
	l.unlock()
}

func (l *lane) resume() {
	l.lock()
	l.paused = false
	if err := l.err(); err != nil {
		panic(err)
	}
	l.takeOver()
}

// firstLine hides the stack traces that wazero adds to an error.
type firstLine struct{ error }

func (e firstLine) Error() string {
	line, _, _ := strings.Cut(e.error.Error(), "\n")
	return line
}

func (e firstLine) Unwrap() error { return e.error }
