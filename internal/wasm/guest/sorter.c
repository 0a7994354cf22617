// SQLite sorts a run in memory without asking the progress handler, and Go cannot preempt it: a
// large run would stall the whole program for seconds. The sorter reaches its comparison functions
// through the table, so we stand in their slots and call out now and then.
#include "sqlite.h"

typedef int compare(void *task, int *cached, const void *a, int a_size, const void *b, int b_size);

enum { COMPARATORS = 3, COMPARISONS_PER_YIELD = 4096 };

static compare *originals[COMPARATORS];
static int (*progress)(int only_yield);
static unsigned comparisons;

#define STAND_IN(n)                                                                          \
  static int stand_in_##n(void *task, int *cached, const void *a, int a_size, const void *b, \
                          int b_size) {                                                      \
    if (++comparisons % COMPARISONS_PER_YIELD == 0) progress(true);                          \
    return originals[n](task, cached, a, a_size, b, b_size);                                 \
  }
STAND_IN(0)
STAND_IN(1)
STAND_IN(2)

static void copy_slot(compare *to, compare *from) {
  __asm__ volatile(
      "local.get %0\n local.get %1\n i32.const 1\n"
      "table.copy __indirect_function_table, __indirect_function_table" ::"r"(to),
      "r"(from));
}

// tvm_divert moves the nth comparison function from its slot to a spare one. A function pointer is
// a slot, so the host can pass them as numbers.
void tvm_divert(int n, compare *slot, compare *spare, int (*progress_handler)(int)) {
  compare *stand_ins[COMPARATORS] = {stand_in_0, stand_in_1, stand_in_2};
  copy_slot(spare, slot);
  copy_slot(slot, stand_ins[n]);
  originals[n] = spare;
  progress = progress_handler;
}
