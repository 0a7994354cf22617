// Runs private.h against a SQLite whose structs are laid out otherwise. It must say no, and not
// crash. The exit status is the number of the check that failed.
#include "private.h"

static const char *const names[] = {"main", "temp"};
const char *sqlite3_db_name(sqlite3 *db, int number) { return names[number]; }
const char *sqlite3_db_filename(sqlite3 *db, const char *schema) { return "read-only"; }
sqlite3_value *sqlite3_column_value(sqlite3_stmt *stmt, int column) { return NULL; }
i64 sqlite3_value_int64(sqlite3_value *value) { return 0; }
const unsigned char *sqlite3_value_text(sqlite3_value *value) { return (void *)"like(2)"; }

int main(void) {
  void *const wild = (void *)0x10;
  struct schema schema;
  struct attached all[2] = {{names[0], .schema = wild}, {names[1]}};
  struct connection connection = {.databases = wild};
  sqlite3 *db = (sqlite3 *)&connection;
  if (cache_size_of(db, 0)) return 1;
  connection.databases = all;
  if (cache_size_of(db, 0)) return 2;
  all[0].schema = &schema;
  if (cache_size_of(db, 0) != &schema.cache_size) return 3;
  if (blank_name(db, "read")) return 4;

  struct definition definition = {.name = wild};
  struct function_call call = {.definition = wild};
  struct instruction instruction = {.call = wild};
  struct program program = {.db = db, .instructions = wild, .size = 1};
  sqlite3_stmt *row = (sqlite3_stmt *)&program;
  if (explained_definition(db, row)) return 5;
  program.instructions = &instruction;
  if (explained_definition(db, row)) return 6;
  instruction.call = &call;
  if (explained_definition(db, row)) return 7;
  call.definition = &definition;
  if (explained_definition(db, row)) return 8;
  definition.name = "li";
  if (explained_definition(db, row)) return 9;
  definition.name = "like";
  return explained_definition(db, row) == &definition ? 0 : 10;
}
