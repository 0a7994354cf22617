package external

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/tvmsql/tvmsql/kv"
)

// heartbeatEvery is a variable for tests.
var heartbeatEvery = 30 * time.Second

// registry lists the owners of blocks, since a store cannot list its keys. It is one JSON value.
type registry map[string]owner

type owner struct {
	Keys uint64    `json:"keys"` // its keys are below this
	Seen time.Time `json:"seen"`
}

func (k keyspace) read(ctx context.Context) (key kv.Entry, r registry, err error) {
	key.Key, r = []byte(k.Prefix+"\x0b\x00"), registry{}
	err = k.call(ctx, func(ctx context.Context) (err error) {
		key.Value, err = k.store.Get(ctx, key.Key)
		return err
	})
	if err == nil && key.Value != nil {
		if err = json.Unmarshal(key.Value, &r); err == nil && r == nil {
			err = errors.New("it is null")
		}
	}
	if err != nil {
		return key, nil, fmt.Errorf("reading the external tier's registry: %w", err)
	}
	return key, r, nil
}

func (k keyspace) edit(ctx context.Context, change func(registry)) error {
	for {
		guard, r, err := k.read(ctx)
		if err != nil {
			return err
		}
		change(r)
		value, err := json.Marshal(r)
		if err != nil {
			return err
		}
		err = k.call(ctx, func(ctx context.Context) error {
			if len(r) == 0 {
				return k.store.WriteIf(ctx, guard, nil, [][]byte{guard.Key})
			}
			return k.store.WriteIf(ctx, guard, []kv.Entry{{Key: guard.Key, Value: value}}, nil)
		})
		if !errors.Is(err, kv.ErrConflict) {
			return err
		}
	}
}

func (k keyspace) register(ctx context.Context, keys uint64) error {
	return k.edit(ctx, func(r registry) { r[k.owner] = owner{max(keys, r[k.owner].Keys), time.Now()} })
}

func (t *Tier) heartbeat(ctx context.Context) {
	for tick := time.Tick(heartbeatEvery); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			t.mu.Lock()
			reserved := t.reserved
			t.mu.Unlock()
			if err := t.register(ctx, reserved); err != nil && ctx.Err() == nil {
				slog.Warn("tvmsql's external tier could not tell the store that it is alive; if that lasts, a reclaim would remove its blocks", "error", err)
			}
		}
	}
}

// Reclaim removes the blocks of tiers that have been silent for that long, and
// returns how many tiers there were. A live one speaks every 30 seconds. Leave a wide
// margin: a process that was only suspended would find its blocks gone, and get I/O errors.
//
// It removes nothing from a store that refuses heartbeats, since silence then means nothing.
func Reclaim(ctx context.Context, store kv.Store, c Config, silence time.Duration) (reclaimed int, err error) {
	k, err := newKeyspace(store, c, "")
	if err != nil {
		return 0, err
	}
	_, owners, err := k.read(ctx)
	for name := range owners {
		k.owner = name
		keys, err := k.ifSilent(ctx, silence)
		if err == nil && keys > 0 {
			err = k.removeAll(ctx, keys)
		}
		if err != nil {
			return reclaimed, err
		}
		if keys > 0 {
			reclaimed++
		}
	}
	return reclaimed, err
}

// ifSilent returns the owner's bound on its keys, or 0 if it may be alive. It writes the
// registry back as it is, which shows that a heartbeat could have been written too.
func (k keyspace) ifSilent(ctx context.Context, silence time.Duration) (keys uint64, err error) {
	err = k.edit(ctx, func(r registry) {
		keys = r[k.owner].Keys
		if time.Since(r[k.owner].Seen) < silence {
			keys = 0
		}
	})
	if err != nil {
		return 0, fmt.Errorf("there is no telling which processes are alive, since the store takes no heartbeat: %w", err)
	}
	return keys, nil
}

func (k keyspace) removeAll(ctx context.Context, bound uint64) error {
	keys := make([]uint64, runLength)
	for first := uint64(0); first < bound; first += runLength {
		for i := range keys {
			keys[i] = first + uint64(i)
		}
		if err := k.remove(ctx, keys); err != nil {
			return err
		}
	}
	return k.edit(ctx, func(r registry) { delete(r, k.owner) })
}
