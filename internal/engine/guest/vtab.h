// What a read-only virtual table needs of SQLite's interface: https://sqlite.org/vtab.html
#pragma once

#include "sqlite.h"

typedef struct sqlite3_module sqlite3_module;

typedef struct {
  const sqlite3_module *pModule;
  int nRef;
  char *zErrMsg;
} sqlite3_vtab;

typedef struct {
  sqlite3_vtab *pVtab;
} sqlite3_vtab_cursor;

typedef struct {
  int nConstraint;
  struct sqlite3_index_constraint {
    int iColumn;
    unsigned char op, usable;
    int iTermOffset;
  } *aConstraint;
  int nOrderBy;
  struct {
    int iColumn;
    unsigned char desc;
  } *aOrderBy;
  struct {
    int argvIndex;
    unsigned char omit;
  } *aConstraintUsage;
  int idxNum;
  char *idxStr;
  int needToFreeIdxStr;
  int orderByConsumed;
  double estimatedCost;
  i64 estimatedRows;
} sqlite3_index_info;

struct sqlite3_module {
  int iVersion;
  void *xCreate;  // left out, so that the table exists in every connection and in no schema
  int (*xConnect)(sqlite3 *db, void *data, int count, const char *const *arguments,
                  sqlite3_vtab **table, char **error);
  int (*xBestIndex)(sqlite3_vtab *table, sqlite3_index_info *info);
  int (*xDisconnect)(sqlite3_vtab *table);
  void *xDestroy;
  int (*xOpen)(sqlite3_vtab *table, sqlite3_vtab_cursor **cursor);
  int (*xClose)(sqlite3_vtab_cursor *cursor);
  int (*xFilter)(sqlite3_vtab_cursor *cursor, int plan, const char *text, int count,
                 sqlite3_value **arguments);
  int (*xNext)(sqlite3_vtab_cursor *cursor);
  int (*xEof)(sqlite3_vtab_cursor *cursor);
  int (*xColumn)(sqlite3_vtab_cursor *cursor, sqlite3_context *context, int column);
  int (*xRowid)(sqlite3_vtab_cursor *cursor, i64 *rowid);
  void *for_writing[7];
};

int sqlite3_declare_vtab(sqlite3 *db, const char *sql);

static inline void *zeroed(u64 size) {
  void *p = sqlite3_malloc64(size);
  return p ? __builtin_memset(p, 0, size) : NULL;
}
