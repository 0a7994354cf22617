package wazero

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/tvm"
)

func init() { guest.Register(guest.Runtime{Name: "wazero", Link: link}) }

// module is an instance of the stock binary, and one of the side module. It is the context that callbacks receive.
type module struct {
	context.Context //nolint:containedctx // always the background one
	program         *program
	imports         *guest.Imports

	stock, side              api.Module
	stackPointer, stackLimit api.MutableGlobal
	limiting                 sync.Mutex // for writes of stackLimit
}

func link(imports *guest.Imports, memory *guest.Memory) (guest.Module, error) {
	p, err := loadProgram()
	if err != nil {
		return nil, err
	}
	m := &module{Context: context.Background(), program: p, imports: imports}
	if err := m.instantiate(memory); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

func (m *module) instantiate(memory *guest.Memory) (err error) {
	p, anonymous := m.program, wazero.NewModuleConfig().WithName("").WithStartFunctions()
	if memory.Reallocate((p.layout.pages+1)*pageSize) == nil {
		return errors.New("the system has no memory for it")
	}
	ctx := experimental.WithMemoryAllocator(context.Background(),
		experimental.MemoryAllocatorFunc(func(_, _ uint64) experimental.LinearMemory { return memory }))
	if m.stock, err = p.runtime.InstantiateModule(ctx, p.stock, anonymous); err != nil {
		return err
	}
	// The stock malloc takes only pages that it has grown itself, so this one is the side module's.
	if _, ok := m.stock.Memory().Grow(1); !ok {
		return errors.New("its memory cannot grow")
	}
	ctx = experimental.WithImportResolver(ctx, func(name string) api.Module {
		if name == "env" {
			return m.stock
		}
		return nil
	})
	if m.side, err = p.runtime.InstantiateModule(ctx, p.side, anonymous); err != nil {
		return err
	}
	m.stackPointer = m.stock.ExportedGlobal("__stack_pointer").(api.MutableGlobal)
	m.stackLimit = m.stock.ExportedGlobal("__stack_limit").(api.MutableGlobal)
	_, err = m.callOnce("__wasm_apply_data_relocs")
	return err
}

func (m *module) callOnce(name string, args ...uint64) (uint32, error) {
	results, err := m.side.ExportedFunction(name).Call(m, args...)
	if len(results) == 0 {
		return 0, err
	}
	return uint32(results[0]), err
}

func (m *module) Install(s engine.Settings, steps uint32) (guest.States, error) {
	return m.imports.InstallSide(s, func(ourHeap, ourCache, shared int32) (uint32, error) {
		return m.callOnce("tvm_install", m.program.layout.initialised, uint64(ourHeap), uint64(ourCache), uint64(shared), uint64(steps))
	})
}

func (m *module) Reserve(size uint32) (uint64, error) {
	address, err := m.callOnce("tvm_reserve", uint64(size))
	return uint64(address), err
}

func (m *module) Release(address uint64) error {
	_, err := m.callOnce("tvm_release", address)
	return err
}

// NewCaller has two handles on tvm_call, since wazero's cannot be entered again from a callback.
func (m *module) NewCaller(uint64) (guest.Caller, error) {
	var entries [2]struct {
		api.Function
		stack [6]uint64
	}
	return func(nested bool, frame uint64, op engine.Operation, db, a, b, c uint64) (int64, error) {
		entry := &entries[0]
		if nested {
			entry = &entries[1]
		}
		if entry.Function == nil {
			entry.Function = m.side.ExportedFunction("tvm_call")
		}
		entry.stack = [6]uint64{frame, uint64(op), db, a, b, c}
		err := entry.CallWithStack(m, entry.stack[:])
		return int64(entry.stack[0]), err
	}, nil
}

func (m *module) SetStack(pointer, limit uint64) (was uint64) {
	was = uint64(uint32(m.stackPointer.Get()))
	m.stackPointer.Set(pointer)
	m.setLimit(limit)
	return was
}

// Halt takes effect when a function next takes room on the stack.
func (m *module) Halt() { m.setLimit(math.MaxUint32) }

func (m *module) setLimit(limit uint64) {
	m.limiting.Lock()
	defer m.limiting.Unlock()
	m.stackLimit.Set(limit)
}

func (m *module) SetDirectory(dir *tvm.Directory) { m.program.regions.SetDirectory(m.side, dir) }

func (m *module) Close() {
	for _, part := range []api.Module{m.side, m.stock} {
		if part != nil {
			m.program.regions.Release(part)
			_ = part.Close(context.Background()) // it holds no files
		}
	}
}
