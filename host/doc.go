// Package host gives wasm guests the regions of package tvm, as a wazero host
// module named "tvm". It works for any guest, in your own runtime.
//
// Each guest numbers its regions from 1, and cannot name another guest's. A
// handle is region<<48 | generation<<32 | offset, and a guest may add to it to
// move within an allocation. A guest's regions are limited to 4 GiB by that
// offset, except for page copies.
//
// Functions that return an i32 return a status, unless noted:
//
//	0 ok               3 out of bounds      6 pinned
//	1 no such region   4 not resident       7 bad guest memory
//	2 stale handle     5 allocation failed  9 other
//
// The data calls are those of tvm-wasm's raw ABI:
//
//	alloc(region, size i32) i64          a handle, or 0
//	dealloc(handle i64) i32
//	read(handle i64, dst, len i32) i32
//	write(handle i64, src, len i32) i32
//	copy_region(src, src_off, dst, dst_off, len i32) i32
//	last_error() i32                     the status of the guest's last call
//
// Management:
//
//	create(kind i32, limit i64) i32      a region, or 0; kind is a tvm.Kind; limit 0 means the most
//	destroy(region i32) i32
//	describe(region, dst i32) i32        writes 8 i64: kind, pinned, size, allocated,
//	                                     and the hot, warm, cold and external bytes
//	pin, unpin, promote, demote, spill, compact (region i32) i32
//	remap(handle i64) i64                what an allocation's handle became in the
//	                                     region's last compaction, or 0
//
// Page copies, in a page-store region (see [tvm.Region.PutPage]):
//
//	page_put(region i32, offset i64, src, len i32) i32
//	page_take(region i32, offset i64, dst, len i32) i32    4 if there is no copy
//	page_drop(region i32, offset, len i64) i32             a negative len means all that follow
//
// Reads fault pages back from the lower tiers, so only page_take reports 4.
package host
