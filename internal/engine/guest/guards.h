// Guards around SQL functions, for safe mode. See ../guards.go for which have one, and why.
//
// SQLite has no way to wrap a function. So we define one of the same name on the connection, and
// give it the stock one's flags and data, which keep such things as the use of an index for LIKE.
// That needs the first fields of four private structs. What we find there is checked against what
// EXPLAIN reports.
#pragma once

#include "calls.h"

typedef void sql_function(sqlite3_context *context, int count, sqlite3_value **arguments);

struct definition {  // FuncDef
  int16_t arity;
  uint32_t flags;
  void *data, *next;
  sql_function *call;
  void *final, *value;
  sql_function *stock;  // xInverse, which only a window function uses
  const char *name;
};

struct function_call {  // sqlite3_context
  void *result;
  struct definition *definition;
};

struct instruction {  // VdbeOp
  uint8_t opcode, p4_type;
  uint16_t p5;
  int p1, p2, p3;
  struct function_call *call;
};

struct program {  // Vdbe
  sqlite3 *db;
  void *previous, *next, *parse;
  int counts[6];
  i64 changes;
  int statement;
  i64 time, violations[3];
  void *registers, *arguments, *cursors, *variables;
  struct instruction *instructions;
  int size;
};

enum { FUNCTION_IS_BUILT_IN = 0x00800000 };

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

static inline bool is_text(sqlite3_value *value, const char *wanted) {
  const char *text = (const char *)sqlite3_value_text(value);
  while (text && *text && *text == *wanted) text++, wanted++;
  return text && *text == *wanted;
}

// explained_call returns the call that this row of an EXPLAIN shows, or NULL.
static inline struct function_call *explained_call(sqlite3 *db, sqlite3_stmt *row) {
  if (!is_text(sqlite3_column_value(row, 1), "Function")) return NULL;
  i64 columns[5];
  for (int i = 0; i < 5; i++) columns[i] = sqlite3_value_int64(sqlite3_column_value(row, i));
  const struct program *program = (struct program *)row;
  if (program->db != db || program->size <= columns[0] || program->size > 64) return NULL;
  const struct instruction *i = &program->instructions[columns[0]];
  return i->p1 == columns[2] && i->p2 == columns[3] && i->p3 == columns[4] ? i->call : NULL;
}

// find_definition takes an EXPLAIN of one call of a scalar function. It returns NULL on failure.
static inline struct definition *find_definition(sqlite3 *db, const char *explain) {
  sqlite3_stmt *stmt = NULL;
  struct function_call *call = NULL;
  sqlite3_prepare_v3(db, explain, -1, 0, &stmt, NULL);
  while (stmt && !call && sqlite3_step(stmt) == SQLITE_ROW) call = explained_call(db, stmt);
  struct definition *found = call ? call->definition : NULL;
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
