package policy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

// Each model is a whole cache of c entries, as its paper states it, with slices for lists. It reports a hit.
type model func(c int) func(x int) bool

// list has its oldest entry first.
type list []int

func (l list) has(x int) bool { return slices.Contains(l, x) }
func (l *list) drop(x int)    { *l = slices.DeleteFunc(*l, func(y int) bool { return x == y }) }
func (l *list) put(x int)     { l.drop(x); *l = append(*l, x) }
func (l *list) take() int     { x := (*l)[0]; *l = (*l)[1:]; return x }

func fifoModel(c int) func(int) bool {
	var q list
	return func(x int) bool {
		if q.has(x) {
			return true
		}
		q.put(x)
		if len(q) > c {
			q.take()
		}
		return false
	}
}

func sieveModel(c int) func(int) bool {
	var q list
	visited, hand := map[int]bool{}, 0
	return func(x int) bool {
		visited[x] = q.has(x)
		if visited[x] {
			return true
		}
		if len(q) == c {
			for ; visited[q[hand]]; hand = (hand + 1) % c {
				visited[q[hand]] = false
			}
			q = slices.Delete(q, hand, hand+1)
			if hand == len(q) {
				hand = 0
			}
		}
		q.put(x)
		return false
	}
}

func arcModel(c int) func(int) bool {
	var t1, t2, b1, b2 list
	p := 0.0
	replace := func(x int) {
		if n := float64(len(t1)); n >= 1 && (b2.has(x) && n == p || n > p || len(t2) == 0) {
			b1.put(t1.take())
		} else {
			b2.put(t2.take())
		}
	}
	return func(x int) bool {
		switch total := len(t1) + len(t2) + len(b1) + len(b2); {
		case t1.has(x) || t2.has(x):
			t1.drop(x)
			t2.put(x)
			return true
		case b1.has(x):
			p = min(float64(c), p+max(float64(len(b2))/float64(len(b1)), 1))
			replace(x)
			b1.drop(x)
			t2.put(x)
			return false
		case b2.has(x):
			p = max(0, p-max(float64(len(b1))/float64(len(b2)), 1))
			replace(x)
			b2.drop(x)
			t2.put(x)
			return false
		case len(t1) == c:
			t1.take()
		case len(t1)+len(b1) == c:
			b1.take()
			replace(x)
		case total >= c:
			if total == 2*c {
				b2.take()
			}
			replace(x)
		}
		t1.put(x)
		return false
	}
}

func lirsModel(c int) func(int) bool {
	var s, q, lir list
	return func(x int) bool {
		hit, wasInStack := lir.has(x) || q.has(x), s.has(x)
		if !hit && len(lir)+len(q) == c {
			q.take()
		}
		s.put(x)
		switch {
		case lir.has(x):
		case len(lir) < c-max(1, c/100):
			lir.put(x)
		case wasInStack:
			bottom := s.take()
			q.drop(x)
			q.put(bottom)
			lir.drop(bottom)
			lir.put(x)
		default:
			q.put(x)
		}
		for len(s) > 0 && !lir.has(s[0]) {
			s.take()
		}
		return hit
	}
}

func wTinyLFUModel(c int) func(int) bool {
	var window, probation, protected list
	w, uses, seen := max(1, c/100), map[int]int{}, 0
	return func(x int) bool {
		hit := window.has(x) || probation.has(x) || protected.has(x)
		if window.has(x) || !hit {
			window.put(x)
		} else {
			probation.drop(x)
			protected.put(x)
			if len(protected) > (c-w)*8/10 {
				probation.put(protected.take())
			}
		}
		if len(window) > w {
			switch candidate := window.take(); {
			case len(probation)+len(protected) < c-w:
				probation.put(candidate)
			case len(probation) > 0 && uses[candidate] > uses[probation[0]]:
				probation.take()
				probation.put(candidate)
			}
		}
		uses[x] = min(15, uses[x]+1)
		seen++
		if seen%(10*c) == 0 {
			for y := range uses {
				uses[y] /= 2
			}
		}
		return hit
	}
}

func TestAgainstModels(t *testing.T) {
	for seed := range uint64(testenv.Sample(8, 200)) {
		random := rand.New(rand.NewPCG(seed, 1))
		zipf := rand.NewZipf(random, 1.05, 2, 900)
		var ids []int
		var text strings.Builder
		for len(ids) < 5000 { // phases of skew, of a loop, of noise and of a scan
			phase, span, from := random.IntN(4), 1+random.IntN(300), len(ids)
			for i := range random.IntN(600) {
				ids = append(ids, []int{int(zipf.Uint64()), i % span, random.IntN(span), 1000 + from + i}[phase])
				fmt.Fprintln(&text, ids[len(ids)-1])
			}
		}
		trace, err := replay.Read(strings.NewReader(text.String()))
		testenv.Must(t, err)
		for name, model := range map[string]model{"fifo": fifoModel, "sieve": sieveModel, "arc": arcModel, "lirs": lirsModel, "wtinylfu": wTinyLFUModel} {
			for _, size := range []int{1, 2, 7, 60, 250} {
				access, want := model(size), int64(0)
				for _, id := range ids {
					if !access(id) {
						want++
					}
				}
				create, _ := policy.Named(name)
				if got, err := trace.Misses(create(), size); got != want {
					t.Errorf("seed %d, %s of %d: %d misses, and the model has %d: %v", seed, name, size, got, want, err)
				}
				// As the tiers run it, with no warning of a miss.
				unwarned := create()
				if name == "wtinylfu" { // it protects nothing until it knows its size, which it would learn only once it is full
					unwarned.(policy.Forewarned).Miss(0, size)
				}
				if got, err := trace.Misses(struct{ policy.Policy }{unwarned}, size); size > 50 && max(got-want, want-got) > 100 || err != nil {
					t.Errorf("seed %d, %s of %d: %d misses unwarned, and the model has %d: %v", seed, name, size, got, want, err)
				}
			}
		}
	}
}
