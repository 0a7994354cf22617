//go:build cgo && !libsqlite3

#include "../internal/engine/linked/c/all.c"
