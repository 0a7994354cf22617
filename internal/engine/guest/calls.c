// The operations of calls.h. Each returns one of SQLite's result codes, unless it says otherwise.
#include "calls.h"
#include "guards.h"
#include "private.h"
#include "rows.h"

static i64 length(const char *text) {
  i64 n = 0;
  while (text && text[n]) n++;
  return n;
}

// report leaves the connection's state in the frame, and its error if code is one.
static int report(struct frame *f, sqlite3 *db, int code) {
  f->autocommit = sqlite3_get_autocommit(db);
  if (code == SQLITE_ROW) return code;
  f->changes = sqlite3_changes64(db);
  f->total_changes = sqlite3_total_changes64(db);
  f->rowid = sqlite3_last_insert_rowid(db);
  if (code != SQLITE_OK && code != SQLITE_DONE) {
    const char *message = sqlite3_errcode(db) == code ? sqlite3_errmsg(db) : NULL;
    f->message = ADDRESS(message);
    f->message_size = length(message);
    f->offset = sqlite3_error_offset(db);
  }
  return code;
}

// open_database leaves the connection in results[0], even on failure. Where the file is not on
// disk it blanks the name that SQLite keeps: SQLite then makes no super-journal beside the file,
// whose loss in a crash would stop attached disk files from rolling back.
static int open_database(struct frame *f, const char *path, int flags, bool nameless) {
  sqlite3 *db = NULL;
  int code = port_open(path, &db, flags);
  f->results[0] = ADDRESS(db);
  f->message_size = 0;
  if (code == SQLITE_OK && nameless && !blank_name(db, path)) code = SQLITE_ERROR;
  return db ? report(f, db, code) : code;
}

static int prepare(struct frame *f, sqlite3 *db, const char *sql, int size, unsigned flags) {
  sqlite3_stmt *stmt = NULL;
  const char *tail = sql;
  int code = sqlite3_prepare_v3(db, sql, size, flags, &stmt, &tail);
  f->results[0] = ADDRESS(stmt);
  f->results[1] = tail - sql;
  f->results[2] = sqlite3_bind_parameter_count(stmt);
  f->results[3] = sqlite3_stmt_readonly(stmt);
  f->rows = sqlite3_column_count(stmt);
  return report(f, db, code);
}

// column leaves a column's name and declared type in results, and returns the number of columns.
static int column(struct frame *f, sqlite3_stmt *stmt, int index) {
  const char *name = sqlite3_column_name(stmt, index), *type = sqlite3_column_decltype(stmt, index);
  f->results[0] = ADDRESS(name);
  f->results[1] = length(name);
  f->results[2] = ADDRESS(type);
  f->results[3] = length(type);
  return sqlite3_column_count(stmt);
}

// finish ends a run. The first failure wins: a statement can also fail as it commits.
static int finish(sqlite3_stmt *stmt, int code) {
  int ended = sqlite3_reset(stmt);
  sqlite3_clear_bindings(stmt);
  return code == SQLITE_DONE && ended != SQLITE_OK ? ended : code;
}

// execute runs a statement to its end once for each row of parameters, and drops what it yields.
static int execute(struct frame *f, sqlite3_stmt *stmt, const uint8_t *in, i64 rows) {
  int count = sqlite3_bind_parameter_count(stmt), code = SQLITE_DONE;
  for (f->rows = 0; f->rows < rows; f->rows++) {
    if (f->rows > 0) sqlite3_reset(stmt);
    if ((code = bind_row(stmt, count, &in, true)) != SQLITE_OK) break;
    while ((code = sqlite3_step(stmt)) == SQLITE_ROW) continue;
    if (code != SQLITE_DONE) break;
  }
  return finish(stmt, code);
}

// query binds the parameters at in, if it is the first call of a run, and fetches rows.
static int query(struct frame *f, sqlite3_stmt *stmt, const uint8_t *in, i64 rows) {
  int code = in ? bind_row(stmt, sqlite3_bind_parameter_count(stmt), &in, false) : SQLITE_OK;
  f->rows = f->used = f->inlined = 0;
  if (code == SQLITE_OK) code = fetch_rows(f, stmt, rows);
  f->prepares = sqlite3_stmt_status(stmt, SQLITE_STMTSTATUS_REPREPARE, 0);
  return code == SQLITE_ROW ? code : finish(stmt, code);
}

// arguments returns the bytes it put in the frame's arguments, or minus a result code.
static i64 arguments(struct frame *f, sqlite3_value **values, int count) {
  uint8_t *out = f->arguments;
  bool referred;
  i64 size = 0;
  for (int i = 0; i < count && f->max_row > 0; i++) size += size_of(values[i]);
  if (size > f->max_row) return -SQLITE_TOOBIG;
  for (int i = 0; i < count && out; i++) out = put_value(out, out, values[i], &referred);
  return out ? out - f->arguments : -SQLITE_NOMEM;
}

