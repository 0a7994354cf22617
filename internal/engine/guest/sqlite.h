// The part of SQLite's public interface that our C uses: https://sqlite.org/c3ref/intro.html
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef long long i64;
typedef unsigned long long u64;

typedef struct sqlite3 sqlite3;
typedef struct sqlite3_backup sqlite3_backup;
typedef struct sqlite3_blob sqlite3_blob;
typedef struct sqlite3_context sqlite3_context;
typedef struct sqlite3_stmt sqlite3_stmt;
typedef struct sqlite3_value sqlite3_value;

enum {
  SQLITE_OK = 0,
  SQLITE_ERROR = 1,
  SQLITE_NOMEM = 7,
  SQLITE_TOOBIG = 18,
  SQLITE_CONSTRAINT = 19,
  SQLITE_ROW = 100,
  SQLITE_DONE = 101,
};

enum { SQLITE_INTEGER = 1, SQLITE_FLOAT, SQLITE_TEXT, SQLITE_BLOB, SQLITE_NULL };

enum { SQLITE_STMTSTATUS_REPREPARE = 5 };

void *sqlite3_malloc64(u64 size);
void sqlite3_free(void *p);

int sqlite3_open_v2(const char *path, sqlite3 **db, int flags, const char *vfs);
int sqlite3_close_v2(sqlite3 *db);
int sqlite3_db_config(sqlite3 *db, int option, ...);
int sqlite3_limit(sqlite3 *db, int limit, int value);
const char *sqlite3_db_filename(sqlite3 *db, const char *schema);
const char *sqlite3_db_name(sqlite3 *db, int number);
int sqlite3_get_autocommit(sqlite3 *db);
i64 sqlite3_changes64(sqlite3 *db);
i64 sqlite3_total_changes64(sqlite3 *db);
i64 sqlite3_last_insert_rowid(sqlite3 *db);
const char *sqlite3_errmsg(sqlite3 *db);
int sqlite3_errcode(sqlite3 *db);
int sqlite3_error_offset(sqlite3 *db);

int sqlite3_prepare_v3(sqlite3 *db, const char *sql, int size, unsigned flags, sqlite3_stmt **stmt,
                       const char **tail);
int sqlite3_step(sqlite3_stmt *stmt);
int sqlite3_reset(sqlite3_stmt *stmt);
int sqlite3_finalize(sqlite3_stmt *stmt);
int sqlite3_stmt_busy(sqlite3_stmt *stmt);
int sqlite3_stmt_readonly(sqlite3_stmt *stmt);
int sqlite3_stmt_status(sqlite3_stmt *stmt, int counter, int reset);

int sqlite3_bind_parameter_count(sqlite3_stmt *stmt);
int sqlite3_bind_int64(sqlite3_stmt *stmt, int index, i64 value);
int sqlite3_bind_double(sqlite3_stmt *stmt, int index, double value);
int sqlite3_bind_null(sqlite3_stmt *stmt, int index);
int sqlite3_clear_bindings(sqlite3_stmt *stmt);

int sqlite3_column_count(sqlite3_stmt *stmt);
const char *sqlite3_column_name(sqlite3_stmt *stmt, int column);
const char *sqlite3_column_decltype(sqlite3_stmt *stmt, int column);
sqlite3_value *sqlite3_column_value(sqlite3_stmt *stmt, int column);

int sqlite3_value_type(sqlite3_value *value);
int sqlite3_value_numeric_type(sqlite3_value *value);
i64 sqlite3_value_int64(sqlite3_value *value);
double sqlite3_value_double(sqlite3_value *value);
const unsigned char *sqlite3_value_text(sqlite3_value *value);
const void *sqlite3_value_blob(sqlite3_value *value);
int sqlite3_value_bytes(sqlite3_value *value);
sqlite3_value *sqlite3_value_dup(const sqlite3_value *value);
void sqlite3_value_free(sqlite3_value *value);

void sqlite3_result_int64(sqlite3_context *context, i64 value);
void sqlite3_result_double(sqlite3_context *context, double value);
void sqlite3_result_value(sqlite3_context *context, sqlite3_value *value);
void sqlite3_result_null(sqlite3_context *context);
void sqlite3_result_error(sqlite3_context *context, const char *message, int size);
void sqlite3_result_error_nomem(sqlite3_context *context);

int sqlite3_blob_open(sqlite3 *db, const char *schema, const char *table, const char *column,
                      i64 row, int writable, sqlite3_blob **blob);
int sqlite3_blob_bytes(sqlite3_blob *blob);
int sqlite3_blob_read(sqlite3_blob *blob, void *to, int size, int offset);
int sqlite3_blob_write(sqlite3_blob *blob, const void *from, int size, int offset);
int sqlite3_blob_close(sqlite3_blob *blob);

sqlite3_backup *sqlite3_backup_init(sqlite3 *to, const char *to_schema, sqlite3 *from,
                                    const char *from_schema);
int sqlite3_backup_step(sqlite3_backup *backup, int pages);
int sqlite3_backup_remaining(sqlite3_backup *backup);
int sqlite3_backup_pagecount(sqlite3_backup *backup);
int sqlite3_backup_finish(sqlite3_backup *backup);
