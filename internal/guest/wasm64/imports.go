package wasm64

import (
	"math"

	"github.com/tvmsql/tvmsql/internal/engine/hostfunc"
	"github.com/tvmsql/tvmsql/internal/engine/linked"
	"github.com/tvmsql/tvmsql/internal/guest"
	"github.com/tvmsql/tvmsql/internal/guest/libm"
)

// Imports is all that the module needs of the host, under the names that wasm2go gives.
type Imports struct {
	hostfunc.Direct[int64] // the regions, for page copies
	Memory                 *guest.Memory

	shared *guest.Imports
	host   linked.Host
}

// XtvmRequest answers every call of the linked C. An instance has one connection, so the first argument says nothing.
func (h *Imports) XtvmRequest(_ int64, request int32, a, b, c, d, e int64) int32 {
	return int32(h.host.Answer(linked.Request(request), uint64(a), uint64(b), uint64(c), uint64(d), uint64(e)))
}

func (*Imports) Xacos(x float64) float64     { return libm.Acos(x) }
func (*Imports) Xacosh(x float64) float64    { return libm.Acosh(x) }
func (*Imports) Xasin(x float64) float64     { return libm.Asin(x) }
func (*Imports) Xasinh(x float64) float64    { return libm.Asinh(x) }
func (*Imports) Xatan(x float64) float64     { return libm.Atan(x) }
func (*Imports) Xatanh(x float64) float64    { return libm.Atanh(x) }
func (*Imports) Xcos(x float64) float64      { return libm.Cos(x) }
func (*Imports) Xcosh(x float64) float64     { return libm.Cosh(x) }
func (*Imports) Xexp(x float64) float64      { return libm.Exp(x) }
func (*Imports) Xlog(x float64) float64      { return libm.Log(x) }
func (*Imports) Xlog10(x float64) float64    { return libm.Log10(x) }
func (*Imports) Xlog2(x float64) float64     { return libm.Log2(x) }
func (*Imports) Xsin(x float64) float64      { return libm.Sin(x) }
func (*Imports) Xsinh(x float64) float64     { return libm.Sinh(x) }
func (*Imports) Xtan(x float64) float64      { return libm.Tan(x) }
func (*Imports) Xtanh(x float64) float64     { return libm.Tanh(x) }
func (*Imports) Xatan2(y, x float64) float64 { return libm.Atan2(y, x) }
func (*Imports) Xpow(x, y float64) float64   { return libm.Pow(x, y) }
func (*Imports) Xfmod(x, y float64) float64  { return math.Mod(x, y) }
