module github.com/tvmsql/tvmsql/bench

go 1.26.0

replace github.com/tvmsql/tvmsql => ../

require (
	github.com/mattn/go-sqlite3 v1.14.53
	github.com/ncruces/go-sqlite3 v0.32.0
	github.com/tvmsql/tvmsql v0.0.0
)
