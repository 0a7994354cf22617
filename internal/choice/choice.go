// Package choice names the policies and the codecs, for the command line and reports.
package choice

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/policy"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

// DefaultPolicy is that of a zero [tvm.Config].
const DefaultPolicy = "s3fifo"

// The names, in the order in which they are shown.
var (
	Policies = []string{"lru", "clock", DefaultPolicy, "tinylfu"}
	Replayed = append(slices.Clip(Policies), "opt")
	Codecs   = []string{tvm.MinLZ.String(), tvm.Zstd.String(), tvm.NoCompression.String()}

	policies = []func() policy.Policy{policy.LRU, policy.Clock, policy.S3FIFO, policy.TinyLFU}
)

// Index finds a name.
func Index(names []string, name string) (int, error) {
	if i := slices.Index(names, name); i >= 0 {
		return i, nil
	}
	return 0, fmt.Errorf("%q is not one of: %s", name, strings.Join(names, ", "))
}

// Policy returns what makes the policy of that name.
func Policy(name string) (func() policy.Policy, error) {
	i, err := Index(Policies, name)
	return policies[i], err
}

// Codec returns the codec of that name.
func Codec(name string) (tvm.Codec, error) {
	i, err := Index(Codecs, name)
	return tvm.Codec(i), err
}

// Replayer returns what gives a trace's misses at each size, under one of [Replayed].
func Replayer(t *replay.Trace, name string) (func(size int) (int64, error), error) {
	switch _, err := Index(Replayed, name); {
	case err != nil:
		return nil, err
	case name == "lru":
		curve := t.LRU()
		return func(size int) (int64, error) { return curve(size), nil }, nil
	case name == "opt":
		return func(size int) (int64, error) { return t.Optimum(size), nil }, nil
	}
	create, err := Policy(name)
	return func(size int) (int64, error) { return t.Misses(create(), size) }, err
}
