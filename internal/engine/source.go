package engine

import "embed"

// The native engine includes this C from other folders. Embedding it makes the go
// command rebuild that engine when it changes, and makes "go mod vendor" copy it.
//
//go:embed guest linked/c
var _ embed.FS
