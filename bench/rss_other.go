//go:build !linux

package main

import "os"

// peakRSS is not measured here.
func peakRSS(*os.ProcessState) int64 { return 0 }
