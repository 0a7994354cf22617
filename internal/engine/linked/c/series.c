// generate_series(start, stop, step), which mattn's build leaves out:
// https://sqlite.org/series.html
//
// Conditions on the value narrow the range, so that a series with no stop can end. SQLite still
// checks them. Distances are unsigned, since a series may span all 64 bits.
#include "linked.h"

char *sqlite3_mprintf(const char *format, ...);
int sqlite3_vtab_config(sqlite3 *db, int option, ...);

enum { SQLITE_VTAB_INNOCUOUS = 2 };
enum { EQ = 2, GT = 4, LE = 8, LT = 16, GE = 32 };  // SQLITE_INDEX_CONSTRAINT_*
enum column { VALUE, START, STOP, STEP };

// A plan has a bit for each operand that it has, and they are passed in this order.
enum operand { BY_START, BY_STOP, BY_STEP, BY_EQUAL, BY_LOW, BY_HIGH, OPERANDS };
enum { ASCENDING = 1 << OPERANDS, DESCENDING = 2 << OPERANDS };

struct series {
  sqlite3_vtab_cursor base;
  i64 given[3];  // start, stop and step
  u64 value, last, stride;
  bool done;
};

static int series_connect(sqlite3 *db, void *data, int count, const char *const *arguments,
                          sqlite3_vtab **table, char **error) {
  int code = sqlite3_declare_vtab(db, "CREATE TABLE x(value,start hidden,stop hidden,step hidden)");
  if (code != SQLITE_OK) return code;
  sqlite3_vtab_config(db, SQLITE_VTAB_INNOCUOUS);
  return (*table = zeroed(sizeof **table)) ? SQLITE_OK : SQLITE_NOMEM;
}

static int series_disconnect(sqlite3_vtab *table) {
  sqlite3_free(table);
  return SQLITE_OK;
}

static int operand_of(const struct sqlite3_index_constraint *c) {
  if (c->iColumn >= START) return c->op == EQ ? c->iColumn - START : -1;
  if (c->op == GT || c->op == GE) return BY_LOW;
  if (c->op == LT || c->op == LE) return BY_HIGH;
  return c->op == EQ ? BY_EQUAL : -1;
}

static int series_plan(sqlite3_vtab *table, sqlite3_index_info *info) {
  int source[OPERANDS], plan = 0, seen = 0, passed = 0;
  for (int i = 0; i < info->nConstraint; i++) {
    int operand = operand_of(&info->aConstraint[i]);
    if (operand < 0) continue;
    seen |= 1 << operand;
    if (!info->aConstraint[i].usable) continue;
    plan |= 1 << operand;
    source[operand] = i;
  }
  int starts = 1 << BY_START | 1 << BY_EQUAL | 1 << BY_LOW;
  if (!(seen & starts)) {
    sqlite3_free(table->zErrMsg);
    table->zErrMsg = sqlite3_mprintf("first argument to \"generate_series()\" missing or unusable");
    return SQLITE_ERROR;
  }
  if (!(plan & starts) || seen & ~plan & ((1 << BY_EQUAL) - 1)) return SQLITE_CONSTRAINT;
  for (int operand = 0; operand < OPERANDS; operand++) {
    if (!(plan & 1 << operand)) continue;
    info->aConstraintUsage[source[operand]].argvIndex = ++passed;
    info->aConstraintUsage[source[operand]].omit = operand < BY_EQUAL;
  }
  if (info->nOrderBy == 1 && info->aOrderBy[0].iColumn == VALUE) {
    plan |= info->aOrderBy[0].desc ? DESCENDING : ASCENDING;
    info->orderByConsumed = true;
  }
  bool ends = plan & (1 << BY_STOP | 1 << BY_HIGH);
  info->estimatedRows = plan & 1 << BY_EQUAL ? 1 : ends ? 1000 : INT32_MAX;
  info->estimatedCost = info->estimatedRows < INT32_MAX ? 2 : INT32_MAX;
  info->idxNum = plan;
  return SQLITE_OK;
}

