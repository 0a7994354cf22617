#include "json.h"

char *sqlite3_snprintf(int size, char *to, const char *format, ...);
unsigned sqlite3_value_subtype(sqlite3_value *value);

enum { UTF8 = 1, JSON_SUBTYPE = 'J' };

// number is a value that the JSON functions take as JSON text.
struct number {
  sqlite3_value value;
  char text[32];
};

static void print_number(struct number *n, const char *format, double x, sqlite3 *db) {
  sqlite3_snprintf(sizeof n->text, n->text, format, x);
  n->value = (sqlite3_value){
      .text = n->text,
      .flags = MEM_STR | MEM_TERM | MEM_SUBTYPE | MEM_STATIC,
      .encoding = UTF8,
      .subtype = JSON_SUBTYPE,
      .db = db,
  };
  while (n->text[n->value.size]) n->value.size++;
}

// exact_number has 15 digits where those are enough, so that 0.1 stays 0.1.
static sqlite3_value *exact_number(struct number *n, sqlite3_value *real) {
  double x = sqlite3_value_double(real);
  print_number(n, "%!.15g", x, real->db);
  if (sqlite3_value_double(&n->value) != x) print_number(n, "%!.17g", x, real->db);
  return &n->value;
}

// has_digits leaves out zero and infinity, which the stock functions have their own ways to write.
static bool has_digits(sqlite3_value *value) {
  if (sqlite3_value_type(value) != SQLITE_FLOAT) return false;
  double x = sqlite3_value_double(value);
  return x != 0 && __builtin_isfinite(x);
}

static void json_call(sqlite3_context *context, int count, sqlite3_value **values) {
  unsigned which = ((struct function_call *)context)->definition - json_state.first;
  if (which >= JSON_FUNCTIONS) __builtin_trap();  // the context is laid out in some other way
  int reals = 0;
  for (int i = 0; i < count; i++) reals += has_digits(values[i]);
  if (reals == 0) {
    json_state.stock[which](context, count, values);
    return;
  }
  struct number *numbers = sqlite3_malloc64(reals * sizeof *numbers + count * sizeof *values);
  if (!numbers) {
    sqlite3_result_error_nomem(context);
    return;
  }
  sqlite3_value **exact = (sqlite3_value **)(numbers + reals);
  struct number *next = numbers;
  for (int i = 0; i < count; i++) {
    bool is_label = json_state.has_labels[which] && i % 2 == 0;
    exact[i] = has_digits(values[i]) && !is_label ? exact_number(next++, values[i]) : values[i];
  }
  json_state.stock[which](context, count, exact);
  sqlite3_free(numbers);
}

struct json_state json_state = {.call = json_call};

bool json_check(void) {
  struct number n;
  print_number(&n, "%!.15g", 1.5, NULL);
  return sqlite3_value_type(&n.value) == SQLITE_TEXT &&
         sqlite3_value_subtype(&n.value) == JSON_SUBTYPE &&
         sqlite3_value_text(&n.value) == (unsigned char *)n.text &&
         sqlite3_value_bytes(&n.value) == 3 && sqlite3_value_double(&n.value) == 1.5;
}
