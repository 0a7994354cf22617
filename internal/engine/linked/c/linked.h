// What the C files here share, beyond what Go sees in port.h.
#pragma once

#include "port.h"
#include "rows.h"
#include "vtab.h"

#define VFS_NAME "tvmsql"
#define SQLITE_STATIC ((void (*)(void *))0)
#define SQLITE_TRANSIENT ((void (*)(void *))(intptr_t)-1)

enum {
  SQLITE_UTF8 = 1,
  SQLITE_DETERMINISTIC = 0x800,
  SQLITE_INNOCUOUS = 0x200000,
};

typedef void function(sqlite3_context *context, int count, sqlite3_value **arguments);

int sqlite3_create_function(sqlite3 *db, const char *name, int arity, int flags, void *data,
                            function *scalar, function *step, void (*final)(sqlite3_context *));
int sqlite3_create_module(sqlite3 *db, const char *name, const sqlite3_module *module, void *data);
void *sqlite3_user_data(sqlite3_context *context);

// The port of the connection that this thread is in, or NULL if that is not one of ours.
extern _Thread_local struct port *tvm_port;

int tvmRequest(void *machine, int request, i64 a, i64 b, i64 c, i64 d, i64 e);
#define ASK_5(port, request, a, b, c, d, e, ...) tvmRequest((port)->machine, request, a, b, c, d, e)
#define ASK(port, ...) ASK_5(port, __VA_ARGS__, 0, 0, 0, 0, 0)

void tvm_busy_pragma(struct port *port, const char *value);
int tvm_add_functions(sqlite3 *db);
int tvm_add_series(sqlite3 *db);
