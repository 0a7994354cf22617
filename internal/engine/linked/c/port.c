// The way in from Go, and the port functions of calls.h.
#include <stdlib.h>

#include "linked.h"

int sqlite3_bind_text64(sqlite3_stmt *stmt, int index, const char *text, u64 size,
                        void (*destroy)(void *), unsigned char encoding);
int sqlite3_bind_blob64(sqlite3_stmt *stmt, int index, const void *bytes, u64 size,
                        void (*destroy)(void *));
void sqlite3_result_text64(sqlite3_context *context, const char *text, u64 size,
                           void (*destroy)(void *), unsigned char encoding);
void sqlite3_result_blob64(sqlite3_context *context, const void *bytes, u64 size,
                           void (*destroy)(void *));
int sqlite3_create_collation(sqlite3 *db, const char *name, int encoding, void *data,
                             int (*compare)(void *, int, const void *, int, const void *));
int sqlite3_create_window_function(sqlite3 *db, const char *name, int arity, int flags, void *data,
                                   function *step, void (*final)(sqlite3_context *),
                                   void (*value)(sqlite3_context *), function *inverse,
                                   void (*destroy)(void *));
void *sqlite3_update_hook(sqlite3 *db, void (*hook)(void *, int, const char *, const char *, i64),
                          void *data);
void *sqlite3_commit_hook(sqlite3 *db, int (*hook)(void *), void *data);
void *sqlite3_rollback_hook(sqlite3 *db, void (*hook)(void *), void *data);
typedef int authorizer(void *data, int action, const char *, const char *, const char *,
                       const char *);
int sqlite3_set_authorizer(sqlite3 *db, authorizer *hook, void *data);
void *sqlite3_aggregate_context(sqlite3_context *context, int size);
void sqlite3_progress_handler(sqlite3 *db, int steps, int (*handler)(void *), void *data);
int sqlite3_busy_handler(sqlite3 *db, int (*handler)(void *, int), void *data);
int sqlite3_busy_timeout(sqlite3 *db, int milliseconds);
void sqlite3_interrupt(sqlite3 *db);

enum {
  SQLITE_LIMIT_LENGTH = 0,
  SQLITE_LIMIT_WORKER_THREADS = 11,
  SQLITE_OPEN_PRIVATECACHE = 0x40000,
  PROGRESS_STEPS = 8192,  // only to cancel: Go's scheduler does not wait for SQLite
};

_Thread_local struct port *tvm_port;

struct port *tvm_new_port(void) {
  struct port *port = zeroed(sizeof(struct port) + sizeof(struct frame));
  if (port) port->frame = (struct frame *)(port + 1);
  return port;
}

static int progress(void *port) { return ASK((struct port *)port, HOST_PROGRESS, PROGRESS_STEPS); }

static int busy(void *data, int tries) {
  struct port *port = data;
  return ASK(port, HOST_BUSY, tries, port->busy_timeout) == 1;
}

// PRAGMA busy_timeout installs SQLite's own handler, whose waits cannot be cancelled. The VFS sees
// the pragma first. It lends SQLite the timeout to report, and tvm_enter puts our handler back.
void tvm_busy_pragma(struct port *port, const char *value) {
  if (value) port->busy_timeout = atoi(value);
  sqlite3_busy_timeout(port->db, port->busy_timeout);
  port->busy_handler_lost = true;
}

i64 tvm_enter(uintptr_t address, int operation, i64 db, i64 a, i64 b, i64 c) {
  struct port *port = POINTER(address);
  struct port *outer = tvm_port;  // a Go function may use another connection
  tvm_port = port;
  if (operation == OP_PREPARE || operation == OP_EXECUTE || operation == OP_QUERY) {
    port->db = POINTER(db);
    // Whatever PRAGMA threads says: a connection's files are for one thread at a time.
    sqlite3_limit(port->db, SQLITE_LIMIT_WORKER_THREADS, 0);
  }
  i64 result = tvm_call(port->frame, operation, db, a, b, c);
  if (port->busy_handler_lost) sqlite3_busy_handler(port->db, busy, port);
  port->busy_handler_lost = false;
  tvm_port = outer;
  return result;
}

int port_open(const char *path, sqlite3 **db, int flags) {
  int code = sqlite3_open_v2(path, db, flags | SQLITE_OPEN_PRIVATECACHE, VFS_NAME);
  if (code != SQLITE_OK) return code;
  sqlite3_progress_handler(*db, PROGRESS_STEPS, progress, tvm_port);
  code = tvm_add_functions(*db);
  return code == SQLITE_OK ? tvm_add_series(*db) : code;
}

static i64 routine(sqlite3_context *context) { return ADDRESS(sqlite3_user_data(context)); }

static void scalar(sqlite3_context *context, int count, sqlite3_value **arguments) {
  ASK(tvm_port, HOST_FUNCTION, ADDRESS(context), routine(context), count, ADDRESS(arguments));
}

