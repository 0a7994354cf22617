package files

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/tvmsql/tvmsql/internal/sqlerr"
	"github.com/tvmsql/tvmsql/tvm"
)

// Code returns the result code for err, and remembers the cause for [Router.Cause].
func (r *Router) Code(err error, otherwise sqlerr.Code) sqlerr.Code {
	if err == nil {
		return sqlerr.OK
	}
	if bare, ok := err.(sqlerr.Code); ok { //nolint:errorlint // a wrapped code has a cause to keep
		return bare
	}
	var e *sqlerr.Error
	switch {
	case errors.As(err, &e):
	case errors.Is(err, tvm.ErrFull), errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		e = sqlerr.New(sqlerr.Full, err)
	default:
		e = sqlerr.New(otherwise, err)
	}
	if r.cause == nil || r.cause.Code == sqlerr.Busy {
		r.cause = e
	}
	return e.ExtendedCode
}

// Forget starts a new call into SQLite.
func (r *Router) Forget() { r.cause = nil }

// Cause returns what the files know about a failure with that code, or nil.
func (r *Router) Cause(code sqlerr.Code) error {
	switch code = code.Primary(); {
	case r.cause != nil && r.cause.Code == code:
		return r.cause.Cause
	case code == sqlerr.ReadOnly:
		return r.denial
	case (code == sqlerr.NotADB || code == sqlerr.Corrupt) && r.lastRead != "":
		return fmt.Errorf("reading %s", r.lastRead)
	}
	return nil
}
