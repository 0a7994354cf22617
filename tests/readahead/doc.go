// Package readahead tests that queries do not wait for their pages one at a time, on the engine that TVM_ENGINE names.
package readahead
