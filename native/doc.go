// Package native adds the engine that runs SQLite as machine code, through cgo.
// Import it for that effect, and then ask for it:
//
//	import _ "github.com/tvmsql/tvmsql/native"
//
//	db, err := sql.Open("tvmsql", ":memory:?_engine=native")
//
// The engine "auto" takes it where it is built in, and wasm elsewhere. Without cgo,
// and under mattn's build tag libsqlite3, this package is empty.
//
// SQLite is the one embedded in github.com/mattn/go-sqlite3, so that driver is
// registered too, as "sqlite3". Its connections are unaffected: tvmsql adds two VFSes,
// neither the default, and changes no process-wide setting.
//
// Databases, tiers and the API are the same on both engines. docs/engines.md lists
// what differs.
package native
