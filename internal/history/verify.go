package history

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"sync"
)

// Verify reads every object, and checks that every kept version has all that it needs. Its error names each object that is damaged or missing.
func (a *Archive) Verify(ctx context.Context, progress Progress) (Totals, error) {
	v := verifier{Archive: a, sizes: map[string]int64{}, faults: map[string]error{}}
	read, err := v.objects(ctx, progress)
	if err == nil {
		err = v.versions(ctx, progress)
	}
	var faults []error
	for _, text := range slices.Sorted(maps.Keys(v.faults)) {
		faults = append(faults, v.faults[text])
	}
	return read, errors.Join(err, joinSome(faults))
}

type verifier struct {
	*Archive
	mu     sync.Mutex
	sizes  map[string]int64
	faults map[string]error // by their text
}

// note keeps damage for the end, and returns any other failure.
func (v *verifier) note(err error) error {
	if !isAny(err, ErrDamaged, ErrFormat) {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.faults[err.Error()] = err
	return nil
}

func (v *verifier) objects(ctx context.Context, progress Progress) (all Totals, err error) {
	objects, err := v.listAll(ctx, commitsPrefix, packsPrefix, intentsPrefix)
	if err != nil {
		return all, err
	}
	for _, o := range objects {
		if k, _, _ := parseKey(o.Key); k != foreignObject {
			v.sizes[o.Key] = o.Size
			all.add(o.Size)
		}
	}
	count := progress.counter("reading", all.Bytes)
	return all, each(ctx, len(objects), 4, func(ctx context.Context, i int) error {
		o := objects[i]
		if _, ours := v.sizes[o.Key]; !ours {
			return nil
		}
		defer count(o.Size)
		if what, name, number := parseKey(o.Key); what == commitObject && v.sizes[v.Archive.line(name).abandonedKey(number)] > 0 {
			return nil
		}
		data, err := v.readWhole(ctx, o.Key, o.Size)
		if errors.Is(err, fs.ErrNotExist) { // a prune has been here
			return nil
		} else if err == nil {
			err = checkObject(o.Key, data)
		}
		return v.note(err)
	})
}

func (v *verifier) versions(ctx context.Context, progress Progress) error {
	lines, err := v.lines(ctx)
	if err != nil {
		return err
	}
	for _, l := range lines {
		var lacking []error
		err := l.steadily(ctx, func(e ends) (err error) {
			if lacking, err = v.line(ctx, l, e, progress); err == nil && len(lacking) > 0 {
				err = lacking[0]
			}
			return err
		})
		for _, err := range append(lacking, err) {
			if err := v.note(err); err != nil {
				return err
			}
		}
	}
	return nil
}

// line returns an error for each object that is damaged, missing or too short.
func (v *verifier) line(ctx context.Context, l line, e ends, progress Progress) (lacking []error, err error) {
	marks := newMarking()
	found, err := marks.line(ctx, l, e, progress.counter("checking "+l.name, e.head-e.floor+1))
	if err != nil {
		return nil, err
	}
	lacking = found.faults()
	for _, key := range slices.Sorted(maps.Keys(marks.needs)) {
		length := marks.needs[key]
		if length <= v.sizes[key] { // else it is missing, or newer than the list
			continue
		}
		last, failed := v.need(ctx, key, length-1, make([]byte, 1))
		if failed == nil && len(last) == 0 {
			failed = damaged(key, "is cut short")
		}
		if errors.Is(failed, ErrDamaged) {
			lacking = append(lacking, failed)
		} else if failed != nil {
			return nil, failed
		}
	}
	return lacking, nil
}
