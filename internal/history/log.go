package history

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

// Filter chooses among a database's versions. Package archive describes the fields.
type Filter struct {
	Since, Until time.Time
	Limit        int
}

// Log returns the kept versions of a database, oldest first, also from before a drop. It leaves out those that are damaged, and names them in its error.
func (a *Archive) Log(ctx context.Context, name string, f Filter) (versions []Version, err error) {
	l := a.line(name)
	err = l.steadily(ctx, func(e ends) error {
		versions = nil
		head, damage := l.newest(ctx, e)
		if broken, ok := errors.AsType[*brokenHead](damage); ok {
			head, e.head = broken.good, broken.good.number
		} else if damage != nil {
			return damage
		}
		var err error
		versions, err = l.log(ctx, e, head, f)
		if versions == nil {
			return err
		} else if len(versions) == 0 && err == nil && f.Since.IsZero() && f.Until.IsZero() {
			versions = nil
			return cmp.Or(damage, l.checkPresent(head))
		}
		return errors.Join(err, damage)
	})
	return slices.CompactFunc(versions, func(x, y Version) bool { return x.Version == y.Version }), err
}

// log returns nil after any failure but damage.
func (l line) log(ctx context.Context, e ends, head *manifest, f Filter) ([]Version, error) {
	from, to := e.floor, head.number
	var err error
	if !f.Until.IsZero() {
		to, err = l.lastBy(ctx, e, f.Until)
	}
	if err == nil && f.Limit > 0 {
		return l.logBack(ctx, e, head, to, f)
	}
	if err == nil && !f.Since.IsZero() {
		from, err = l.lastBy(ctx, e, f.Since.Add(-1))
		from++
	}
	if err != nil {
		return nil, err
	}
	return gather(ctx, int(max(to-from+1, 0)), func(ctx context.Context, i int) (Version, error) {
		m, err := l.manifest(ctx, from+int64(i))
		if e.excuses(from+int64(i), err) || err == nil && m.is(isAbsent) {
			return Version{}, nil
		} else if err != nil {
			return Version{}, err
		}
		return l.describe(m), nil
	})
}

// lastBy returns the last commit that had been made by a time, or the one below the floor.
func (l line) lastBy(ctx context.Context, e ends, t time.Time) (int64, error) {
	b, err := l.asOf(ctx, e, e.floor, t)
	if b.last == nil {
		return e.floor - 1, err
	}
	return b.last.number, err
}

// logBack reads one commit for each version, since a commit's memo says where the upkeep of its version began.
func (l line) logBack(ctx context.Context, e ends, head *manifest, number int64, f Filter) ([]Version, error) {
	versions, damage := []Version{}, []error{}
	for ; number >= e.floor && len(versions) < f.Limit && len(damage) <= maxUnreadable; number-- {
		m, err := head, error(nil)
		if number != head.number {
			m, err = l.manifest(ctx, number)
		}
		switch {
		case e.excuses(number, err):
			continue
		case errors.Is(err, ErrDamaged):
			damage = append(damage, err)
			continue
		case err != nil:
			return nil, err
		}
		v := l.describe(m)
		if v.Time.Before(f.Since) {
			break
		}
		if !m.is(isAbsent) && (len(versions) == 0 || versions[len(versions)-1].Version != v.Version) {
			versions = append(versions, v)
		}
		number = cmp.Or(m.madeBy, number)
	}
	slices.Reverse(versions)
	return versions, joinSome(damage)
}
