// Package sqlite is the wasm64 guest, translated to Go. "make wasm64" puts it here, and git ignores it.
package sqlite
