// https://sqlite.org/c3ref/vfs.html and https://sqlite.org/c3ref/io_methods.html
#pragma once

#include "sqlite.h"

typedef struct file sqlite3_file;  // begins with a pointer to its methods
typedef struct sqlite3_vfs sqlite3_vfs;

typedef struct {
  int iVersion;
  int (*xClose)(sqlite3_file *file);
  int (*xRead)(sqlite3_file *file, void *bytes, int size, i64 offset);
  int (*xWrite)(sqlite3_file *file, const void *bytes, int size, i64 offset);
  int (*xTruncate)(sqlite3_file *file, i64 size);
  int (*xSync)(sqlite3_file *file, int flags);
  int (*xFileSize)(sqlite3_file *file, i64 *size);
  int (*xLock)(sqlite3_file *file, int level);
  int (*xUnlock)(sqlite3_file *file, int level);
  int (*xCheckReservedLock)(sqlite3_file *file, int *reserved);
  int (*xFileControl)(sqlite3_file *file, int operation, void *argument);
  int (*xSectorSize)(sqlite3_file *file);
  int (*xDeviceCharacteristics)(sqlite3_file *file);
  // From version 2:
  int (*xShmMap)(sqlite3_file *file, int part, int size, int extend, void volatile **address);
  int (*xShmLock)(sqlite3_file *file, int first, int count, int flags);
  void (*xShmBarrier)(sqlite3_file *file);
  int (*xShmUnmap)(sqlite3_file *file, int remove);
} sqlite3_io_methods;

struct sqlite3_vfs {
  int iVersion, szOsFile, mxPathname;
  sqlite3_vfs *pNext;
  const char *zName;
  void *pAppData;
  int (*xOpen)(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *out_flags);
  int (*xDelete)(sqlite3_vfs *vfs, const char *name, int sync_folder);
  int (*xAccess)(sqlite3_vfs *vfs, const char *name, int flags, int *result);
  int (*xFullPathname)(sqlite3_vfs *vfs, const char *name, int size, char *out);
  void *for_libraries[4];
  int (*xRandomness)(sqlite3_vfs *vfs, int size, char *out);
  int (*xSleep)(sqlite3_vfs *vfs, int microseconds);
  void *xCurrentTime, *xGetLastError, *xCurrentTimeInt64;
};

enum {
  VERSION_OFFSET = 24,  // see internal/sqlite/header
  SQLITE_LOCK_SHARED = 1,
  SQLITE_NOTFOUND = 12,
  SQLITE_CANTOPEN = 14,
  SQLITE_OPEN_MAIN_DB = 0x100,
  SQLITE_IOCAP_BATCH_ATOMIC = 0x4000,
  SQLITE_FCNTL_PRAGMA = 14,
  SQLITE_FCNTL_HAS_MOVED = 20,
  SQLITE_FCNTL_COMMIT_PHASETWO = 22,
};

sqlite3_vfs *sqlite3_vfs_find(const char *name);
int sqlite3_vfs_register(sqlite3_vfs *vfs, int make_default);
const char *sqlite3_uri_parameter(const char *filename, const char *parameter);
const char *sqlite3_filename_journal(const char *filename);
const char *sqlite3_filename_wal(const char *filename);
int sqlite3_stricmp(const char *a, const char *b);
