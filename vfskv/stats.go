package vfskv

import (
	"maps"
	"sync"
	"time"
)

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

type meter struct {
	mu    sync.Mutex
	stats Stats
}

// Stats returns the counters so far.
func (v *VFS) Stats() Stats {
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
	(*counters)[name] = Counter{c.Calls + 1, c.Bytes + int64(bytes), c.Time + time.Since(start)}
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
