package vfsarchive

import (
	"context"
	"errors"
	"time"
)

// Status is that of a database. Package tvmsql describes the fields.
type Status struct {
	Name            string
	Role            string
	Version         int64
	Lag             time.Duration
	Idle            bool
	UnstoredCommits int64
	UnstoredAge     time.Duration
	Commits         int64
	CommitTime      time.Duration
	LastCommitTime  time.Duration
	Failures        int64
	LastError       string
	LastErrorAge    time.Duration
}

// record is what has happened to a database. Its mutex guards it.
type record struct {
	fresh                      time.Time // when it last knew that it had the head
	commits, failures          int64
	commitTime, lastCommitTime time.Duration
	lastError                  error
	failed                     time.Time
}

func (d *database) noteFresh(at time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if at.After(d.record.fresh) {
		d.record.fresh = at
	}
}

func (d *database) noteCommit(took time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.record.commits++
	d.record.commitTime += took
	d.record.lastCommitTime = took
}

// noteFailure passes over a cancel, which is its caller's own doing.
func (d *database) noteFailure(what string, err error) {
	if errors.Is(err, context.Canceled) {
		return
	}
	d.log.Error(what, "error", err)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.record.failures++
	d.record.lastError, d.record.failed = err, time.Now()
}

// Status makes no request, and does not count as a use.
func (h *Handle) Status() Status {
	d := h.db
	s, t := Status{Name: d.ref.Name, Role: "follower", Idle: d.idle.Load()}, d.term.Load()
	if t != nil {
		t.backlog.mu.Lock()
		s.UnstoredCommits, s.UnstoredAge = t.backlog.measure()
		t.backlog.mu.Unlock()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.ref.Past():
		s.Role = "past"
	case d.overtaken != nil || t != nil && t.refusal() != nil:
		s.Role = "overtaken"
	case t != nil:
		s.Role = "writer"
	}
	r := &d.record
	s.Commits, s.CommitTime, s.LastCommitTime, s.Failures = r.commits, r.commitTime, r.lastCommitTime, r.failures
	if d.current != nil {
		s.Version = d.current.Version()
	}
	if !r.fresh.IsZero() && !d.ref.Past() {
		s.Lag = time.Since(r.fresh)
	}
	if r.lastError != nil {
		s.LastError, s.LastErrorAge = r.lastError.Error(), time.Since(r.failed)
	}
	return s
}
