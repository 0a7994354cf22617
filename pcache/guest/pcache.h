// https://sqlite.org/c3ref/pcache_methods2.html
#pragma once

#include "sqlite.h"

typedef struct cache sqlite3_pcache;

typedef struct {
  void *pBuf;
  void *pExtra;
} sqlite3_pcache_page;

typedef struct {
  int iVersion;
  void *pArg;
  int (*xInit)(void *arg);
  void (*xShutdown)(void *arg);
  sqlite3_pcache *(*xCreate)(int page_size, int extra_size, int purgeable);
  void (*xCachesize)(sqlite3_pcache *cache, int pages);
  int (*xPagecount)(sqlite3_pcache *cache);
  sqlite3_pcache_page *(*xFetch)(sqlite3_pcache *cache, unsigned key, int create);
  void (*xUnpin)(sqlite3_pcache *cache, sqlite3_pcache_page *page, int discard);
  void (*xRekey)(sqlite3_pcache *cache, sqlite3_pcache_page *page, unsigned old, unsigned key);
  void (*xTruncate)(sqlite3_pcache *cache, unsigned limit);
  void (*xDestroy)(sqlite3_pcache *cache);
  void (*xShrink)(sqlite3_pcache *cache);
} sqlite3_pcache_methods2;

// What the caches share with the host. The Go side is ../pcache.go.
struct cache_state {
  u64 evictions;
  u64 copy_hits;         // the host counts these, as it answers the reads
  u64 filled;            // the address of a page buffer that was just filled from a copy, or 0
  uint32_t next_copies;  // the host sets it as it opens a file: the next cache's enum keeping
};

extern const sqlite3_pcache_methods2 cache_methods;
extern struct cache_state cache_state;
