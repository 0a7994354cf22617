// Package sqlerr holds SQLite's result codes, and the error that carries them.
package sqlerr

import (
	"cmp"
	"errors"
	"fmt"
)

// Code is a primary or extended result code: https://sqlite.org/rescode.html
//
// It is an error of kind uint16, which is also how ncruces/go-sqlite3 recognises
// a code that a VFS returns.
type Code uint16

// Primary codes.
const (
	OK Code = iota
	Generic
	Internal
	Perm
	Abort
	Busy
	Locked
	NoMem
	ReadOnly
	Interrupt
	IO
	Corrupt
	NotFound
	Full
	CantOpen
	Protocol
	_
	Schema
	TooBig
	Constraint
	Mismatch
	Misuse
	_
	Auth
	_
	Range
	NotADB
	Row  Code = 100
	Done Code = 101
)

// The extended codes that we return.
const (
	BusySnapshot      = Busy | 2<<8
	ReadOnlyCantInit  = ReadOnly | 5<<8
	ReadOnlyDirectory = ReadOnly | 6<<8
	IORead            = IO | 1<<8
	IOShortRead       = IO | 2<<8
	IOWrite           = IO | 3<<8
	IOSync            = IO | 4<<8
	IOTruncate        = IO | 6<<8
	IOStat            = IO | 7<<8
	IOUnlock          = IO | 8<<8
	IODelete          = IO | 10<<8
	IOAccess          = IO | 13<<8
	IOCheckReserved   = IO | 14<<8
	IOLock            = IO | 15<<8
	IOClose           = IO | 16<<8
	IOShmLock         = IO | 20<<8
	IOShmMap          = IO | 21<<8
	IODeleteNoEnt     = IO | 23<<8
	IOBeginAtomic     = IO | 29<<8
	IOCommitAtomic    = IO | 30<<8
	IORollbackAtomic  = IO | 31<<8
)

// Primary returns the code without its extension.
func (c Code) Primary() Code { return c & 0xff }

var texts = map[Code]string{
	Generic: "SQL error", Internal: "internal error", Perm: "permission denied", Abort: "aborted",
	Busy: "database is locked", Locked: "table is locked", NoMem: "out of memory",
	ReadOnly: "database is read-only", Interrupt: "interrupted", IO: "I/O error",
	Corrupt: "database is damaged", Full: "database or disk is full", CantOpen: "cannot open the database",
	Protocol: "locking protocol error", Schema: "schema has changed", TooBig: "string or blob too big",
	Constraint: "constraint failed", Mismatch: "datatype mismatch", Misuse: "misuse of the library",
	Auth: "not authorised", Range: "parameter out of range", NotADB: "file is not a database",
}

func (c Code) Error() string {
	if text, ok := texts[c.Primary()]; ok {
		return text
	}
	return fmt.Sprintf("SQLite result code %d", uint16(c))
}

// ErrUnsure ends the message of a failure that may have come after the commit point.
var ErrUnsure = errors.New("a commit that was under way may still stand, so check before you repeat it")

// Unsure adds [ErrUnsure] to a failure, which keeps its result code.
func Unsure(err error) error {
	if _, bare := err.(Code); bare || err == nil || errors.Is(err, ErrUnsure) { //nolint:errorlint // a bare code is an answer to SQLite
		return err
	}
	if e, ok := err.(*Error); ok { //nolint:errorlint // only the outermost one decides the code
		marked := *e
		marked.Cause = cmp.Or(Unsure(e.Cause), ErrUnsure)
		return &marked
	}
	return unsure{err}
}

type unsure struct{ cause error }

func (u unsure) Error() string   { return u.cause.Error() + "; " + ErrUnsure.Error() }
func (u unsure) Unwrap() []error { return []error{u.cause, ErrUnsure} }

// Sure returns the failure that [Unsure] was given, for one to whom the commit is of no concern. It returns any other as it is.
func Sure(err error) error {
	if u, ok := errors.AsType[unsure](err); ok {
		return u.cause
	}
	return err
}

// Error is a failure reported by SQLite.
type Error struct {
	Code         Code   // the primary code
	ExtendedCode Code   // the extended code, or the primary one again
	Message      string // SQLite's own words
	Offset       int    // of the offending token in the SQL text, in bytes, or -1
	Cause        error  // what went wrong below SQLite, or nil
}

// New returns an error with the code's usual message. The cause may be nil.
func New(code Code, cause error) *Error {
	return &Error{Code: code.Primary(), ExtendedCode: code, Message: code.Error(), Offset: -1, Cause: cause}
}

// Newf returns an error with a message of its own.
func Newf(code Code, format string, args ...any) *Error {
	e := New(code, nil)
	e.Message = fmt.Sprintf(format, args...)
	return e
}

func (e *Error) Error() string {
	if e.Cause == nil {
		return e.Message
	}
	return e.Message + ": " + e.Cause.Error()
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

// Is matches the primary code and the extended one.
func (e *Error) Is(target error) bool {
	code, ok := target.(Code)
	return ok && (code == e.Code || code == e.ExtendedCode)
}
