package tenant

import (
	"context"
	"database/sql"
	"fmt"
)

func version(ctx context.Context, db *sql.DB) (n int, err error) {
	err = db.QueryRowContext(ctx, "PRAGMA user_version").Scan(&n)
	return n, err
}

// withWriter runs use on the tenant's one writing connection, migrated.
func (s *Store) withWriter(ctx context.Context, id string, use func(*sql.DB) error) error {
	h, err := s.writers.take(id, s.place.dsn(id, true))
	if err != nil {
		return err
	}
	defer s.writers.give(h)
	if !h.ready.Load() {
		h.db.SetMaxOpenConns(1)
		if err := s.migrate(ctx, h.db); err != nil {
			s.writers.drop(id, false)
			return err
		}
		h.ready.Store(true)
	}
	return use(h.db)
}

func (s *Store) migrate(ctx context.Context, db *sql.DB) error {
	if done, err := s.migrated(ctx, db); err != nil {
		return err
	} else if done == len(s.config.Migrations) {
		return create(ctx, db)
	}
	// As in SQLite's procedure for changing a table, dropping one must not cascade.
	if _, err := db.ExecContext(ctx, "PRAGMA foreign_keys=off"); err != nil {
		return err
	}
	for more := true; more; {
		var err error
		if more, err = s.migrateOnce(ctx, db); err != nil {
			return err
		}
	}
	_, err := db.ExecContext(ctx, "PRAGMA foreign_keys=on")
	return err
}

func (s *Store) migrated(ctx context.Context, db *sql.DB) (int, error) {
	done, err := version(ctx, db)
	if err == nil && done > len(s.config.Migrations) {
		err = fmt.Errorf("the file has had %d migrations, and this program knows %d", done, len(s.config.Migrations))
	}
	return done, err
}

// migrateOnce counts the migrations again under the write lock, since another machine may have just run some. After a failure the caller closes db.
func (s *Store) migrateOnce(ctx context.Context, db *sql.DB) (more bool, err error) {
	if _, err := db.ExecContext(ctx, "BEGIN IMMEDIATE"); err != nil {
		return false, err
	}
	done, err := s.migrated(ctx, db)
	if err != nil {
		return false, err
	}
	if done < len(s.config.Migrations) {
		if err = checkNoTransactions(s.config.Migrations[done]); err == nil {
			_, err = db.ExecContext(ctx, fmt.Sprintf("PRAGMA user_version=%d; %s", done+1, s.config.Migrations[done]))
		}
	}
	if err == nil {
		_, err = db.ExecContext(ctx, "COMMIT")
	}
	if err != nil {
		return false, fmt.Errorf("migration %d: %w", done+1, err)
	}
	return done+1 < len(s.config.Migrations), nil
}

// create commits to a database that is empty, since an archive has none until then.
func create(ctx context.Context, db *sql.DB) error {
	var pages int
	err := db.QueryRowContext(ctx, "PRAGMA page_count").Scan(&pages)
	if err == nil && pages == 0 {
		_, err = db.ExecContext(ctx, "PRAGMA user_version=0")
	}
	return err
}

// read runs use on the tenant's read-only connections.
func (s *Store) read(ctx context.Context, id string, use func(*sql.DB) error) error {
	h, err := s.readers.take(id, s.place.dsn(id, false))
	if err != nil {
		return err
	}
	defer s.readers.give(h)
	if !h.ready.Load() {
		if done, err := version(ctx, h.db); err != nil || done != len(s.config.Migrations) {
			if err := s.Ensure(ctx, id); err != nil {
				return err
			}
		}
		h.ready.Store(true)
	}
	if err = use(h.db); err != nil && s.readers.isClosed() {
		return ErrClosed
	}
	return err
}

func (s *Store) remove(ctx context.Context, id string) error {
	s.writers.drop(id, true)
	defer s.readers.drop(id, true) // again, for a reader that came in meanwhile
	s.readers.drop(id, true)
	return s.place.remove(ctx, id)
}
