package native_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	. "github.com/tvmsql/tvmsql/internal/testenv/dbtest"
)

// argument draws from the whole range of floats, and from around the points where functions are hard.
func argument(random *rand.Rand) float64 {
	sign := float64(1 - 2*random.IntN(2))
	switch random.IntN(7) {
	case 0:
		return sign * math.Float64frombits(random.Uint64N(math.Float64bits(math.Inf(1))))
	case 1:
		return sign * math.Float64frombits(random.Uint64N(1<<random.IntN(53))) // subnormal
	case 2:
		return sign * (1 + math.Ldexp(random.Float64()-0.5, -random.IntN(53)))
	case 3:
		return sign * (700 + 50*random.Float64())
	case 4:
		return sign * math.Pi / 2 * float64(random.Int64N(1<<random.IntN(40)))
	case 5:
		return sign * float64(random.IntN(40))
	}
	return sign * math.Ldexp(random.Float64(), random.IntN(60)-30)
}

// The C library's own error is up to two units, in its hyperbolic functions and in log10.
func TestMathIsWithinTwoUnitsInTheLastPlaceOfTheCLibrary(t *testing.T) {
	wasm, native := both(t)
	for call := range strings.FieldsSeq(`acos(?1) acosh(?1) asin(?1) asinh(?1) atan(?1) atanh(?1) ceil(?1) cos(?1) cosh(?1) degrees(?1) exp(?1) floor(?1) ln(?1)
		log10(?1) log2(?1) radians(?1) sin(?1) sinh(?1) sqrt(?1) tan(?1) tanh(?1) trunc(?1) atan2(?1,?2) log(?1,?2) mod(?1,?2) pow(?1,?2)`) {
		random, worst := testenv.Random(1, 2), uint64(0)
		for range Scale(5000) {
			x, y := argument(random), argument(random)
			var got, want *float64
			query := "SELECT " + call + " WHERE ?2 NOT NULL"
			testenv.Must(t, wasm.QueryRow(query, x, y).Scan(&got))
			testenv.Must(t, native.QueryRow(query, x, y).Scan(&want))
			if got == nil && want == nil {
				continue
			}
			if got == nil || want == nil {
				t.Fatalf("%s of %v and %v is NULL on one engine only", call, x, y)
			}
			a, b := math.Float64bits(*got), math.Float64bits(*want)
			worst = max(worst, max(a, b)-min(a, b))
			if worst > 2 {
				t.Fatalf("%s of %v and %v is %v, and natively %v", call, x, y, *got, *want)
			}
		}
		t.Log(call, worst)
	}
}
