//go:build !race

package policy

// hitsPerBatch is how many accesses ristretto gathers before it counts them.
const hitsPerBatch = 16
