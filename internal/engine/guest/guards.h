// Guards around SQL functions, for safe mode. See ../guards.go for which have one, and why.
//
// SQLite has no way to wrap a function. So we define one of the same name on the connection, and
// give it the stock one's flags and data, which keep such things as the use of an index for LIKE.
// That needs its definition, which private.h finds.
#pragma once

#include "calls.h"
#include "private.h"

// Less work than this is not worth a call to the host.
enum { TRIVIAL_WORK = 100000 };

static inline void call_guarded(sqlite3_context *context, int count, sqlite3_value **arguments,
                                i64 work) {
  const struct definition *d = ((struct function_call *)context)->definition;
  if ((work >= 0 && work <= TRIVIAL_WORK) || port_admit(d->name, work)) {
    d->stock(context, count, arguments);
  } else {
    sqlite3_result_error(context, "refused", -1);  // the host has the reason
  }
}

static inline void guard_refused(sqlite3_context *context, int count, sqlite3_value **arguments) {
  call_guarded(context, count, arguments, -1);
}

static inline void guard_search(sqlite3_context *context, int count, sqlite3_value **arguments) {
  i64 first = sqlite3_value_bytes(arguments[0]), second = sqlite3_value_bytes(arguments[1]);
  call_guarded(context, count, arguments, first * second);
}

// call_built_in shows a built-in function its own definition, which a guard has for its data. On
// the guest engines the JSON functions are told apart by where their definitions are.
static inline void call_built_in(sqlite3_context *context, int count, sqlite3_value **arguments) {
  struct function_call *call = (struct function_call *)context;
  struct definition *ours = call->definition;
  call->definition = ours->data;
  call->definition->call(context, count, arguments);
  call->definition = ours;
}

// Each key of the patch is sought among the target's, and those that the patch has added. A key
// and its value take at least four bytes.
static inline void guard_patch(sqlite3_context *context, int count, sqlite3_value **arguments) {
  i64 target = sqlite3_value_bytes(arguments[0]), patch = sqlite3_value_bytes(arguments[1]);
  call_guarded(context, count, arguments, (target + patch) / 4 * (patch / 4));
}

// regexp_states estimates the size of a regular expression once its counts are written out. A
// count that follows a group is taken to repeat all that came before it.
static inline i64 regexp_states(const unsigned char *pattern) {
  enum { TOO_MANY = 10000 };
  i64 states = 0;
  bool repeats_all = false;
  for (const unsigned char *p = pattern; p && *p && states < TOO_MANY; p++) {
    i64 times = 0, number = 0;
    bool is_count = *p == '{';
    while (is_count && (p[1] == ',' || (p[1] >= '0' && p[1] <= '9')) && times < TOO_MANY) {
      p++;
      number = *p == ',' ? 0 : number * 10 + (*p - '0');
      if (number > times) times = number;
    }
    states = 1 + (repeats_all && times > 0 ? states * times : states + times);
    repeats_all = *p == ')' || *p == '}' || *p == '*' || *p == '+' || *p == '?';
  }
  return states < TOO_MANY ? states : TOO_MANY;
}

// At each character SQLite's matcher visits each state, and compares it with those it has visited.
static inline void guard_regexp(sqlite3_context *context, int count, sqlite3_value **arguments) {
  i64 states = regexp_states(sqlite3_value_text(arguments[0]));
  i64 text = sqlite3_value_bytes(arguments[1]);
  call_guarded(context, count, arguments, (text + states) * states * (1 + states / 8));
}

// find_definition takes an EXPLAIN of one call of a scalar function. It returns NULL on failure.
static inline struct definition *find_definition(sqlite3 *db, const char *explain) {
  sqlite3_stmt *stmt = NULL;
  struct definition *found = NULL;
  sqlite3_prepare_v3(db, explain, -1, 0, &stmt, NULL);
  while (stmt && !found && sqlite3_step(stmt) == SQLITE_ROW) {
    const char *opcode = (const char *)sqlite3_value_text(sqlite3_column_value(stmt, 1));
    if (after(opcode, "Function")) found = explained_definition(db, stmt);
  }
  sqlite3_finalize(stmt);
  return found;
}

static inline int guard_function(sqlite3 *db, const char *explain, enum guard guard) {
  sql_function *const guards[] = {guard_refused, guard_search, guard_patch, guard_regexp};
  struct definition *found = find_definition(db, explain);
  if (!found) return SQLITE_ERROR;
  const struct definition stock = *found;  // one that is not built in is about to be overwritten
  int code = port_define(db, SCALAR, stock.name, stock.arity, 0, 1);
  if (code != SQLITE_OK) return code;
  struct definition *d = find_definition(db, explain);
  if (!d || d->flags & FUNCTION_IS_BUILT_IN) return SQLITE_ERROR;  // the process shares those
  d->flags = stock.flags & ~FUNCTION_IS_BUILT_IN;
  bool is_json = guard == GUARD_PATCH && stock.flags & FUNCTION_IS_BUILT_IN;
  d->data = is_json ? found : stock.data;
  d->stock = is_json ? call_built_in : stock.call;
  d->call = guards[guard];
  return SQLITE_OK;
}
