// SQLite's page cache inside the guest: a bounded shadow pool over page copies in the host.
//
// A page is one allocation:   | buffer | struct page | SQLite's extra bytes |
//
// Every page is in its cache's hash table. One that SQLite has unpinned is clean, and is also on
// the cache's LRU ring; the rest are the pinned set. A key is never both in the pool and among the
// copies. The instance's mutex guards everything.
//
// A page that comes back from a copy is given to SQLite as a new one, since its old extra
// bytes point into its old slot. SQLite then reads it from the file, and the host skips that read
// because cache_state.filled names the buffer. Every method clears that note first.
#include "pcache.h"
#include "copies.h"

enum {
  POOL_CEILING = 128 << 20,  // bytes of pages in one cache, whatever PRAGMA cache_size asks
  FIRST_BUCKETS = 16,
};

struct page {
  sqlite3_pcache_page base;
  unsigned key;
  struct page *chain;
  struct page *older, *newer;  // NULL while pinned
};
_Static_assert(sizeof(struct page) % 8 == 0, "the extra bytes must be aligned");

struct cache {
  struct page **buckets;
  unsigned mask;  // the number of buckets, less one
  unsigned pages, unpinned, capacity;
  unsigned end;  // no key from here on is in the pool
  int page_size, extra_size;
  bool purgeable;
  struct page ring;  // ring.newer is the least recently used page
  struct copies copies;
};

struct cache_state cache_state;

// The cache created last, until the next fetch. To change the page size SQLite creates a cache
// and at once destroys the old one, whose keeping of copies the new one should carry on.
static struct cache *newborn;

static struct page *find(const struct cache *c, unsigned key) {
  struct page *p = c->buckets[key & c->mask];
  while (p && p->key != key) p = p->chain;
  return p;
}

static void hash_add(struct cache *c, struct page *p, unsigned key) {
  p->key = key;
  p->chain = c->buckets[key & c->mask];
  c->buckets[key & c->mask] = p;
  c->pages++;
  if (key >= c->end) c->end = key + 1;
}

static void hash_remove(struct cache *c, struct page *p) {
  struct page **link = &c->buckets[p->key & c->mask];
  while (*link != p) link = &(*link)->chain;
  *link = p->chain;
  c->pages--;
}

// rehash leaves the table as it is if there is no memory: chains then grow longer.
static void rehash(struct cache *c, unsigned count) {
  struct page **buckets = sqlite3_malloc64((u64)count * sizeof *buckets);
  if (!buckets) return;
  __builtin_memset(buckets, 0, count * sizeof *buckets);
  for (unsigned i = 0; c->buckets && i <= c->mask; i++) {
    for (struct page *p = c->buckets[i], *next; p; p = next) {
      next = p->chain;
      p->chain = buckets[p->key & (count - 1)];
      buckets[p->key & (count - 1)] = p;
    }
  }
  sqlite3_free(c->buckets);
  c->buckets = buckets;
  c->mask = count - 1;
}

static void pin(struct cache *c, struct page *p) {
  if (!p->newer) return;
  p->older->newer = p->newer;
  p->newer->older = p->older;
  p->newer = NULL;
  c->unpinned--;
}

static void discard(struct cache *c, struct page *p) {
  pin(c, p);
  hash_remove(c, p);
  sqlite3_free(p->base.pBuf);
}

// evict makes a copy of the least recently used page, and returns its slot.
static struct page *evict(struct cache *c) {
  struct page *p = c->ring.newer;
  pin(c, p);
  hash_remove(c, p);
  copies_put(&c->copies, p->key, p->base.pBuf);
  cache_state.evictions++;
  return p;
}

static void trim(struct cache *c, unsigned pages) {
  while (c->purgeable && c->pages > pages && c->unpinned > 0) sqlite3_free(evict(c)->base.pBuf);
}

static struct page *new_slot(struct cache *c) {
  bool can_evict = c->purgeable && c->unpinned > 0;
  if (can_evict && c->pages >= c->capacity) return evict(c);
  char *buffer = sqlite3_malloc64(c->page_size + sizeof(struct page) + c->extra_size);
  if (!buffer) return can_evict ? evict(c) : NULL;
  if (c->pages > c->mask) rehash(c, 2 * (c->mask + 1));
  struct page *p = (struct page *)(buffer + c->page_size);
  *p = (struct page){.base = {.pBuf = buffer, .pExtra = p + 1}};
  return p;
}

