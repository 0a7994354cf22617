package guest

import (
	"cmp"
	"errors"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/private"
)

// InstallSide is [Module.Install] for a wasm32 guest. The function calls tvm_install of port/port.c.
func (h *Imports) InstallSide(s engine.Settings, install func(ourHeap, ourCache, shared int32) (uint32, error)) (States, error) {
	at, err := install(truth(!s.StockHeap), truth(!s.StockCache), truth(s.Shared))
	if err != nil || at == 0 {
		return States{}, cmp.Or(err, errors.New("it refused our allocator or page cache, or its values are not laid out as tvmsql expects"))
	}
	memory := h.in.memory
	states := Overlay[struct{ heap, cache, json uint32 }](memory, uint64(at))
	return States{uint64(states.heap), uint64(states.cache)}, private.WrapJSON(memory.bytes, Overlay[private.JSONState](memory, uint64(states.json)))
}
