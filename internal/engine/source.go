package engine

import "embed"

// The native engine includes this C from another folder. Embedding it makes the go
// command rebuild that engine when it changes, and makes "go mod vendor" copy it.
//
//go:embed guest
var _ embed.FS