static void step(sqlite3_context *context, int count, sqlite3_value **arguments) {
  ASK(tvm_port, HOST_STEP, ADDRESS(context), routine(context), count, ADDRESS(arguments),
      ADDRESS(sqlite3_aggregate_context(context, 4)));
}

static void final(sqlite3_context *context) {
  ASK(tvm_port, HOST_FINAL, ADDRESS(context), routine(context),
      ADDRESS(sqlite3_aggregate_context(context, 0)), true);
}

static void value(sqlite3_context *context) {
  ASK(tvm_port, HOST_FINAL, ADDRESS(context), routine(context),
      ADDRESS(sqlite3_aggregate_context(context, 0)), false);
}

static void inverse(sqlite3_context *context, int count, sqlite3_value **arguments) {
  ASK(tvm_port, HOST_INVERSE, ADDRESS(context), *(uint32_t *)sqlite3_aggregate_context(context, 0),
      count, ADDRESS(arguments));
}

static void changed(void *port, int action, const char *schema, const char *table, i64 row) {
  ASK((struct port *)port, HOST_CHANGE, action, ADDRESS(schema), ADDRESS(table), row);
}

static int committing(void *port) { return ASK((struct port *)port, HOST_COMMIT); }

static void rolled_back(void *port) { ASK((struct port *)port, HOST_ROLLBACK); }

static int authorize(void *port, int action, const char *first, const char *second,
                     const char *schema, const char *within) {
  return ASK((struct port *)port, HOST_AUTHORIZE, action, ADDRESS(first), ADDRESS(second),
             ADDRESS(schema), ADDRESS(within));
}

void port_hook(sqlite3 *db, int hooks) {
  tvm_port->hooked = db;
  sqlite3_update_hook(db, hooks & CHANGE_HOOK ? changed : NULL, tvm_port);
  sqlite3_commit_hook(db, hooks & COMMIT_HOOKS ? committing : NULL, tvm_port);
  sqlite3_rollback_hook(db, hooks & COMMIT_HOOKS ? rolled_back : NULL, tvm_port);
  sqlite3_set_authorizer(db, hooks & AUTHORIZER ? authorize : NULL, tvm_port);
  if (hooks & SAFE_PROGRESS) sqlite3_progress_handler(db, SAFE_PROGRESS_STEPS, progress, tvm_port);
}

bool port_admit(const char *function, i64 work) {
  return ASK(tvm_port, HOST_ADMIT, ADDRESS(function), work) == 1;
}

void tvm_halt(struct port *port) {
  sqlite3_interrupt(port->hooked);
  sqlite3_limit(port->hooked, SQLITE_LIMIT_LENGTH, 1);
}

static int compare(void *id, int a_size, const void *a, int b_size, const void *b) {
  return ASK(tvm_port, HOST_COMPARE, ADDRESS(id), ADDRESS(a), a_size, ADDRESS(b), b_size);
}

int port_define(sqlite3 *db, enum routine kind, const char *name, int arity, int flags, int id) {
  if (kind == TABLE) return sqlite3_create_module(db, name, &tvm_table_module, POINTER(id));
  if (kind == COLLATION) {
    return sqlite3_create_collation(db, name, SQLITE_UTF8, POINTER(id), compare);
  }
  if (kind == WINDOW) {
    return sqlite3_create_window_function(db, name, arity, SQLITE_UTF8 | flags, POINTER(id), step,
                                          final, value, inverse, NULL);
  }
  bool folds = kind == AGGREGATE;
  return sqlite3_create_function(db, name, arity, SQLITE_UTF8 | flags, POINTER(id),
                                 folds ? NULL : scalar, folds ? step : NULL, folds ? final : NULL);
}

int port_bind(sqlite3_stmt *stmt, int index, int type, const void *bytes, uint32_t size,
              bool lasting) {
  void (*keep)(void *) = lasting ? SQLITE_STATIC : SQLITE_TRANSIENT;
  if (type == SQLITE_TEXT) return sqlite3_bind_text64(stmt, index, bytes, size, keep, SQLITE_UTF8);
  return sqlite3_bind_blob64(stmt, index, bytes, size, keep);
}

void port_result(sqlite3_context *context, int type, void *bytes, u64 size) {
  if (type == SQLITE_TEXT) {
    sqlite3_result_text64(context, bytes, size, sqlite3_free, SQLITE_UTF8);
  } else {
    sqlite3_result_blob64(context, bytes, size, sqlite3_free);
  }
}

// The answer comes in place of the cursor.
struct rows *port_table(int id, enum scan step, void *cursor, int given,
                        sqlite3_value **arguments) {
  i64 address = ADDRESS(cursor);
  int failed = ASK(tvm_port, HOST_TABLE, id, step, ADDRESS(&address), given, ADDRESS(arguments));
  return failed ? NULL : POINTER(address);
}

#ifdef __GLIBC__
#include <malloc.h>
void tvm_trim(void) { malloc_trim(0); }
#else
void tvm_trim(void) {}
#endif
