// Package tvm keeps bytes in regions, outside the Go heap and under a memory budget.
//
// A [Directory] owns a budget and the regions made from it. A [Region] is a
// sparse array of bytes with 64-bit offsets. Use it like a file (ReadAt, WriteAt,
// Truncate) or like a heap (Alloc, Read, Write, Free, Compact).
//
// Regions are made of 4 KiB pages. When the budget runs short, pages move by
// themselves down four tiers, and they come back when they are used:
//
//	hot       plain RAM
//	warm      compressed RAM
//	cold      a private spill file
//	external  an [External] store, once the spill file is full
//
// A [Snapshot] or a fork shares pages with its source until one of them writes,
// so it costs nothing to take.
//
// Everything is safe for concurrent use. Two things to keep in mind:
//
//   - Nothing is durable. All tiers end with the process.
//   - The collector does not free regions. Call [Region.Destroy] and
//     [Snapshot.Release]. A directory with none left holds no mapping, file or
//     goroutine, so it needs no closing.
package tvm
