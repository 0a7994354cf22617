package probe

import (
	_ "embed"

	"github.com/tetratelabs/wazero"

	"github.com/tvmsql/tvmsql/host"
	"github.com/tvmsql/tvmsql/internal/engine/hostfunc"
	"github.com/tvmsql/tvmsql/internal/testenv/proof"
	"github.com/tvmsql/tvmsql/probe/internal/substrate"
	"github.com/tvmsql/tvmsql/tvm"
)

//go:embed substrate.wasm
var substrateBinary []byte

// bareGuest runs guest/substrate.c, as a binary or as its translation.
func bareGuest(r *proof.Run) {
	dir, err := tvm.New(r.Tiers)
	r.Must(err)
	var sum int32
	engine := r.Guest()
	r.Name(engine)
	if engine == "wazero" {
		runtime := wazero.NewRuntime(r.Context)
		defer runtime.Close(r.Context)
		regions, err := host.Instantiate(r.Context, runtime, dir)
		r.Must(err)
		instance, err := runtime.Instantiate(r.Context, substrateBinary)
		r.Must(err)
		defer regions.Release(instance)
		results, err := instance.ExportedFunction("run").Call(r.Context)
		r.Must(err)
		sum = int32(results[0])
	} else {
		regions := &hostfunc.Direct[int32]{Guest: hostfunc.NewGuest(dir)}
		defer regions.Release()
		instance := substrate.New(regions)
		regions.Memory = instance.Xmemory().Slice()
		sum = instance.Xrun()
	}
	r.Check(sum == 10, "the guest wrote 1, 2, 3, 4 and read back a sum of %d", sum)
	stats := dir.Stats()
	r.Check(stats.Regions == 1 && stats.HotBytes > 0, "the host has %d region, with %d hot bytes", stats.Regions, stats.HotBytes)
}
