//go:build !newest

package main

import _ "github.com/ncruces/go-sqlite3/embed"
