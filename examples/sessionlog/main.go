// Command sessionlog serves a log of chat sessions on loopback, with one SQLite file for each session.
//
//	go run ./examples/sessionlog -dir /tmp/sessions
//	curl -d '{"role": "user", "content": "hello"}' localhost:8080/sessions/s1/messages
//	curl localhost:8080/sessions/s1/snapshot
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/tvmsql/tvmsql/tenant"
)

func main() {
	dir, port := flag.String("dir", "sessions", "the folder of the sessions' files"), flag.Int("port", 8080, "the port on 127.0.0.1")
	flag.Parse()
	if err := serve(*dir, *port); err != nil {
		log.Fatal(err)
	}
}

func serve(dir string, port int) error {
	store, err := tenant.Open(dir, tenant.Config{Migrations: migrations})
	if err != nil {
		return err
	}
	server := &http.Server{Addr: fmt.Sprint("127.0.0.1:", port), Handler: routes(store), ReadHeaderTimeout: 10 * time.Second}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	failed := make(chan error, 1)
	go func() { failed <- server.ListenAndServe() }()
	log.Print("listening on http://", server.Addr)
	select {
	case err = <-failed:
	case <-ctx.Done():
		err = server.Shutdown(context.Background())
	}
	return errors.Join(err, store.Shutdown(context.Background()))
}
