// How Go calls a SQLite that is linked with our C, and how that calls back.
//
// Go enters through tvm_enter, which notes the connection's port for the thread. A goroutine stays
// on its thread for the whole of a cgo call, and a guest has one thread and one connection. So
// that is how a VFS method knows whom it serves.
#pragma once

#include "calls.h"

// What Go tells of a file that cannot change under the shared lock that it has just taken.
struct snapshot {
  i64 size;
  uint8_t version[16];
  bool known;
};

struct port {
  struct frame *frame;
  void *machine;    // the native engine's, in Go, and pinned
  sqlite3 *db;      // whose statement is being compiled or run
  sqlite3 *hooked;  // the connection itself, once it has hooks
  struct snapshot snapshot;
  struct file *reading;  // the file that the snapshot is of, if one is
  bool offered;          // the snapshot is of the released file, and SQLite may take its lock
  uint32_t released;     // the handle of a file that Go has yet to unlock, or 0
  int busy_timeout;
  bool busy_handler_lost;
};

// What C asks of Go. The operands of each are in ../host.go.
enum request {
  HOST_PROGRESS,
  HOST_BUSY,
  HOST_SLEEP,
  HOST_TIME,
  HOST_RANDOM,
  HOST_FUNCTION,
  HOST_STEP,
  HOST_INVERSE,
  HOST_FINAL,
  HOST_COMPARE,
  HOST_TABLE,
  HOST_REGEXP,
  HOST_CHANGE,
  HOST_COMMIT,
  HOST_ROLLBACK,
  HOST_AUTHORIZE,
  HOST_ADMIT,
  VFS_FULL_PATHNAME,
  VFS_ACCESS,
  VFS_DELETE,
  VFS_OPEN,
  FILE_CLOSE,
  FILE_READ,
  FILE_WRITE,
  FILE_TRUNCATE,
  FILE_SYNC,
  FILE_SIZE,
  FILE_LOCK,
  FILE_UNLOCK,
  FILE_RESERVED,
  FILE_SECTOR_SIZE,
  FILE_CHARACTERISTICS,
  FILE_CONTROL,
  FILE_HAS_MOVED,
  FILE_PRAGMA,
  FILE_MAP_INDEX,
  FILE_LOCK_INDEX,
  FILE_UNMAP_INDEX,
  FILE_BARRIER,
};

// What VFS_OPEN fills in.
struct opened {
  uint32_t handle;
  int flags;
  bool has_index;
};

struct port *tvm_new_port(void);  // with a frame, in one block from sqlite3_malloc64
i64 tvm_enter(uintptr_t port, int operation, i64 db, i64 a, i64 b, i64 c);
int tvm_register_vfs(void);

// tvm_halt is for another thread. Native code cannot be made to trap, so it makes SQLite fail at
// its next loop, or at the next value of any length that it reads or makes.
void tvm_halt(struct port *port);

// tvm_trim gives the system what the C library has to spare, where that library has a way to.
void tvm_trim(void);
