package tvm

import (
	"errors"
	"fmt"
)

// Errors that can be told apart with [errors.Is].
var (
	// ErrNoRegion means that the region was destroyed or the snapshot released,
	// or that a handle belongs to another region.
	ErrNoRegion = errors.New("tvm: no such region")
	// ErrStaleHandle means that the allocation was freed or moved.
	ErrStaleHandle = errors.New("tvm: stale handle")
	// ErrDoubleFree is the [ErrStaleHandle] that Free returns.
	ErrDoubleFree = fmt.Errorf("%w: already freed", ErrStaleHandle)
	// ErrOutOfBounds means that an offset or a length lies outside its allocation or region.
	ErrOutOfBounds = errors.New("tvm: out of bounds")
	// ErrPinned means that a pinned region was asked to move.
	ErrPinned = errors.New("tvm: region is pinned")
	// ErrKind means that regions of this kind do not have the operation.
	ErrKind = errors.New("tvm: wrong kind of region")
	// ErrFull means that there is no room. The message names the limit that was reached.
	ErrFull = errors.New("tvm: out of room")
	// ErrDamaged means that a page came back from the cold or external tier changed.
	ErrDamaged = errors.New("tvm: damaged block")
)
