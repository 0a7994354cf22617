// The VFSes: the one that our connections open with, tvm-mem and tvm-archive. All pass each call on
// to the connection's router, in internal/vfs/files.
//
// A call into Go through cgo is dear, and SQLite asks five questions as each transaction begins. So
// on the native engine a file that is a snapshot answers them all along with its shared lock, until
// it is next locked or unlocked. Go may even take that lock before it calls, and offer it: see
// offer in native/engine.go.
#include "vfs.h"

#include "linked.h"

struct file {
  const sqlite3_io_methods *methods;
  struct port *port;
  uint32_t handle;
  int characteristics;
  const char *journal, *log;  // SQLite asks about these very pointers
};

#define ON(f, request, ...) ASK((f)->port, request, (f)->handle, ##__VA_ARGS__)

static bool knows(const struct file *f) { return f->port->reading == f; }

static void forget(struct file *f) {
  if (knows(f)) f->port->reading = NULL;
}

static int file_close(struct file *f) {
  forget(f);
  return ON(f, FILE_CLOSE);
}

static int file_read(struct file *f, void *bytes, int size, i64 offset) {
  if (knows(f) && offset == VERSION_OFFSET && size == sizeof f->port->snapshot.version) {
    __builtin_memcpy(bytes, f->port->snapshot.version, size);
    return SQLITE_OK;
  }
  return ON(f, FILE_READ, ADDRESS(bytes), size, offset);
}

static int file_write(struct file *f, const void *bytes, int size, i64 offset) {
  return ON(f, FILE_WRITE, ADDRESS(bytes), size, offset);
}

static int file_truncate(struct file *f, i64 size) { return ON(f, FILE_TRUNCATE, size); }

static int file_sync(struct file *f, int flags) { return ON(f, FILE_SYNC, flags); }

static int file_size(struct file *f, i64 *size) {
  if (!knows(f)) return ON(f, FILE_SIZE, ADDRESS(size));
  *size = f->port->snapshot.size;
  return SQLITE_OK;
}

static int file_lock(struct file *f, int level) {
  struct port *port = f->port;
  if (level > SQLITE_LOCK_SHARED) {
    forget(f);
    return ON(f, FILE_LOCK, level, 0);
  }
  if (port->offered && port->released == f->handle) {
    port->offered = false;
    port->released = 0;
    port->reading = f;
    return SQLITE_OK;
  }
  port->reading = NULL;
  port->snapshot.known = false;
  int code = ON(f, FILE_LOCK, level, ADDRESS(&port->snapshot));
  if (port->snapshot.known) port->reading = f;
  return code;
}

static int file_unlock(struct file *f, int level) {
  if (!knows(f)) return ON(f, FILE_UNLOCK, level);
  if (level >= SQLITE_LOCK_SHARED) return SQLITE_OK;
  forget(f);
  // The lock keeps no one waiting, so Go can drop it when it next runs.
  f->port->released = f->handle;
  return SQLITE_OK;
}

static int file_reserved(struct file *f, int *reserved) {
  return ON(f, FILE_RESERVED, ADDRESS(reserved));
}

static int file_control(struct file *f, int operation, void *argument) {
  const char **pragma = argument;
  switch (operation) {
    case SQLITE_FCNTL_PRAGMA:
      if (sqlite3_stricmp(pragma[1], "busy_timeout") == 0) tvm_busy_pragma(f->port, pragma[2]);
      return ON(f, FILE_PRAGMA, ADDRESS(pragma[1]), ADDRESS(pragma[2]));
    case SQLITE_FCNTL_HAS_MOVED:
      return ON(f, FILE_HAS_MOVED, ADDRESS(argument));
    case SQLITE_FCNTL_COMMIT_PHASETWO:
      return ON(f, FILE_CONTROL, operation);
  }
  return SQLITE_NOTFOUND;
}

static int file_sector_size(struct file *f) { return ON(f, FILE_SECTOR_SIZE); }

// file_control passes on no atomic batch, so none is offered, even to a SQLite built for them.
static int file_characteristics(struct file *f) {
  if (!knows(f) || !f->characteristics) {
    f->characteristics = ON(f, FILE_CHARACTERISTICS) & ~SQLITE_IOCAP_BATCH_ATOMIC;
  }
  return f->characteristics;
}

static int index_map(struct file *f, int part, int size, int extend, void volatile **address) {
  return ON(f, FILE_MAP_INDEX, part, size, extend, ADDRESS(address));
}

