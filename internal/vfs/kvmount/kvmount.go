// Package kvmount is all that the driver knows of package vfskv. So a program compiles that package,
// and what it imports, only if it imports it itself.
package kvmount

import (
	"reflect"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/vfs"
)

// Files is the databases of one store.
type Files interface {
	vfs.VFS
	Stats() Stats
}

// Mount is embedded in vfskv.VFS, and so makes it the only [VFS].
type Mount struct{ files Files }

// New returns the mount of the files.
func New(f Files) Mount { return Mount{f} }

func (m *Mount) mounted() Files { return m.files }

// VFS is a *vfskv.VFS.
type VFS interface{ mounted() Files }

// Of returns nil for a nil v.
func Of(v VFS) Files {
	if v == nil || reflect.ValueOf(v).IsNil() {
		return nil
	}
	return v.mounted()
}

// Counter counts the calls of one method, the bytes they moved and the time they took.
type Counter struct {
	Calls int64         `json:"calls"`
	Bytes int64         `json:"bytes"`
	Time  time.Duration `json:"time_ns"`
}

// Traffic is counters by the name of the method.
type Traffic struct {
	VFS   map[string]Counter `json:"vfs"`   // SQLite's calls
	Store map[string]Counter `json:"store"` // ours
}

// Stats covers all the databases of a VFS.
type Stats struct {
	RoundTrips int64   `json:"round_trips"`
	Main       Traffic `json:"main"` // leases too
	Journal    Traffic `json:"journal"`
}
