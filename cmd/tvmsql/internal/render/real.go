package render

import (
	"bytes"
	"fmt"
	"math"
	"math/big"
	"strconv"
)

// appendReal appends x as SQLite's format "%!.Ng" does, for N significant digits.
func appendReal(out []byte, x float64, n int) []byte {
	if x < 0 {
		out = append(out, '-')
	}
	x = math.Abs(x)
	if math.IsInf(x, 0) {
		return append(out, "Inf"...)
	}
	var room [32]byte
	mantissa, power, _ := bytes.Cut(strconv.AppendFloat(room[:0], x, 'e', -1, 64), []byte("e"))
	digits := mantissa
	if len(mantissa) > 1 {
		digits = append(mantissa[:1], mantissa[2:]...) //nolint:gocritic // it removes the point in place
	}
	exponent, _ := strconv.Atoi(string(power))
	if x != 0 && (n > 15 || len(digits) > 15 || exponent < -300) {
		digits, exponent = extendedDigits(x, n)
	}
	digits = bytes.TrimRight(digits, "0")

	point := exponent + 1 // how many digits come before it
	scientific := exponent < -4 || exponent >= n
	if scientific {
		point = 1
	}
	for i := min(point-1, 0); i < max(len(digits), point+1); i++ {
		if i == point {
			out = append(out, '.')
		}
		if i >= 0 && i < len(digits) {
			out = append(out, digits[i])
		} else {
			out = append(out, '0')
		}
	}
	if scientific {
		out = fmt.Appendf(out, "e%+03d", exponent)
	}
	return out
}

// extendedDigits returns n digits of x, and its power of ten. sqlite3 3.40 finds
// them by scaling in x87 arithmetic, whose 64-bit rounding shows from the 18th
// digit on and at ties. So this rounds at the same steps.
func extendedDigits(x float64, n int) (digits []byte, exponent int) {
	number := func(x float64) *big.Float { return new(big.Float).SetPrec(64).SetFloat64(x) }
	value, scale, product, ten := number(x), number(1), number(0), number(10)
	for _, step := range []int{100, 10, 1} {
		for factor := number(math.Pow10(step)); value.Cmp(product.Mul(scale, factor)) >= 0; exponent += step {
			scale.Set(product)
		}
	}
	value.Quo(value, scale)
	for ; value.Cmp(number(1e-8)) < 0; exponent -= 8 {
		value.Mul(value, number(1e8))
	}
	for ; value.Cmp(number(1)) < 0; exponent-- {
		value.Mul(value, ten)
	}
	half := map[int]float64{15: 5e-5, 20: 5e-10}[n]
	value.Add(value, number(half*1e-10))
	if value.Cmp(ten) >= 0 {
		value.Mul(value, number(0.1))
		exponent++
	}
	for range n {
		digit, _ := value.Int64()
		digits = append(digits, '0'+byte(digit))
		value.Mul(value.Sub(value, product.SetInt64(digit)), ten)
	}
	return digits, exponent
}