static int index_lock(struct file *f, int first, int count, int flags) {
  return ON(f, FILE_LOCK_INDEX, first, count, flags);
}

static void index_barrier(struct file *f) {
#ifdef __wasm__
  ON(f, FILE_BARRIER);  // a guest with one thread has no fence of its own
#else
  __atomic_thread_fence(__ATOMIC_SEQ_CST);
#endif
}

static int index_unmap(struct file *f, int remove) { return ON(f, FILE_UNMAP_INDEX, remove); }

#define FILE_METHODS                                                                              \
  file_close, file_read, file_write, file_truncate, file_sync, file_size, file_lock, file_unlock, \
      file_reserved, file_control, file_sector_size, file_characteristics

static const sqlite3_io_methods without_index = {1, FILE_METHODS};
static const sqlite3_io_methods with_index = {
    2, FILE_METHODS, index_map, index_lock, index_barrier, index_unmap,
};

// In the order of files.Route.
static const char *const names[] = {VFS_NAME, "tvm-mem", "tvm-archive"};
static sqlite3_vfs routes[3];

// Any connection in the process can name these VFSes, and only ours have a router.
#define ROUTE(vfs, request, name, ...) \
  (tvm_port ? ASK(tvm_port, request, (vfs) - routes, ADDRESS(name), __VA_ARGS__) : SQLITE_CANTOPEN)

static int vfs_open(sqlite3_vfs *vfs, const char *name, struct file *f, int flags, int *out_flags) {
  const char *cache = flags & SQLITE_OPEN_MAIN_DB ? sqlite3_uri_parameter(name, "cache") : NULL;
  struct opened opened = {.flags = flags};
  *f = (struct file){.port = tvm_port};
  int code = ROUTE(vfs, VFS_OPEN, name, ADDRESS(cache), ADDRESS(&opened));
  if (code != SQLITE_OK) return code;
  f->methods = opened.has_index ? &with_index : &without_index;
  f->handle = opened.handle;
  if (name && flags & SQLITE_OPEN_MAIN_DB) {
    f->journal = sqlite3_filename_journal(name);
    f->log = sqlite3_filename_wal(name);
  }
  if (out_flags) *out_flags = opened.flags;
  return SQLITE_OK;
}

static int vfs_delete(sqlite3_vfs *vfs, const char *name, int sync_folder) {
  return ROUTE(vfs, VFS_DELETE, name, sync_folder);
}

static int vfs_access(sqlite3_vfs *vfs, const char *name, int flags, int *result) {
  const struct file *f = tvm_port ? tvm_port->reading : NULL;
  *result = false;
  if (f && (name == f->journal || name == f->log)) return SQLITE_OK;
  return ROUTE(vfs, VFS_ACCESS, name, flags, ADDRESS(result));
}

static int vfs_full_pathname(sqlite3_vfs *vfs, const char *name, int size, char *out) {
  return ROUTE(vfs, VFS_FULL_PATHNAME, name, size, ADDRESS(out));
}

static int vfs_sleep(sqlite3_vfs *vfs, int microseconds) {
  if (tvm_port) ASK(tvm_port, HOST_SLEEP, microseconds);
  return microseconds;
}

static int vfs_time(sqlite3_vfs *vfs, i64 *now) {
  return tvm_port ? ASK(tvm_port, HOST_TIME, ADDRESS(now)) : SQLITE_ERROR;
}

// SQLite asks only its default VFS, which is ours where it has no other.
static int vfs_randomness(sqlite3_vfs *vfs, int size, char *out) {
  return tvm_port ? ASK(tvm_port, HOST_RANDOM, ADDRESS(out), size) : 0;
}

int tvm_register_vfs(void) {
  const sqlite3_vfs routed = {
      .iVersion = 2,
      .szOsFile = sizeof(struct file),
      .mxPathname = 4096,
      .xOpen = vfs_open,
      .xDelete = vfs_delete,
      .xAccess = vfs_access,
      .xFullPathname = vfs_full_pathname,
      .xRandomness = vfs_randomness,
      .xSleep = vfs_sleep,
      .xCurrentTimeInt64 = vfs_time,
  };
  int code = SQLITE_OK;
  for (int i = 0; i < 3 && code == SQLITE_OK; i++) {
    routes[i] = routed;
    routes[i].zName = names[i];
    code = sqlite3_vfs_register(&routes[i], false);
  }
  return code;
}
