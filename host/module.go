package host

import (
	"context"
	"reflect"
	"sync"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"

	"github.com/tvmsql/tvmsql/internal/engine/hostfunc"
	"github.com/tvmsql/tvmsql/tvm"
)

// Module is the "tvm" host module of one runtime. It is safe for concurrent use.
type Module struct {
	dir    *tvm.Directory
	guests sync.Map // api.Module to *hostfunc.Guest
}

// Instantiate adds the "tvm" module to a runtime. Guests create their regions in
// dir, or in [tvm.Default] if it is nil.
func Instantiate(ctx context.Context, runtime wazero.Runtime, dir *tvm.Directory) (*Module, error) {
	m := &Module{dir: dir}
	builder := runtime.NewHostModuleBuilder("tvm")
	for _, f := range hostfunc.Functions {
		call := func(_ context.Context, caller api.Module, stack []uint64) {
			var memory hostfunc.Memory
			if own := caller.Memory(); own != nil && !reflect.ValueOf(own).IsNil() { // a guest with none has a typed nil
				memory = memory32{own}
			}
			stack[0] = m.guest(caller).Call(&f, memory, stack)
		}
		builder.NewFunctionBuilder().
			WithGoModuleFunction(api.GoModuleFunc(call), f.Params, []api.ValueType{f.Result}).
			Export(f.Name)
	}
	if _, err := builder.Instantiate(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Module) guest(instance api.Module) *hostfunc.Guest {
	g, ok := m.guests.Load(instance)
	if !ok {
		g, _ = m.guests.LoadOrStore(instance, hostfunc.NewGuest(m.dir))
	}
	return g.(*hostfunc.Guest)
}

// SetDirectory chooses where one guest creates its regions from now on.
func (m *Module) SetDirectory(instance api.Module, dir *tvm.Directory) {
	m.guest(instance).SetDirectory(dir)
}

// Grant lets a guest use a region that stays yours, and returns the guest's
// number for it. The guest's destroy only gives up that number.
func (m *Module) Grant(instance api.Module, r *tvm.Region) (uint16, error) {
	return m.guest(instance).Grant(r)
}

// Release destroys the regions that a guest created. Call it when the guest is
// closed: wazero does not tell a host module.
func (m *Module) Release(instance api.Module) {
	if g, ok := m.guests.LoadAndDelete(instance); ok {
		g.(*hostfunc.Guest).Release()
	}
}

// memory32 ignores the high half of an address, as wazero leaves it undefined in an i32.
type memory32 struct{ api.Memory }

func (m memory32) Read(address uint64, size uint32) ([]byte, bool) {
	return m.Memory.Read(uint32(address), size)
}
