//go:build cgo && !libsqlite3

// The C that both engines run.
#include "../internal/engine/guest/calls.c"
#include "../internal/engine/guest/tables.c"
