package guest

import (
	"fmt"
	"runtime/debug"

	"github.com/tvmsql/tvmsql/internal/sys/offheap"
)

// Catch turns a trap of translated code, which is a panic, into an error. It also ends [debug.SetPanicOnFault]:
//
//	defer Catch(&err, debug.SetPanicOnFault(true))
func Catch(err *error, panicOnFault bool) {
	debug.SetPanicOnFault(panicOnFault)
	switch p := recover().(type) {
	case nil:
	case error:
		*err = p
	default:
		*err = fmt.Errorf("%v", p)
	}
}

// Guard makes the memory below a stack's limit a trap to touch. Go's own stack grows with that of a translated guest,
// and to pass its limit would end the process, but the guest reaches the guard long before that.
func (m *Memory) Guard(limit uint64) error {
	if err := offheap.Forbid(m.bytes[limit-GuardSize : limit]); err != nil {
		return fmt.Errorf("protecting the guest's stack (on Linux, see vm.max_map_count): %w", err)
	}
	return nil
}
