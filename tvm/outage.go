package tvm

import (
	"context"
	"errors"
	"fmt"
)

// An outage is a wait for the external store that came to nothing: the store timed
// out, or the caller's context ended. Other failures are worked around, by
// freeing something else or using the reserve. Each such step would wait as long again,
// so an outage ends the operation at once. Its method lets the layers above do the same.
type outage struct{ error }

func (*outage) Outage()         {}
func (o *outage) Unwrap() error { return o.error }

func isOutage(err error) bool { return err != nil && errors.As(err, new(*outage)) }

// call runs one call to the store. If that fails or is given up, undo runs once it has ended.
func (e *externalTier) call(ctx context.Context, doing string, do func() error, undo func()) error {
	attempt := func() error {
		err := recovering(do)
		if err == nil {
			return nil
		}
		undo()
		err = fmt.Errorf("tvm: %s the external store: %w", doing, err)
		var timeout interface{ Timeout() bool } // as those of contexts and of package net have
		if errors.As(err, &timeout) && timeout.Timeout() {
			return &outage{err}
		}
		return err
	}
	if ctx.Done() == nil {
		return attempt()
	}
	ended := make(chan error)
	go func() {
		select {
		case ended <- attempt():
		case <-ctx.Done():
			undo()
		}
	}()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
		return &outage{ctx.Err()}
	}
}

func recovering(do func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("it panicked: %v", p)
		}
	}()
	return do()
}
