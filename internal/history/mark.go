package history

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
)

// marking finds the objects that commits need. It goes on past damage, so that all that can be read is marked.
type marking struct {
	mu    sync.Mutex
	needs map[string]int64 // by key, the length that the object must have at least
	seen  map[ref]bool     // nodes
}

func newMarking() *marking { return &marking{needs: map[string]int64{}, seen: map[ref]bool{}} }

// marked is what marking found in a line.
type marked struct {
	head   *manifest // nil if it cannot be read
	damage []error   // of the kept commits and their nodes, in a fixed order
	// A commit needs only what the one before it needs, and objects of its own line. So if the oldest version that is kept
	// can be read, damage hides nothing that lies in other lines.
	oldestIsWhole bool
	remade        bool // the database was dropped once, or its first commit failed

	brokenFence int64 // a fence that cannot be read, and so hides those before it; or 0
	fenceDamage error
}

// faults returns all the damage.
func (m marked) faults() []error {
	if m.fenceDamage == nil {
		return m.damage
	}
	return append(slices.Clone(m.damage), m.fenceDamage)
}

// line marks for the commits from the floor to the head, and the fences before them.
func (k *marking) line(ctx context.Context, l line, e ends, count func(int64)) (found marked, err error) {
	if e.head == 0 {
		found.head, err = l.manifest(ctx, 0)
		return found, err
	}
	note := func(err error) error {
		if !errors.Is(err, ErrDamaged) {
			return err
		}
		k.mu.Lock()
		defer k.mu.Unlock()
		found.damage = append(found.damage, err)
		return nil
	}
	commit := func(ctx context.Context, number int64) (m *manifest, err error) {
		defer count(1)
		if number == e.head {
			m, err = l.newest(ctx, e)
			found.head = m
		} else {
			m, err = l.manifest(ctx, number)
		}
		if e.excuses(number, err) {
			return nil, nil
		} else if err != nil {
			return nil, note(err)
		}
		return m, l.walk(ctx, m.tree, k.visit, note)
	}
	oldest, err := commit(ctx, e.floor)
	if err != nil {
		return found, err
	}
	found.oldestIsWhole = oldest != nil && !oldest.is(isAbsent) && len(found.damage) == 0
	err = each(ctx, int(e.head-e.floor), parallel, func(ctx context.Context, i int) error {
		_, err := commit(ctx, e.floor+1+int64(i))
		return err
	})
	slices.SortFunc(found.damage, func(x, y error) int { return strings.Compare(x.Error(), y.Error()) })
	found.remade = oldest != nil && oldest.first > 1 || found.head != nil && found.head.first > 1
	if err == nil && found.head != nil {
		err = k.fences(ctx, l, &found)
	}
	return found, err
}

func (k *marking) fences(ctx context.Context, l line, found *marked) error {
	for number := found.head.lastFence(); number != 0; {
		fence, err := l.manifest(ctx, number)
		if errors.Is(err, ErrDamaged) {
			found.brokenFence, found.fenceDamage = number, err
			return nil
		} else if err != nil {
			return err
		}
		k.need(l.commitKey(number), 0)
		number = fence.fences
	}
	return nil
}

func (k *marking) need(key string, length int64) { k.needs[key] = max(k.needs[key], length) }

func (k *marking) visit(e entry, height int64) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.need(e.key(), e.end())
	if height < 0 || k.seen[e.ref] {
		return false
	}
	k.seen[e.ref] = true
	return true
}
