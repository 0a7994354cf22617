package wasm

import (
	"context"
	"math"

	"github.com/tetratelabs/wazero/api"
)

func unary(fn func(float64) float64) callback {
	return callback{"F:F", func(_ context.Context, stack []uint64) {
		stack[0] = api.EncodeF64(fn(api.DecodeF64(stack[0])))
	}}
}

func dyadic(fn func(x, y float64) float64) callback {
	return callback{"FF:F", func(_ context.Context, stack []uint64) {
		stack[0] = api.EncodeF64(fn(api.DecodeF64(stack[0]), api.DecodeF64(stack[1])))
	}}
}

var libm = map[string]callback{
	"exp": unary(math.Exp), "log": unary(math.Log), "log2": unary(math.Log2), "log10": unary(log10),
	"pow": dyadic(math.Pow), "fmod": dyadic(math.Mod), "atan2": dyadic(math.Atan2),
	"sin": unary(math.Sin), "cos": unary(math.Cos), "tan": unary(math.Tan),
	"asin": unary(math.Asin), "acos": unary(math.Acos), "atan": unary(math.Atan),
	"sinh": unary(math.Sinh), "cosh": unary(math.Cosh), "tanh": unary(math.Tanh),
	"asinh": unary(math.Asinh), "acosh": unary(math.Acosh), "atanh": unary(math.Atanh),
}

// log10 is exact at powers of ten, as C's is and Go's is not: people count digits with it.
func log10(x float64) float64 {
	y := math.Log10(x)
	if n := math.Round(y); math.Abs(n) <= 308 && math.Pow10(int(n)) == x {
		return n
	}
	return y
}
