package pool

import (
	"database/sql"
	"errors"
	"slices"
	"sync"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/internal/sqldriver"
)

// Handle is one actor's place on an instance. It is safe for concurrent use.
type Handle struct {
	pool     *Pool
	id       string
	instance *instance

	mu       sync.Mutex
	released bool
	open     []opened
}

type opened struct {
	db        *sql.DB
	connector *sqldriver.Connector
}

// Open is [tvmsql.Open] on the actor's instance. It takes every kind of database.
// A setting for the engine or the guest is an error unless the instance has it already.
func (h *Handle) Open(dsn string, options ...tvmsql.Option) (*sql.DB, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.released {
		return nil, ErrClosed
	}
	var refusal error
	db, err := tvmsql.Open(dsn, append(slices.Clip(options), func(c *sqldriver.Config) {
		refusal = checkSettings(c, h.instance.engine)
		c.Engine, c.Confined, c.CallLimit = h.instance.engine, !h.pool.config.AllowAttach, h.pool.config.CallLimit
	})...)
	if err != nil {
		return nil, err
	}
	if refusal != nil {
		return nil, errors.Join(refusal, db.Close())
	}
	connector, _ := sqldriver.ConnectorOf(db) // it is ours
	h.open = append(slices.DeleteFunc(h.open, func(o opened) bool { return o.connector.Finished() }), opened{db, connector})
	return db, nil
}

// Release closes the actor's databases, whatever it has left open on them: running
// queries end with an error, and transactions roll back. One Release ends the
// handle, however often it was acquired. Releasing it again does nothing.
func (h *Handle) Release() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.released {
		return nil
	}
	h.released = true
	h.pool.mu.Lock()
	delete(h.pool.handles, h.id)
	h.pool.mu.Unlock()
	var errs []error
	for _, o := range h.open {
		o.connector.Abort(ErrClosed)
		errs = append(errs, o.db.Close())
	}
	h.open = nil
	h.pool.vacate(h.instance)
	return errors.Join(errs...)
}
