// The C library, as libc-gen writes it.
#include <libc.c>
#include <malloc_sbrk.c>

void start_malloc(void) { init_allocator(); }
