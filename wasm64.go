//go:build tvmsql_wasm64

package tvmsql

import (
	"github.com/tvmsql/tvmsql/internal/guest/wasm64"
	"github.com/tvmsql/tvmsql/internal/guest/wasm64/sqlite"
)

var _ = sqlite.RunMakeWasm64First

type wasm64Imports struct{ *wasm64.Imports }

func (i wasm64Imports) Xmemory() sqlite.Memory { return i.Memory }

func init() {
	wasm64.Register(func(i *wasm64.Imports) wasm64.Exports { return sqlite.New(wasm64Imports{i}, i) })
}
