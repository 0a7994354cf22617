package pool

import (
	"testing"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

func TestASettingThatTheInstanceCannotTakeIsRefused(t *testing.T) {
	for engine, other := range map[string]string{"wasm": "wazero", "wazero": "wasm"} {
		t.Setenv("TVM_ENGINE", engine)
		p := newPool(t, Config{GuestMemory: 64 << 20})
		h := acquire(t, p, "a")
		for parameter, says := range map[string]string{
			"_engine=" + other: "runs on " + engine, "_engine=native": "runs on " + engine, "_engine=fast": `"fast"`,
			"_guest_memory=32MiB": "GuestMemory", "_guest_memory=1GiB": "64MiB", "_pcache=stock": "_pcache", "_malloc=stock": "_malloc",
		} {
			_, err := h.Open("file:refused?vfs=tvm-mem&" + parameter)
			dbtest.WantError(t, err, nil, says)
		}
		_, err := h.Open(":memory:", tvmsql.WithEngine(other))
		dbtest.WantError(t, err, nil, "WithEngine")
		_, err = h.Open("file:refused?vfs=tvm-mem&mode=rw")
		dbtest.WantError(t, err, nil, "no region database")

		for _, parameters := range []string{"_engine=auto", "_engine=" + engine, "_guest_memory=64MiB&_pcache=tvm&_malloc=tvm"} {
			dbtest.Want(t, open(t, p, "a", ":memory:?"+parameters), engine, "SELECT engine FROM tvm_stats")
		}
		dbtest.Exec(t, open(t, p, "a", ":memory:?_engine="+other, tvmsql.WithEngine(engine)), "SELECT 1")
		dbtest.Exec(t, open(t, newPool(t, Config{}), "a", ":memory:?_guest_memory=4GiB"), "SELECT 1")
	}
}

func TestAnEngineThatTheProgramLacksIsRefused(t *testing.T) {
	t.Setenv("TVM_ENGINE", "wazer")
	_, err := New(Config{})
	dbtest.WantError(t, err, nil, "TVM_ENGINE", `"wazer"`)
	for _, name := range []string{"", "auto", "native"} {
		t.Setenv("TVM_ENGINE", name)
		dbtest.Want(t, open(t, newPool(t, Config{}), "a", ":memory:"), "wasm", "SELECT engine FROM tvm_stats")
	}
}
