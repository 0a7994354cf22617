package guest

import (
	"crypto/rand"
	"encoding/binary"
	"runtime"
	"time"

	"github.com/tvmsql/tvmsql/internal/engine"
)

// Imports answers the calls that SQLite and our C make to the host, on behalf of the
// connection whose lane is current. The methods have the names and the types that
// wasm2go gives to imports: an X, and int32 for an address too.
type Imports struct{ in *instance }

// Conn returns that connection.
func (h *Imports) Conn() *engine.Conn { return h.in.current.conn }

func address(a int32) uint64 { return uint64(uint32(a)) }

func (h *Imports) view(at, size int32) []byte {
	return h.in.memory.View(address(at), int(uint32(size)))
}
func (h *Imports) load(at int32) int32       { return int32(binary.LittleEndian.Uint32(h.view(at, 4))) }
func (h *Imports) store(at, x int32)         { binary.LittleEndian.PutUint32(h.view(at, 4), uint32(x)) }
func (h *Imports) store64(at int32, x int64) { binary.LittleEndian.PutUint64(h.view(at, 8), uint64(x)) }

func (h *Imports) cString(at int32) []byte { return h.in.memory.CString(address(at)) }

func truth(b bool) int32 {
	if b {
		return 1
	}
	return 0
}

// Xgo_progress_handler only lets others run, and never interrupts, if its argument is not 0.
func (h *Imports) Xgo_progress_handler(onlyYield int32) int32 {
	l := h.in.current
	if l.waiters.Load() > 0 {
		l.pause()
		runtime.Gosched()
		l.resume()
	}
	return truth(onlyYield == 0 && l.conn.Progress(int(h.in.steps)))
}

func (h *Imports) Xgo_busy_timeout(tries, milliseconds int32) int32 {
	return truth(h.Conn().Busy(int(tries), time.Duration(milliseconds)*time.Millisecond))
}

func (h *Imports) Xgo_sleep(_, microseconds int32) int32 {
	h.Conn().Sleep(time.Duration(microseconds) * time.Microsecond)
	return microseconds
}

func (h *Imports) Xgo_randomness(_, size, to int32) int32 {
	n, _ := rand.Read(h.view(to, size)) // it never fails
	return int32(n)
}

func (h *Imports) Xgo_current_time_64(_, to int32) int32 {
	h.store64(to, h.Conn().Now())
	return 0
}

func (h *Imports) Xgo_localtime(to int32, seconds int64) int32 {
	t := time.Unix(seconds, 0)
	for i, field := range []int{t.Second(), t.Minute(), t.Hour(), t.Day(), int(t.Month()) - 1, t.Year() - 1900, int(t.Weekday()), t.YearDay() - 1, int(truth(t.IsDST()))} {
		h.store(to+4*int32(i), int32(field))
	}
	return 0
}

func (h *Imports) Xgo_func(context, routine, count, values int32) {
	h.Conn().Function(address(context), uint32(routine), int(count), address(values))
}

func (h *Imports) Xgo_step(context, group, routine, count, values int32) {
	h.Conn().Step(address(context), uint32(routine), h.groupState(group), int(count), address(values))
}

func (h *Imports) Xgo_value(context, group, routine, final int32) {
	h.Conn().Final(address(context), uint32(routine), h.groupState(group), final != 0)
}

func (h *Imports) Xgo_inverse(context, group, count, values int32) {
	h.Conn().Inverse(address(context), uint32(group), int(count), address(values))
}

func (h *Imports) Xgo_update_hook(_, action, schema, table int32, row int64) {
	h.Conn().Changed(int(action), h.cString(schema), h.cString(table), row)
}

func (h *Imports) Xgo_commit_hook(int32) int32 { return truth(h.Conn().Committing()) }
func (h *Imports) Xgo_rollback_hook(int32)     { h.Conn().RolledBack() }

func (h *Imports) Xgo_authorizer(_, action, first, second, schema, within int32) int32 {
	return int32(h.Conn().Authorize(int(action), h.cString(first), h.cString(second), h.cString(schema), h.cString(within)))
}

func (h *Imports) Xadmit(function int32, work int64) int32 {
	return truth(h.Conn().Admit(h.cString(function), work))
}

func (h *Imports) groupState(at int32) []byte {
	if at == 0 {
		return nil
	}
	return h.view(at, 4)
}

func (h *Imports) Xgo_compare(routine, aSize, a, bSize, b int32) int32 {
	return int32(h.Conn().Compare(uint32(routine), h.view(a, aSize), h.view(b, bSize)))
}

// Xgo_destroy does nothing, since routines end with their connection.
func (*Imports) Xgo_destroy(int32) {}

func (h *Imports) Xtable(routine, step, cursor, given, values int32) int32 {
	return int32(h.Conn().Table(uint32(routine), int(step), address(cursor), uint32(given), address(values)))
}
