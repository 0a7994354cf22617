package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Version describes one.
type Version struct {
	Name    string
	Version int64
	Time    time.Time
	Bytes   int64
}

func (l line) describe(m *manifest) Version {
	return Version{l.name, m.version, time.Unix(0, m.time).UTC(), m.size}
}

// List returns the head of each database, in the order of their names. It leaves out those that are damaged, and names them in its error.
func (a *Archive) List(ctx context.Context) ([]Version, error) {
	lines, err := a.lines(ctx)
	if err != nil {
		return nil, err
	}
	return gather(ctx, len(lines), func(ctx context.Context, i int) (Version, error) {
		m, err := lines[i].head(ctx)
		if err != nil || m.is(isAbsent) {
			return Version{}, err
		}
		return lines[i].describe(m), nil
	})
}

// Log returns the kept versions of a database, oldest first. It leaves out those that are damaged, and names them in its error.
func (a *Archive) Log(ctx context.Context, name string) (versions []Version, err error) {
	l := a.line(name)
	err = l.steadily(ctx, func(e ends) error {
		versions = nil
		head, damage := l.newest(ctx, e)
		if broken, ok := errors.AsType[*brokenHead](damage); ok {
			head = broken.good
		} else if damage != nil {
			return damage
		}
		if err := l.checkPresent(head); err != nil {
			return cmp.Or(damage, err)
		}
		from := max(e.floor, head.first)
		var err error
		versions, err = gather(ctx, int(max(head.number-from+1, 0)), func(ctx context.Context, i int) (Version, error) {
			m, err := l.manifest(ctx, from+int64(i))
			if e.excuses(from+int64(i), err) {
				return Version{}, nil
			} else if err != nil {
				return Version{}, err
			}
			return l.describe(m), nil
		})
		if versions == nil {
			return err
		}
		return errors.Join(err, damage)
	})
	return slices.CompactFunc(versions, func(x, y Version) bool { return x.Version == y.Version }), err
}

// gather returns the results for 0 to n-1, but for those that are zero. It goes on past damage. After any other failure it returns nil.
func gather(ctx context.Context, n int, get func(ctx context.Context, i int) (Version, error)) ([]Version, error) {
	versions, damage := make([]Version, n), make([]error, n)
	if err := each(ctx, n, parallel, func(ctx context.Context, i int) (err error) {
		if versions[i], err = get(ctx, i); errors.Is(err, ErrDamaged) {
			damage[i], err = err, nil
		}
		return err
	}); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(versions, func(v Version) bool { return v.Version == 0 }), joinSome(damage)
}

// joinSome joins the first hundred errors that are not nil, and counts the rest.
func joinSome(errs []error) error {
	const most = 100
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	if len(errs) > most {
		errs = append(errs[:most], fmt.Errorf("and %d more", len(errs)-most))
	}
	return errors.Join(errs...)
}
