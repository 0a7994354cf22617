package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/tvmsql/tvmsql/archive/store"
)

// backup is one run of [Archive.Backup].
type backup struct {
	from, to *Archive
	progress Progress

	mu     sync.Mutex
	copied map[string]bool
	totals Totals
}

// Backup copies the kept versions of every database to a store that holds no archive, under that key. The marker goes last, so a copy that is not whole
// cannot be opened. Damage is copied as it is, and named in the error.
//
// A plain copy of the objects would be wrong beside a writer: a list is not made in one instant, so it can have a commit and lack the one before.
func (a *Archive) Backup(ctx context.Context, to store.Store, key Key, progress Progress) (Totals, error) {
	b := &backup{from: a, to: newArchive(Config{Key: key}), progress: progress, copied: map[string]bool{}}
	b.to.pace = a.pace
	if err := cmp.Or(b.to.useStore(to), b.checkTarget(ctx)); err != nil {
		return Totals{}, fmt.Errorf("copying the archive to %v: %w", b.to, err)
	}
	for seen := (sightings{}); ; {
		damage, err := b.pass(ctx)
		if err != nil {
			return b.totals, err
		}
		// What a prune has deleted meanwhile is not needed by the versions that the next pass finds.
		if len(damage) == 0 || seen.repeats(0, errors.Join(damage...)) {
			return b.totals, errors.Join(b.to.put(ctx, markerKey, marker), joinSome(damage))
		}
	}
}

func (b *backup) checkTarget(ctx context.Context) error {
	used, err := b.to.exists(ctx, markerKey)
	if errors.Is(err, ErrKey) {
		used, err = true, nil
	} else if err == nil && !used {
		used, err = b.to.hasCommits(ctx)
	}
	if err != nil {
		return err
	} else if used {
		return reworded{"it holds an archive already, or part of one", fs.ErrExist}
	}
	return b.to.probeOrder(ctx)
}

// pass copies what the databases need now, and returns the damage that it met.
func (b *backup) pass(ctx context.Context) (damage []error, err error) {
	known, err := b.names(ctx)
	if err != nil {
		return nil, err
	}
	marks, heads := newMarking(), map[string]int64{}
	for _, name := range slices.Sorted(maps.Keys(known)) {
		l := b.from.line(name).knowing(known[name])
		e, err := l.ends(ctx)
		if err != nil {
			return nil, err
		}
		found, err := marks.line(ctx, l, e, b.progress.counter("marking "+name, e.head-e.floor+1))
		if err == nil {
			err = b.copyNotes(ctx, l, e)
		}
		if err != nil {
			return nil, err
		}
		for number := e.floor; number <= e.head; number++ {
			if !slices.Contains(e.abandoned, number) {
				marks.need(l.commitKey(number), 0)
			}
		}
		heads[name], damage = e.head, append(damage, found.faults()...)
	}
	keys := slices.Sorted(maps.Keys(marks.needs))
	for _, key := range keys {
		if what, name, number := parseKey(key); what == commitObject && number > heads[name] { // a branch has just been made
			return append(damage, damaged(key, "is later than its database's head")), nil
		}
	}
	more, err := b.copyObjects(ctx, slices.DeleteFunc(keys, func(key string) bool { return b.copied[key] }))
	return append(damage, more...), err
}

// names returns those of the databases, each with the latest commit that was listed. Like a prune it
// takes them from three lists, since one that was wrongly empty would go unnoticed.
func (b *backup) names(ctx context.Context) (map[string]int64, error) {
	before, err := b.from.lines(ctx)
	if err != nil {
		return nil, err
	}
	objects, err := b.from.listAll(ctx, commitsPrefix)
	if err != nil {
		return nil, err
	}
	after, err := b.from.lines(ctx)
	known := map[string]int64{}
	for _, l := range slices.Concat(before, after) {
		known[l.name] = 0
	}
	for _, o := range objects {
		if what, name, number := parseKey(o.Key); what == commitObject {
			known[name] = max(known[name], number)
		}
	}
	return known, err
}

func (b *backup) copyNotes(ctx context.Context, l line, e ends) error {
	var keys []string
	if e.floor > 1 {
		keys = append(keys, l.floorKey(e.floor))
	}
	for _, number := range e.setbacks {
		keys = append(keys, l.setbackKey(number))
	}
	for _, number := range e.abandoned {
		keys = append(keys, l.abandonedKey(number))
	}
	return each(ctx, len(keys), parallel, func(ctx context.Context, i int) error { return b.to.putNote(ctx, keys[i]) })
}

func (b *backup) copyObjects(ctx context.Context, keys []string) (damage []error, err error) {
	objects, err := b.from.listAll(ctx, commitsPrefix, packsPrefix)
	if err != nil {
		return nil, err
	}
	sizes := map[string]int64{}
	for _, o := range objects {
		sizes[o.Key] = o.Size
	}
	damage = make([]error, len(keys))
	count := b.progress.counter("copying", int64(len(keys)))
	err = each(ctx, len(keys), Uploads+1, func(ctx context.Context, i int) error {
		defer count(1)
		data, err := b.from.readWhole(ctx, keys[i], sizes[keys[i]])
		switch {
		case errors.Is(err, fs.ErrNotExist):
			damage[i] = damaged(keys[i], "is missing")
			return nil
		case errors.Is(err, ErrDamaged): // it does not decrypt, and so cannot be copied
			damage[i] = err
			return nil
		case err != nil:
			return err
		}
		damage[i] = checkObject(keys[i], data)
		if err := b.to.put(ctx, keys[i], data); err != nil {
			return err
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		if damage[i] == nil { // else the next pass must name it again
			b.copied[keys[i]] = true
			b.totals.add(int64(len(data)))
		}
		return nil
	})
	return slices.DeleteFunc(damage, func(err error) bool { return err == nil }), err
}
