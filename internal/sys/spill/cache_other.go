//go:build !linux

package spill

import "os"

func withCache(file *os.File) Device { return file }
