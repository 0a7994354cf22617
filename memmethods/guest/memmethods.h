// https://sqlite.org/c3ref/mem_methods.html
#pragma once

#include "sqlite.h"

typedef struct {
  void *(*xMalloc)(int size);
  void (*xFree)(void *p);
  void *(*xRealloc)(void *p, int size);
  int (*xSize)(void *p);
  int (*xRoundup)(int size);
  int (*xInit)(void *data);
  void (*xShutdown)(void *data);
  void *pAppData;
} sqlite3_mem_methods;

// What the allocator shares with the host. The Go side is ../memmethods.go.
struct heap_state {
  u64 mallocs, reallocs, frees, live_bytes, peak_bytes;
  uint32_t red_line;  // the host sets it: a stack that has grown below this gets no more memory
  uint32_t too_deep;  // set when that happens
};

extern const sqlite3_mem_methods heap_methods;
extern sqlite3_mem_methods stock_heap;  // to be filled in before heap_methods is used
extern struct heap_state heap_state;

// stack_is_low lets an allocator make runaway recursion end as an ordinary failure to allocate.
bool stack_is_low(void);
