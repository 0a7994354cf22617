module github.com/tvmsql/tvmsql

go 1.25.0

require (
	github.com/klauspost/compress v1.20.5
	github.com/minio/minlz v1.2.4
	github.com/ncruces/go-sqlite3 v0.32.0
	github.com/tetratelabs/wazero v1.12.0
	golang.org/x/sys v0.44.0
	pgregory.net/rapid v1.3.0
)

require github.com/ncruces/julianday v1.0.0 // indirect
