package tenant

import (
	"bytes"
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"sync"
	"time"
)

type kind int

const (
	write kind = iota
	flush
	ensure
	closeFile
	deleteFile
)

// command is one call, on its way to the writer.
type command struct {
	id   string
	kind kind
	sql  string
	args []driver.NamedValue
	size int

	done    chan error      // nil if no one waits
	gone    <-chan struct{} // closed if the caller has stopped waiting
	settled bool
}

func newCommand(id, text string, args []any) (*command, error) {
	c := &command{id: id, sql: text, args: make([]driver.NamedValue, len(args)), size: len(text)}
	for i, arg := range args {
		named, ok := arg.(sql.NamedArg)
		if !ok {
			named.Value = arg
		}
		value, err := driver.DefaultParameterConverter.ConvertValue(named.Value)
		if err != nil {
			return nil, fmt.Errorf("tenant: argument %d: %w", i+1, err)
		}
		switch v := value.(type) {
		case []byte:
			value, c.size = bytes.Clone(v), c.size+len(v)
		case string:
			c.size += len(v)
		}
		c.args[i] = driver.NamedValue{Name: named.Name, Ordinal: i + 1, Value: value}
	}
	return c, nil
}

// answer reports whether anyone took it.
func (c *command) answer(err error) bool {
	c.settled = true
	if c.done == nil {
		return false
	}
	select {
	case c.done <- err:
		return true
	case <-c.gone:
		return false
	}
}

const maxQueuedBytes = 64 << 20

// queue collects commands into batches.
type queue struct {
	config Config
	due    chan struct{} // has a token when a batch should start

	mu       sync.Mutex
	closed   bool
	commands []*command
	bytes    int
	timer    *time.Timer
	room     chan struct{} // closed when the queue is emptied
}

func newQueue(c Config) *queue {
	q := &queue{config: c, due: make(chan struct{}, 1), room: make(chan struct{})}
	q.timer = time.AfterFunc(time.Hour, q.ring)
	q.timer.Stop()
	return q
}

func (q *queue) ring() {
	select {
	case q.due <- struct{}{}:
	default:
	}
}

func (q *queue) full() bool {
	return len(q.commands) >= q.config.QueueSize || q.bytes >= maxQueuedBytes
}

func (q *queue) add(ctx context.Context, c *command) error {
	q.mu.Lock()
	for q.full() && !q.closed {
		room := q.room
		q.mu.Unlock()
		select {
		case <-room:
		case <-ctx.Done():
			return ctx.Err()
		}
		q.mu.Lock()
	}
	defer q.mu.Unlock()
	if q.closed {
		return ErrClosed
	}
	q.commands, q.bytes = append(q.commands, c), q.bytes+c.size
	if c.done != nil || len(q.commands) >= q.config.BatchSize || q.full() {
		q.ring()
	} else if len(q.commands) == 1 {
		q.timer.Reset(q.config.BatchDelay)
	}
	return nil
}

// next waits for a batch, and reports whether it is the last.
func (q *queue) next() (batch []*command, last bool) {
	<-q.due
	q.mu.Lock()
	defer q.mu.Unlock()
	q.timer.Stop()
	select {
	case <-q.due: // it was rung again for these same commands
	default:
	}
	batch, q.commands, q.bytes = q.commands, nil, 0
	q.wake()
	return batch, q.closed
}

func (q *queue) wake() {
	close(q.room)
	q.room = make(chan struct{})
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.wake()
	q.ring()
}
