package main

import (
	"os"
	"syscall"
)

func peakRSS(p *os.ProcessState) int64 { return p.SysUsage().(*syscall.Rusage).Maxrss << 10 }
