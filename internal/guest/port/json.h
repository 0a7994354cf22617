// Keeps a real exact as it goes into JSON.
//
// SQL turns a real into 15 digits here (see port.c), which may read back as another real. JSON is
// stored, so that would lose data. The host therefore puts json_call in the place of each JSON
// function (see package private). It hands the stock function each real as a JSON number that is
// exact.
#pragma once

#include "private.h"

enum { JSON_FUNCTIONS = 64 };

// The host fills in all but the first field.
extern struct json_state {
  sql_function *call;
  const struct definition *first;  // of SQLite's array of JSON functions
  sql_function *stock[JSON_FUNCTIONS];
  bool has_labels[JSON_FUNCTIONS];  // every other argument, which must be text
} json_state;

// json_check reports whether SQLite's values are laid out as json.c takes them to be.
bool json_check(void);
