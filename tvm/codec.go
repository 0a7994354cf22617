package tvm

import "fmt"

// Codec is a way to compress pages.
type Codec uint8

const (
	// MinLZ is fast in both directions. With it, pages that are bound for the spill file use LZ4, which decodes
	// faster still; and once the tiers are an eighth of the way to their limits, zstd is used where it stores less.
	MinLZ Codec = iota
	// Zstd stores less, and takes about three times as long.
	Zstd
	// NoCompression has no warm tier: pages go from hot to cold.
	NoCompression
)

// String returns "minlz", "zstd" or "none".
func (c Codec) String() string { return [...]string{"minlz", "zstd", "none"}[min(c, NoCompression)] }

// ParseCodec is the reverse of [Codec.String].
func ParseCodec(name string) (Codec, error) {
	for c := range NoCompression + 1 {
		if c.String() == name {
			return c, nil
		}
	}
	return 0, fmt.Errorf("%q is not one of: minlz, zstd, none", name)
}
