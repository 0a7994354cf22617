//go:build race

package policy

// ristretto keeps an unfinished batch in a sync.Pool, and under the race detector a Pool
// discards one Put in four. Only 1% of batches of 16 would live to be counted.
const hitsPerBatch = 1
