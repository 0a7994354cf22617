package vfskv

import (
	"maps"
	"sync"
	"time"

	"github.com/tvmsql/tvmsql/internal/vfs/kvmount"
)

type (
	// Stats covers all the databases of a VFS. It has RoundTrips, and the Traffic of Main, which includes leases, and of Journal.
	Stats = kvmount.Stats
	// Traffic is counters by the name of the method: in VFS those of SQLite's calls, and in Store those of ours.
	Traffic = kvmount.Traffic
	// Counter counts the Calls of one method, the Bytes they moved and the Time they took.
	Counter = kvmount.Counter
)

type meter struct {
	mu    sync.Mutex
	stats Stats
}

// Stats returns the counters so far.
func (v *files) Stats() Stats {
	v.meter.mu.Lock()
	defer v.meter.mu.Unlock()
	s := v.meter.stats
	for _, t := range []*Traffic{&s.Main, &s.Journal} {
		t.VFS, t.Store = maps.Clone(t.VFS), maps.Clone(t.Store)
	}
	return s
}

func (m *meter) traffic(journal bool) *Traffic {
	if journal {
		return &m.stats.Journal
	}
	return &m.stats.Main
}

func add(counters *map[string]Counter, name string, bytes int, start time.Time) {
	if *counters == nil {
		*counters = map[string]Counter{}
	}
	c := (*counters)[name]
	(*counters)[name] = Counter{Calls: c.Calls + 1, Bytes: c.Bytes + int64(bytes), Time: c.Time + time.Since(start)}
}

func (m *meter) method(journal bool, name string, bytes int, start time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add(&m.traffic(journal).VFS, name, bytes, start)
}

func (m *meter) roundTrip(journal bool, name string, bytes int, start time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.stats.RoundTrips++
	add(&m.traffic(journal).Store, name, bytes, start)
}
