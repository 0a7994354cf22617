// The functions that the wasm32 builds have and mattn's leaves out: regexp, and those of
// https://sqlite.org/lang_mathfunc.html. SQLite turns a result that is not a number into NULL.
#include <math.h>

#include "linked.h"

int sqlite3_compileoption_used(const char *option);

static const double pi = 3.14159265358979323846;

static double radians(double x) { return x * (pi / 180); }
static double degrees(double x) { return x * (180 / pi); }
static double ln_of(double x) { return x > 0 ? log(x) : NAN; }
static double log2_of(double x) { return x > 0 ? log2(x) : NAN; }
static double log10_of(double x) { return x > 0 ? log10(x) : NAN; }
static double log_in(double base, double x) { return base > 1 ? ln_of(x) / log(base) : NAN; }

static const struct math {
  const char *name;
  double (*unary)(double);
  bool rounds;  // so an integer stays one
  double (*binary)(double, double);
} maths[] = {
    {"acos", acos},
    {"acosh", acosh},
    {"asin", asin},
    {"asinh", asinh},
    {"atan", atan},
    {"atanh", atanh},
    {"cos", cos},
    {"cosh", cosh},
    {"sin", sin},
    {"sinh", sinh},
    {"tan", tan},
    {"tanh", tanh},
    {"exp", exp},
    {"sqrt", sqrt},
    {"ln", ln_of},
    {"log", log10_of},
    {"log10", log10_of},
    {"log2", log2_of},
    {"radians", radians},
    {"degrees", degrees},
    {"ceil", ceil, true},
    {"ceiling", ceil, true},
    {"floor", floor, true},
    {"trunc", trunc, true},
    {"log", .binary = log_in},
    {"pow", .binary = pow},
    {"power", .binary = pow},
    {"mod", .binary = fmod},
    {"atan2", .binary = atan2},
    {"pi"},
};

static void calculate(sqlite3_context *context, int count, sqlite3_value **arguments) {
  const struct math *m = sqlite3_user_data(context);
  double x[2] = {0};
  for (int i = 0; i < count; i++) {
    int type = sqlite3_value_numeric_type(arguments[i]);
    if (type != SQLITE_INTEGER && type != SQLITE_FLOAT) return;
    if (type == SQLITE_INTEGER && m->rounds) {
      sqlite3_result_int64(context, sqlite3_value_int64(arguments[i]));
      return;
    }
    x[i] = sqlite3_value_double(arguments[i]);
  }
  sqlite3_result_double(context, m->binary  ? m->binary(x[0], x[1])
                                 : m->unary ? m->unary(x[0])
                                            : pi);
}

static void regexp(sqlite3_context *context, int count, sqlite3_value **arguments) {
  const unsigned char *pattern = sqlite3_value_text(arguments[0]);
  const unsigned char *text = sqlite3_value_text(arguments[1]);
  if (!pattern || !text) return;
  int matches =
      ASK(tvm_port, HOST_REGEXP, ADDRESS(context), ADDRESS(pattern),
          sqlite3_user_data(context) != NULL, ADDRESS(text), sqlite3_value_bytes(arguments[1]));
  if (matches >= 0) sqlite3_result_int64(context, matches);
}

static int add(sqlite3 *db, const char *name, int arity, function *scalar, const void *data) {
  int flags = SQLITE_UTF8 | SQLITE_DETERMINISTIC | SQLITE_INNOCUOUS;
  return sqlite3_create_function(db, name, arity, flags, (void *)data, scalar, NULL, NULL);
}

int tvm_add_functions(sqlite3 *db) {
  int code = add(db, "regexp", 2, regexp, NULL);
  if (code == SQLITE_OK) code = add(db, "regexpi", 2, regexp, "caseless");
  if (sqlite3_compileoption_used("ENABLE_MATH_FUNCTIONS")) return code;
  for (size_t i = 0; i < sizeof maths / sizeof *maths && code == SQLITE_OK; i++) {
    const struct math *m = &maths[i];
    code = add(db, m->name, m->binary ? 2 : m->unary ? 1 : 0, calculate, m);
  }
  return code;
}
