// All of our C that is linked with SQLite, as one unit.
#include "calls.c"
#include "functions.c"
#include "port.c"
#include "series.c"
#include "tables.c"
#include "vfs.c"
