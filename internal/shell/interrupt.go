package shell

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"
)

// interrupts sends Ctrl-C to the work in progress.
type interrupts struct {
	mu     sync.Mutex
	cancel context.CancelFunc
}

// CatchInterrupts makes Ctrl-C cancel the statement that is running. With none
// running, or one that is cancelled already, it ends the process as usual.
func (s *Shell) CatchInterrupts() (stop func()) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt)
	signal.Ignore(syscall.SIGPIPE) // a closed pipe is then an error, after which the database closes properly
	go func() {
		for range signals {
			if cancel := s.interrupts.swap(nil); cancel != nil {
				cancel()
			} else if !s.interactive.Load() {
				os.Exit(130)
			}
		}
	}()
	return func() {
		signal.Stop(signals)
		close(signals)
	}
}

func (i *interrupts) swap(cancel context.CancelFunc) (old context.CancelFunc) {
	i.mu.Lock()
	defer i.mu.Unlock()
	old, i.cancel = i.cancel, cancel
	return old
}

// Interruptible runs work under a context that Ctrl-C cancels.
func (s *Shell) Interruptible(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outer := s.interrupts.swap(cancel)
	defer func() { s.interrupts.swap(outer) }()
	return work(ctx)
}
