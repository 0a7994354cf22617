// Package boltkv is a [kv.Store] in one file, through go.etcd.io/bbolt.
//
// Each write is one bbolt transaction: atomic, and synced before it returns. One
// process at a time can have the file open. Keys are in the bucket "tvmsql".
package boltkv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/tvmsql/tvmsql/kv"
)

var bucket = []byte("tvmsql")

// Store is an open file.
type Store struct{ db *bbolt.DB }

var _ kv.Guarded = (*Store)(nil)

// Open opens or creates a file. It waits two seconds for another process to close it.
func Open(path string) (*Store, error) {
	s := new(Store)
	err := safely(func() (err error) {
		s.db, err = bbolt.Open(path, 0o600, &bbolt.Options{Timeout: 2 * time.Second, FreelistType: bbolt.FreelistMapType})
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("bolt store %s: another process has it open: %w", path, err)
	} else if err != nil {
		return nil, fmt.Errorf("bolt store %s: %w", path, err)
	}
	return s, nil
}

// safely is needed since bbolt panics, or faults, on a damaged file.
func safely(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("the bolt file is damaged: %v", p)
		}
	}()
	return fn()
}

// Close closes the file.
func (s *Store) Close() error { return s.db.Close() }

// Limits implements [kv.Store]. bbolt holds a transaction in memory, and these bound that.
func (*Store) Limits() kv.Limits {
	return kv.Limits{BatchKeys: 4096, BatchBytes: 16 << 20, KeyBytes: bbolt.MaxKeySize, Atomic: true, OneProcess: true}
}

// Get implements [kv.Store].
func (s *Store) Get(ctx context.Context, key []byte) ([]byte, error) {
	values, err := s.GetBatch(ctx, [][]byte{key})
	return values[0], err
}

// GetBatch implements [kv.Store].
func (s *Store) GetBatch(ctx context.Context, keys [][]byte) ([][]byte, error) {
	values := make([][]byte, len(keys))
	return values, safely(func() error {
		return s.db.View(func(tx *bbolt.Tx) error {
			if b := tx.Bucket(bucket); b != nil {
				for i, key := range keys {
					values[i] = bytes.Clone(b.Get(key)) // bbolt's is good only within the transaction
				}
			}
			return ctx.Err()
		})
	})
}

// Put implements [kv.Store].
func (s *Store) Put(ctx context.Context, key, value []byte) error {
	return s.WriteIf(ctx, kv.Entry{}, []kv.Entry{{Key: key, Value: value}}, nil)
}

// PutBatch implements [kv.Store].
func (s *Store) PutBatch(ctx context.Context, entries []kv.Entry) error {
	return s.WriteIf(ctx, kv.Entry{}, entries, nil)
}

// DeleteBatch implements [kv.Store].
func (s *Store) DeleteBatch(ctx context.Context, keys [][]byte) error {
	return s.WriteIf(ctx, kv.Entry{}, nil, keys)
}

// WriteIf implements [kv.Guarded].
func (s *Store) WriteIf(ctx context.Context, guard kv.Entry, puts []kv.Entry, deletes [][]byte) error {
	return safely(func() error {
		return s.db.Update(func(tx *bbolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists(bucket)
			if err != nil {
				return err
			}
			if !bytes.Equal(b.Get(guard.Key), guard.Value) {
				return kv.ErrConflict
			}
			b.FillPercent = 1 // chunks arrive in order, and never grow
			for i := 0; i < len(puts) && err == nil; i++ {
				err = b.Put(puts[i].Key, puts[i].Value)
			}
			for i := 0; i < len(deletes) && err == nil; i++ {
				err = b.Delete(deletes[i])
			}
			return errors.Join(err, ctx.Err())
		})
	})
}