void tvm_result(sqlite3_context *context, int type, i64 bits, i64 size) {
  double number;
  if (type == SQLITE_INTEGER) {
    sqlite3_result_int64(context, bits);
  } else if (type == SQLITE_FLOAT) {
    __builtin_memcpy(&number, &bits, sizeof number);
    sqlite3_result_double(context, number);
  } else if (type == SQLITE_NULL) {
    sqlite3_result_null(context);
  } else if (!bits) {
    sqlite3_result_error_nomem(context);
  } else if (type == 0) {
    sqlite3_result_error(context, POINTER(bits), size);
    sqlite3_free(POINTER(bits));
  } else {
    port_result(context, type, POINTER(bits), size);
  }
}

static int backup_init(struct frame *f, sqlite3 *to, sqlite3 *from, const char *schema) {
  f->results[0] = ADDRESS(sqlite3_backup_init(to, "main", from, schema));
  return f->results[0] ? SQLITE_OK : sqlite3_errcode(to);
}

static int backup_step(struct frame *f, sqlite3_backup *backup, int pages) {
  int code = sqlite3_backup_step(backup, pages);
  f->results[0] = sqlite3_backup_remaining(backup);
  f->results[1] = sqlite3_backup_pagecount(backup);
  return code;
}

// blob_open takes a schema, a table and a column, each ended by a NUL.
static int blob_open(struct frame *f, sqlite3 *db, const char *schema, i64 row, bool writable) {
  const char *table = schema + length(schema) + 1, *column = table + length(table) + 1;
  sqlite3_blob *blob = NULL;
  int code = sqlite3_blob_open(db, schema, table, column, row, writable, &blob);
  f->results[0] = ADDRESS(blob);
  f->results[1] = sqlite3_blob_bytes(blob);
  return code;
}

i64 tvm_call(struct frame *f, int operation, i64 connection, i64 a, i64 b, i64 c) {
  sqlite3 *db = POINTER(connection);
  void *object = POINTER(a);
  switch ((enum operation)operation) {
    case OP_ALLOC:
      return ADDRESS(sqlite3_malloc64(a));
    case OP_FREE:
      sqlite3_free(object);
      return SQLITE_OK;
    case OP_OPEN:
      return open_database(f, object, b, c);
    case OP_CLOSE:
      return sqlite3_close_v2(db);
    case OP_PREPARE:
      return prepare(f, db, object, b, c);
    case OP_COLUMN:
      return column(f, object, b);
    case OP_EXECUTE:
      return report(f, db, execute(f, object, POINTER(b), c));
    case OP_QUERY:
      return report(f, db, query(f, object, POINTER(b), c));
    case OP_FETCH:
      return report(f, db, query(f, object, NULL, c));
    case OP_RESET:
      return report(f, db, finish(object, SQLITE_DONE));
    case OP_RUNNING:
      return sqlite3_stmt_busy(object);
    case OP_FINALIZE:
      sqlite3_finalize(object);
      return report(f, db, SQLITE_OK);
    case OP_DEFINE:  // b holds the kind and the id, c the arity and the flags
      return report(f, db, port_define(db, b >> 32, object, c >> 32, (int)c, (int)b));
    case OP_ARGUMENTS:
      return arguments(f, object, b);
    case OP_RESULT:  // the context comes in place of the connection
      tvm_result(POINTER(connection), a, b, c);
      return SQLITE_OK;
    case OP_BACKUP_INIT:
      return report(f, db, backup_init(f, db, POINTER(b), object));
    case OP_BACKUP_STEP:
      return report(f, db, backup_step(f, object, b));
    case OP_BACKUP_FINISH:
      return report(f, db, sqlite3_backup_finish(object));
    case OP_CACHE_SIZE:
      return ADDRESS(cache_size_of(db, a));
    case OP_CONFIGURE:
      return report(f, db, sqlite3_db_config(db, (int)a, (int)b, NULL));
    case OP_HOOK:
      port_hook(db, a);
      return SQLITE_OK;
    case OP_BLOB_OPEN:
      return report(f, db, blob_open(f, db, object, b, c));
    case OP_BLOB_READ:
      return report(f, db, sqlite3_blob_read(object, f->values, b, c));
    case OP_BLOB_WRITE:
      return report(f, db, sqlite3_blob_write(object, f->values, b, c));
    case OP_BLOB_CLOSE:
      return report(f, db, sqlite3_blob_close(object));
    case OP_LIMIT:
      sqlite3_limit(db, a, b);
      return SQLITE_OK;
    case OP_GUARD:
      return report(f, db, guard_function(db, object, b));
  }
  return SQLITE_ERROR;
}
