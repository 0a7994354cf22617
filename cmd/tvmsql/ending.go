package main

import (
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"

	"github.com/tvmsql/tvmsql/cmd/tvmsql/internal/render"
)

// ending cleans up what would outlive the process, also when a signal ends it.
type ending struct {
	halt func() // stops the command's work; it may be nil

	mu       sync.Mutex // held for good once a signal has come
	cleanUps []func() error
}

// ensure has cleanUp run once: by the function that it returns, or on SIGTERM or SIGHUP.
func (e *ending) ensure(cleanUp func() error) func() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	cleanUp = sync.OnceValue(cleanUp)
	e.cleanUps = append(e.cleanUps, cleanUp)
	signals := make(chan os.Signal, 1)
	for _, s := range []os.Signal{syscall.SIGTERM, syscall.SIGHUP} {
		if !signal.Ignored(s) { // nohup has it ignored
			signal.Notify(signals, s)
		}
	}
	go func() { e.exit(128 + int((<-signals).(syscall.Signal))) }()
	return func() error {
		e.mu.Lock()
		defer e.mu.Unlock()
		return cleanUp()
	}
}

func (e *ending) exit(status int) {
	e.mu.Lock()
	if e.halt != nil {
		e.halt()
	}
	for _, cleanUp := range slices.Backward(e.cleanUps) {
		if err := cleanUp(); err != nil {
			fmt.Fprintln(os.Stderr, "Error:", render.Visible(err.Error()))
		}
	}
	os.Exit(status)
}
