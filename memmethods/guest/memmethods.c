// SQLite's allocator inside the guest.
//
// Every block is a 16-byte header and then the bytes that SQLite sees, from the stock malloc.
// Small blocks that SQLite frees wait on a list for their size, up to a bound, so that most calls
// never reach malloc. The instance's mutex guards everything.
#include "memmethods.h"

enum {
  GRAIN = 16,
  MAX_SIZE = 0x7fffff00,  // SQLite's own bound, which leaves room to round up and add a header
  MAX_LISTED = 1024,
  MAX_WAITING = 256 << 10,
  IN_USE = 0x74766d31,
};

struct header {
  _Alignas(GRAIN) uint32_t size;
  uint32_t mark;  // IN_USE, to catch a block that is not ours or is freed twice
  struct header *next;
};
_Static_assert(sizeof(struct header) == 16, "the header keeps malloc's alignment");

sqlite3_mem_methods stock_heap;
struct heap_state heap_state;
static struct header *lists[MAX_LISTED / GRAIN + 1];
static uint32_t waiting_bytes;

static int heap_roundup(int size) {
  return size <= 0 || size > MAX_SIZE ? size : (size + GRAIN - 1) & -GRAIN;
}

static struct header *header_of(void *p) {
  struct header *h = (struct header *)p - 1;
  if (h->mark != IN_USE) __builtin_trap();
  return h;
}

static void release_lists(void) {
  for (size_t i = 0; i < sizeof lists / sizeof *lists; i++) {
    while (lists[i]) {
      struct header *h = lists[i];
      lists[i] = h->next;
      stock_heap.xFree(h);
    }
  }
  waiting_bytes = 0;
}

// The red line has only the low half of a 64-bit address, which is enough so near to it.
bool stack_is_low(void) {
  uint32_t here = (uintptr_t)__builtin_frame_address(0);
  if ((int32_t)(here - heap_state.red_line) >= 0) return false;
  heap_state.too_deep = true;
  return true;
}

static void *take(int wanted) {
  if (wanted <= 0 || wanted > MAX_SIZE || stack_is_low()) return NULL;
  uint32_t size = heap_roundup(wanted);
  struct header *h = size <= MAX_LISTED ? lists[size / GRAIN] : NULL;
  if (h) {
    lists[size / GRAIN] = h->next;
    waiting_bytes -= size;
  } else if (!(h = stock_heap.xMalloc(sizeof *h + size))) {
    release_lists();
    if (!(h = stock_heap.xMalloc(sizeof *h + size))) return NULL;
  }
  h->size = size;
  h->mark = IN_USE;
  heap_state.live_bytes += size;
  if (heap_state.live_bytes > heap_state.peak_bytes) heap_state.peak_bytes = heap_state.live_bytes;
  return h + 1;
}

static void give_back(struct header *h) {
  h->mark = 0;
  heap_state.live_bytes -= h->size;
  if (h->size > MAX_LISTED || waiting_bytes > MAX_WAITING) {
    stock_heap.xFree(h);
    return;
  }
  h->next = lists[h->size / GRAIN];
  lists[h->size / GRAIN] = h;
  waiting_bytes += h->size;
}

static void *heap_malloc(int size) {
  void *p = take(size);
  heap_state.mallocs += p != NULL;
  return p;
}

static void heap_free(void *p) {
  if (!p) return;
  heap_state.frees++;
  give_back(header_of(p));
}

static void *heap_realloc(void *p, int wanted) {
  struct header *h = header_of(p);
  if (wanted <= 0 || wanted > MAX_SIZE) return NULL;
  uint32_t old = h->size, size = heap_roundup(wanted);
  if (!(h = stock_heap.xRealloc(h, sizeof *h + size))) return NULL;
  h->size = size;
  heap_state.reallocs++;
  heap_state.live_bytes += (i64)size - old;
  if (heap_state.live_bytes > heap_state.peak_bytes) heap_state.peak_bytes = heap_state.live_bytes;
  return h + 1;
}

static int heap_size(void *p) { return p ? (int)header_of(p)->size : 0; }

static int heap_init(void *) { return SQLITE_OK; }

static void heap_shutdown(void *) { release_lists(); }

const sqlite3_mem_methods heap_methods = {
    .xMalloc = heap_malloc,
    .xFree = heap_free,
    .xRealloc = heap_realloc,
    .xSize = heap_size,
    .xRoundup = heap_roundup,
    .xInit = heap_init,
    .xShutdown = heap_shutdown,
};