__attribute__((noinline)) static struct page *miss(struct cache *c, unsigned key, int create) {
  newborn = NULL;
  if (create == 0) {
    // SQLite will take the page to be uncached, and may change the file behind a copy.
    copies_drop(&c->copies, key);
    return NULL;
  }
  // Refusing the first, easy request makes SQLite write out a dirty page and ask again.
  if (create == 1 && c->purgeable && c->pages - c->unpinned >= c->capacity - c->capacity / 10) {
    return NULL;
  }
  struct page *p = new_slot(c);
  if (!p) return NULL;
  *(void **)p->base.pExtra = NULL;  // how SQLite tells a new page
  hash_add(c, p, key);
  if (copies_take(&c->copies, key, p->base.pBuf)) cache_state.filled = (uintptr_t)p->base.pBuf;
  return p;
}

static sqlite3_pcache_page *cache_fetch(struct cache *c, unsigned key, int create) {
  cache_state.filled = 0;
  struct page *p = find(c, key);
  if (!p) return (sqlite3_pcache_page *)miss(c, key, create);
  pin(c, p);
  return &p->base;
}

static void cache_unpin(struct cache *c, sqlite3_pcache_page *page, int unwanted) {
  cache_state.filled = 0;
  struct page *p = (struct page *)page;
  if (unwanted) {
    discard(c, p);
    return;
  }
  p->newer = &c->ring;
  p->older = c->ring.older;
  p->older->newer = c->ring.older = p;
  c->unpinned++;
  if (c->pages > c->capacity) trim(c, c->capacity);
}

static void cache_rekey(struct cache *c, sqlite3_pcache_page *page, unsigned, unsigned key) {
  cache_state.filled = 0;
  struct page *p = (struct page *)page;
  hash_remove(c, p);
  struct page *displaced = find(c, key);
  if (displaced) discard(c, displaced);
  copies_drop(&c->copies, key);
  hash_add(c, p, key);
}

static void cache_truncate(struct cache *c, unsigned limit) {
  cache_state.filled = 0;
  copies_truncate(&c->copies, limit);
  if (limit >= c->end) return;
  unsigned buckets = c->end - limit <= c->mask ? c->end - limit : c->mask + 1;
  for (unsigned i = 0; i < buckets; i++) {
    for (struct page *p = c->buckets[(limit + i) & c->mask], *next; p; p = next) {
      next = p->chain;
      if (p->key >= limit) discard(c, p);
    }
  }
  c->end = limit;
}

static void cache_resize(struct cache *c, int pages) {
  cache_state.filled = 0;
  unsigned ceiling = POOL_CEILING / c->page_size;
  c->capacity = (unsigned)pages < ceiling ? (unsigned)pages : ceiling;
  copies_ask(&c->copies, (i64)((unsigned)pages - c->capacity) * c->page_size);
  trim(c, c->capacity);
}

static int cache_count(struct cache *c) { return c->pages; }

static void cache_shrink(struct cache *c) {
  cache_state.filled = 0;
  trim(c, 0);
}

static struct cache *cache_create(int page_size, int extra_size, int purgeable) {
  enum keeping keeping = purgeable ? cache_state.next_copies : KEEP_NONE;
  cache_state.filled = 0;
  cache_state.next_copies = KEEP_NONE;
  struct cache *c = sqlite3_malloc64(sizeof *c);
  if (!c) return NULL;
  *c = (struct cache){
      .page_size = page_size,
      .extra_size = extra_size,
      .purgeable = purgeable,
      .ring = {.older = &c->ring, .newer = &c->ring},
      .copies = {.keeping = keeping, .page_size = page_size},
  };
  rehash(c, FIRST_BUCKETS);
  if (c->buckets) return newborn = c;
  sqlite3_free(c);
  return NULL;
}

static void cache_destroy(struct cache *c) {
  if (newborn && newborn->page_size != c->page_size && newborn->copies.keeping == KEEP_NONE) {
    newborn->copies.keeping = c->copies.keeping;
  }
  newborn = NULL;
  cache_truncate(c, 0);
  copies_destroy(&c->copies);
  sqlite3_free(c->buckets);
  sqlite3_free(c);
}

static int cache_init(void *) { return SQLITE_OK; }

static void cache_shutdown(void *) { cache_state.filled = 0; }

const sqlite3_pcache_methods2 cache_methods = {
    .iVersion = 1,
    .xInit = cache_init,
    .xShutdown = cache_shutdown,
    .xCreate = cache_create,
    .xCachesize = cache_resize,
    .xPagecount = cache_count,
    .xFetch = cache_fetch,
    .xUnpin = cache_unpin,
    .xRekey = cache_rekey,
    .xTruncate = cache_truncate,
    .xDestroy = cache_destroy,
    .xShrink = cache_shrink,
};
