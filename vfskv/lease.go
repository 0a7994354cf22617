package vfskv

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/kv"
)

// A lease's value is | process (8) | holder (8) | sequence (8) | expiry in Unix ms (8) |.
//
// Every write is guarded by the last value and sets the next. So no write lands
// after another holder has taken over, nor after we have given up on it and taken
// the lease anew. Clocks only decide when a lease may be taken, never what is safe.
//
// The sequence rises with every write but a renewal. A read that finds a lower one
// than the store has acknowledged knows that the store has gone back in time.
const (
	processSize = 8
	holderSize  = 16
	expiryAt    = 24
	leaseSize   = 32
	// SQLite asks for a busy lock far more often than the store should be asked.
	pollEvery = 100 * time.Millisecond
)

var (
	process = []byte(rand.Text()[:processSize])

	errLost     = errors.New("the lease on the database is gone: another writer has taken over since it ran out, or the key-value store has lost data")
	errWentBack = errors.New("the key-value store has gone back to an earlier state, and the last commits may be lost")
	errMoved    = sqlerr.New(sqlerr.BusySnapshot, errors.New("the database has changed while it was read without a lease, as on a replica: try again"))
)

func newHolder() []byte { return append(bytes.Clone(process), rand.Text()[:holderSize-processSize]...) }

// lease is the gate for all of a database's calls.
//
// Where the store takes no write, as on a replica, the gate opens for a visit: reads
// only, each of which checks that the database has not changed since the first.
type lease struct {
	client
	key, holder []byte
	witnesses   [][]byte              // what a visitor watches: the journal's size, the lease and the first chunk
	fault       atomic.Pointer[error] // why the gate is shut, until the lease is taken again
	sequence    atomic.Uint64         // of the last write that the store acknowledged

	// These change only while no connection holds a lock.
	refusal error  // why this is a visit, or nil
	mark    []byte // what the witnesses said as the visit began

	mu      sync.Mutex // held through each write
	value   []byte     // nil unless we may hold it
	renewal *time.Timer

	rival           []byte
	rivalSince, ask time.Time
}

func (l *lease) init(c client, key, journalMeta, firstChunk []byte) {
	l.client, l.key, l.holder, l.witnesses = c, key, c.vfs.holder, [][]byte{journalMeta, key, firstChunk}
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

// sequenceOf returns that of a value of ours, or 0.
func (l *lease) sequenceOf(value []byte) uint64 {
	if len(value) != leaseSize || !bytes.HasPrefix(value, l.holder) {
		return 0
	}
	return be.Uint64(value[holderSize:])
}

// advance replaces the lease's value along with a write.
func (l *lease) advance(journal bool, old []byte, sequence uint64, puts []kv.Entry, deletes [][]byte) error {
	term := l.vfs.config.Lease
	next := be.AppendUint64(be.AppendUint64(bytes.Clone(l.holder), sequence), uint64(time.Now().Add(term).UnixMilli()))
	if err := l.writeIf(journal, kv.Entry{Key: l.key, Value: old}, append(puts, kv.Entry{Key: l.key, Value: next}), deletes); err != nil {
		return err
	}
	l.sequence.Store(sequence)
	l.value = next
	if l.renewal == nil {
		l.renewal = time.AfterFunc(term/3, l.renew)
	} else {
		l.renewal.Reset(term / 3)
	}
	return nil
}

func (l *lease) renew() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err() != nil || l.value == nil {
		return
	}
	if err := l.advance(false, l.value, l.sequenceOf(l.value), nil, nil); errors.Is(err, kv.ErrConflict) {
		_ = l.shut(errLost)
	} else if err != nil {
		_ = l.shut(err)
	}
}

// take opens the gate, or fails with SQLITE_BUSY.
func (l *lease) take() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refusal, l.mark = nil, nil
	if !l.vfs.config.SoleUser {
		if err := l.contend(); refused(err) {
			l.refusal, l.value = err, nil
		} else if err != nil {
			return l.shut(err)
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
		if err := l.advance(false, nil, lastVersion.Add(1), nil, nil); !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
	values, err := l.get(false, [][]byte{l.key})
	if err != nil {
		return err
	}
	if found := l.sequenceOf(values[0]); found != 0 && found < l.sequence.Load() {
		l.sequence.Store(0) // it is said once, and then the earlier state is the database
		return errWentBack
	}
	if l.free(values[0]) {
		if err := l.advance(false, values[0], lastVersion.Add(1), nil, nil); !errors.Is(err, kv.ErrConflict) {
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
		len(value) == leaseSize && time.Now().UnixMilli() > int64(be.Uint64(value[expiryAt:])) ||
		time.Since(l.rivalSince) > l.vfs.config.Lease // for a holder whose clock was ahead
}

// write shuts the gate if it fails, since the store may have done all, part or none
// of it, unless the store says that it has refused.
func (l *lease) write(journal bool, puts []kv.Entry, deletes [][]byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	err := l.err()
	switch {
	case err != nil:
		return err
	case l.refusal != nil:
		return l.refusal
	case l.vfs.config.SoleUser:
		err = l.client.write(journal, puts, deletes)
	default:
		err = l.advance(journal, l.value, lastVersion.Add(1), puts, deletes)
	}
	if errors.Is(err, kv.ErrConflict) {
		l.sequence.Store(0)
		err = errLost
	}
	if err != nil && !errors.Is(err, kv.ErrFull) {
		return l.shut(err)
	}
	return err
}

// read gets keys, in as many calls as that takes. Each call ends with the keys that
// show whether all before them belong to the state that we know.
func (l *lease) read(journal bool, keys [][]byte) (all [][]byte, err error) {
	proof := [][]byte{l.key}
	if l.refusal != nil {
		proof = l.witnesses
	} else if l.vfs.config.SoleUser {
		proof = nil
	}
	for part := range slices.Chunk(keys, max(1, l.store.Limits().BatchKeys-len(proof))) {
		if err := l.err(); err != nil {
			return nil, err
		}
		least := l.sequence.Load()
		values, err := l.get(journal, append(part, proof...))
		if errors.Is(err, errSilent) {
			return nil, l.shut(err) // or the rollback would wait as long again
		} else if err != nil {
			return nil, err
		}
		if err := l.check(values[len(part):], least); err != nil {
			return nil, l.shut(err)
		}
		all = append(all, values[:len(part)]...)
	}
	return all, nil
}

func (l *lease) check(proof [][]byte, least uint64) error {
	switch {
	case l.refusal != nil:
		// A holder's writes raise its sequence, and one that has come and gone has raised SQLite's change counter.
		mark := fmt.Appendf(nil, "%x %.*x %.*x", proof[0], expiryAt, proof[1], header.Size, proof[2])
		if l.mark == nil {
			l.mark = mark
		} else if !bytes.Equal(mark, l.mark) {
			return errMoved
		}
	case l.vfs.config.SoleUser:
	case l.sequenceOf(proof[0]) == 0:
		return errLost
	case l.sequenceOf(proof[0]) < least:
		l.sequence.Store(0)
		return errWentBack
	}
	return nil
}

// release frees the lease and shuts the gate. It reports whether the store still had
// the lease as we left it. One that cannot be freed runs out by itself.
func (l *lease) release(why error) (clean bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	clean = l.err() == nil
	if clean && l.value != nil {
		clean = l.writeIf(false, kv.Entry{Key: l.key, Value: l.value}, nil, [][]byte{l.key}) == nil
		l.value = nil
	}
	if l.renewal != nil {
		l.renewal.Stop()
	}
	_ = l.shut(why)
	return clean
}
