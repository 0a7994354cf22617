// What starts SQLite in the wasm64 guest, and the ways in from ../module.go.
#include <stdlib.h>

#include "linked.h"
#include "memmethods.h"
#include "pcache.h"

#define EXPORT(name) __attribute__((export_name(#name))) name

int sqlite3_config(int option, ...);
int sqlite3_initialize(void);
void start_malloc(void);
void *__real_malloc(size_t size);

enum { SQLITE_CONFIG_MALLOC = 4, SQLITE_CONFIG_GETMALLOC = 5, SQLITE_CONFIG_PCACHE2 = 18 };

// An instance has one connection.
static struct port port;

int sqlite3_os_init(void) { return tvm_register_vfs(); }
int sqlite3_os_end(void) { return SQLITE_OK; }

// SQLite's own allocator calls this for malloc, so a runaway recursion ends in an ordinary error
// with it too. A trap would take with it a database that is in linear memory.
void *__wrap_malloc(size_t size) { return stack_is_low() ? NULL : __real_malloc(size); }

int EXPORT(tvm_install)(int our_heap, int our_cache) {
  start_malloc();
  int code = sqlite3_config(SQLITE_CONFIG_GETMALLOC, &stock_heap);
  if (!code && our_heap) code = sqlite3_config(SQLITE_CONFIG_MALLOC, &heap_methods);
  if (!code && our_cache) code = sqlite3_config(SQLITE_CONFIG_PCACHE2, &cache_methods);
  return code ? code : sqlite3_initialize();
}

struct heap_state *EXPORT(tvm_heap_state)(void) { return &heap_state; }
struct cache_state *EXPORT(tvm_cache_state)(void) { return &cache_state; }

// These run on the stack that the module starts with, which the red line is not in.
void *EXPORT(tvm_reserve)(size_t size) { return __real_malloc(size); }
void EXPORT(tvm_release)(void *p) { free(p); }

i64 EXPORT(tvm_run)(struct frame *frame, int operation, i64 db, i64 a, i64 b, i64 c) {
  port.frame = frame;
  return tvm_enter((uintptr_t)&port, operation, db, a, b, c);
}
