module github.com/tvmsql/tvmsql/bench

go 1.26.0

require github.com/ncruces/go-sqlite3 v0.38.1

require (
	github.com/ncruces/go-sqlite3-wasm/v6 v6.7.35401 // indirect
	github.com/ncruces/julianday v1.0.0 // indirect
	golang.org/x/sys v0.50.0 // indirect
)