static int series_open(sqlite3_vtab *table, sqlite3_vtab_cursor **cursor) {
  return (*cursor = zeroed(sizeof(struct series))) ? SQLITE_OK : SQLITE_NOMEM;
}

static int series_close(sqlite3_vtab_cursor *cursor) {
  sqlite3_free(cursor);
  return SQLITE_OK;
}

// narrow raises *low, or lowers *high, to a bound that is a number.
static void narrow(i64 *low, i64 *high, int operand, sqlite3_value *value) {
  int type = sqlite3_value_numeric_type(value);
  if (type != SQLITE_INTEGER && type != SQLITE_FLOAT) return;
  i64 bound = sqlite3_value_int64(value);  // a real goes toward zero, which loses no integer
  if (operand != BY_HIGH && bound > *low) *low = bound;
  if (operand != BY_LOW && bound < *high) *high = bound;
}

// place puts the cursor on the series' first member within [low, high].
static void place(struct series *c, i64 low, i64 high, int plan) {
  i64 start = c->given[0], stop = c->given[1], step = c->given[2];
  bool rising = step > 0;
  i64 from = rising ? (start > low ? start : low) : (start < high ? start : high);
  i64 to = rising ? (stop < high ? stop : high) : (stop > low ? stop : low);
  if (rising ? from > to : from < to) return;
  u64 size = rising ? (u64)step : -(u64)step;
  u64 near = rising ? (u64)from - start : (u64)start - from;
  u64 far = rising ? (u64)to - start : (u64)start - to;
  u64 first = near / size + (near % size != 0), last = far / size;
  if (first > last) return;
  bool reversed = plan & (rising ? DESCENDING : ASCENDING);
  c->value = start + (reversed ? last : first) * step;
  c->last = start + (reversed ? first : last) * step;
  c->stride = reversed ? -(u64)step : (u64)step;
  c->done = false;
}

static int series_filter(sqlite3_vtab_cursor *cursor, int plan, const char *text, int count,
                         sqlite3_value **arguments) {
  struct series *c = (struct series *)cursor;
  i64 low = INT64_MIN, high = INT64_MAX;
  bool capped = plan & (1 << BY_EQUAL | 1 << BY_HIGH);
  *c = (struct series){c->base, {INT64_MIN, capped ? INT64_MAX : UINT32_MAX, 1}, .done = true};
  for (int operand = 0; operand < OPERANDS; operand++) {
    if (!(plan & 1 << operand)) continue;
    sqlite3_value *value = *arguments++;
    if (sqlite3_value_type(value) == SQLITE_NULL) return SQLITE_OK;
    if (operand < BY_EQUAL) {
      c->given[operand] = sqlite3_value_int64(value);
    } else {
      narrow(&low, &high, operand, value);
    }
  }
  if (c->given[BY_STEP] == 0) c->given[BY_STEP] = 1;
  place(c, low, high, plan);
  return SQLITE_OK;
}

static int series_next(sqlite3_vtab_cursor *cursor) {
  struct series *c = (struct series *)cursor;
  c->done = c->value == c->last;
  c->value += c->stride;
  return SQLITE_OK;
}

static int series_ended(sqlite3_vtab_cursor *cursor) { return ((struct series *)cursor)->done; }

static int series_column(sqlite3_vtab_cursor *cursor, sqlite3_context *context, int column) {
  struct series *c = (struct series *)cursor;
  sqlite3_result_int64(context, column == VALUE ? (i64)c->value : c->given[column - START]);
  return SQLITE_OK;
}

static int series_rowid(sqlite3_vtab_cursor *cursor, i64 *rowid) {
  *rowid = ((struct series *)cursor)->value;
  return SQLITE_OK;
}

static const sqlite3_module series = {
    .xConnect = series_connect,
    .xBestIndex = series_plan,
    .xDisconnect = series_disconnect,
    .xOpen = series_open,
    .xClose = series_close,
    .xFilter = series_filter,
    .xNext = series_next,
    .xEof = series_ended,
    .xColumn = series_column,
    .xRowid = series_rowid,
};

int tvm_add_series(sqlite3 *db) {
  return sqlite3_create_module(db, "generate_series", &series, NULL);
}
