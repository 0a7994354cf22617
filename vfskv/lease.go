package vfskv

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlerr"
	"github.com/tvmsql/tvmsql/kv"
)

// A lease's value is | process (8) | holder (8) | sequence (8) | expiry in Unix ms (8) |.
//
// Every write is guarded by the last value and sets the next. So no write lands
// after another holder has taken over, nor after we have given up on it and taken
// the lease anew. Clocks only decide when a lease may be taken, never what is safe.
const (
	processSize = 8
	holderSize  = 16
	leaseSize   = 32
	// SQLite asks for a busy lock far more often than the store should be asked.
	pollEvery = 100 * time.Millisecond
)

var (
	process = []byte(rand.Text()[:processSize])
	errLost = errors.New("another writer has taken over the database, since this one's lease ran out")
)

func newHolder() []byte { return append(bytes.Clone(process), rand.Text()[:holderSize-processSize]...) }

// lease is the gate for all of a database's calls.
type lease struct {
	client
	key, holder []byte
	fault       atomic.Pointer[error] // why the gate is shut, until the lease is taken again

	mu      sync.Mutex // held through each write
	value   []byte
	renewal *time.Timer

	rival           []byte
	rivalSince, ask time.Time
}

func (l *lease) init(c client, key []byte) {
	l.client, l.key, l.holder = c, key, c.vfs.holder
	_ = l.shut(errors.New("the database is not locked"))
}

func (l *lease) err() error {
	if err := l.fault.Load(); err != nil {
		return *err
	}
	return nil
}

func (l *lease) shut(why error) error {
	l.fault.Store(&why)
	return why
}

// advance replaces the lease's value along with a write.
func (l *lease) advance(journal bool, old []byte, puts []kv.Entry, deletes [][]byte) error {
	term := l.vfs.config.Lease
	next := binary.BigEndian.AppendUint64(bytes.Clone(l.holder), lastVersion.Add(1))
	next = binary.BigEndian.AppendUint64(next, uint64(time.Now().Add(term).UnixMilli()))
	if err := l.writeIf(journal, kv.Entry{Key: l.key, Value: old}, append(puts, kv.Entry{Key: l.key, Value: next}), deletes); err != nil {
		return err
	}
	if l.value = next; l.renewal == nil {
		l.renewal = time.AfterFunc(term/3, func() { _ = l.write(false, nil, nil) }) // a failure shuts the gate
	} else {
		l.renewal.Reset(term / 3)
	}
	return nil
}

// take opens the gate, or fails with SQLITE_BUSY.
func (l *lease) take() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.vfs.config.SoleUser {
		if err := l.contend(); err != nil {
			return err
		}
	}
	l.fault.Store(nil)
	return nil
}

func (l *lease) contend() error {
	busy := sqlerr.New(sqlerr.Busy, errors.New("another process has the database open in the key-value store"))
	if time.Now().Before(l.ask) {
		return busy
	}
	if l.value == nil { // it is usually free
		if err := l.advance(false, nil, nil, nil); !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
	values, err := l.get(false, [][]byte{l.key})
	if err != nil {
		return err
	}
	if l.free(values[0]) {
		if err := l.advance(false, values[0], nil, nil); !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
	l.ask = time.Now().Add(min(pollEvery, l.vfs.config.Lease/4))
	return busy
}

func (l *lease) free(value []byte) bool {
	if !bytes.Equal(value, l.rival) {
		l.rival, l.rivalSince = value, time.Now()
	}
	return value == nil || bytes.HasPrefix(value, l.holder) ||
		l.store.Limits().OneProcess && !bytes.HasPrefix(value, process) ||
		len(value) == leaseSize && time.Now().UnixMilli() > int64(binary.BigEndian.Uint64(value[leaseSize-8:])) ||
		time.Since(l.rivalSince) > l.vfs.config.Lease // for a holder whose clock was ahead
}

// write shuts the gate if it fails, since the store may have done all, part or
// none of it. In particular SQLite must not go on to retry a batch through the
// journal: half a journal would undo half of a batch that did land.
func (l *lease) write(journal bool, puts []kv.Entry, deletes [][]byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := l.err()
	switch {
	case err != nil:
		return err
	case l.vfs.config.SoleUser:
		err = l.client.write(journal, puts, deletes)
	default:
		err = l.advance(journal, l.value, puts, deletes)
	}
	if errors.Is(err, kv.ErrConflict) {
		err = errLost
	}
	if err != nil {
		return l.shut(err)
	}
	return nil
}

// read asks for the lease last, to know that all before it were still ours.
func (l *lease) read(journal bool, keys [][]byte) ([][]byte, error) {
	if err := l.err(); err != nil {
		return nil, err
	}
	if l.vfs.config.SoleUser {
		return l.get(journal, keys)
	}
	values, err := l.get(journal, append(keys, l.key))
	if err != nil {
		return nil, err
	}
	if !bytes.HasPrefix(values[len(keys)], l.holder) {
		return nil, l.shut(errLost)
	}
	return values[:len(keys)], nil
}

// end frees the lease. If it cannot, the lease runs out by itself.
func (l *lease) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.renewal != nil && l.err() == nil {
		l.renewal.Stop()
		_ = l.writeIf(false, kv.Entry{Key: l.key, Value: l.value}, nil, [][]byte{l.key})
	}
	_ = l.shut(errors.New("the database is closed"))
}
