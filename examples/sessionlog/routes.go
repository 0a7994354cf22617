package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/tvmsql/tvmsql"
	"github.com/tvmsql/tvmsql/tenant"
)

var migrations = []string{`
	CREATE TABLE events(seq INTEGER PRIMARY KEY, id TEXT UNIQUE, type TEXT NOT NULL, data TEXT) STRICT;
	CREATE TABLE messages(seq INTEGER PRIMARY KEY, role TEXT NOT NULL, content TEXT NOT NULL, metadata TEXT) STRICT;
	CREATE TABLE usage(turn INT PRIMARY KEY NOT NULL, input_tokens INT NOT NULL, output_tokens INT NOT NULL) STRICT`,
}

// Each write takes the request's JSON as ?1. An event sent again under its id is stored once.
var writes = map[string]string{
	"events":   "INSERT INTO events(id, type, data) VALUES (?1 ->> 'id', ?1 ->> 'type', ?1 -> 'data') ON CONFLICT (id) DO NOTHING",
	"messages": "INSERT INTO messages(role, content, metadata) VALUES (?1 ->> 'role', ?1 ->> 'content', ?1 -> 'metadata')",
	"usage": `INSERT INTO usage VALUES (?1 ->> 'turn', ?1 ->> 'input_tokens', ?1 ->> 'output_tokens') ON CONFLICT (turn) DO UPDATE
		SET input_tokens = input_tokens + excluded.input_tokens, output_tokens = output_tokens + excluded.output_tokens`,
}

const page = `(SELECT json_group_array(json_object('seq', seq, 'role', role, 'content', content, 'metadata', json(metadata)) ORDER BY seq)
	FROM (SELECT * FROM messages WHERE ?1 = 0 OR seq < ?1 ORDER BY seq DESC LIMIT ?2))`

// Each read is one statement, and so one snapshot. It takes a sequence number as ?1 and a limit as ?2.
var reads = map[string]struct{ from, sql string }{
	"messages": {"before", "SELECT " + page},
	"events": {"after", `SELECT json_group_array(json_object('seq', seq, 'id', id, 'type', type, 'data', json(data)) ORDER BY seq)
		FROM (SELECT * FROM events WHERE seq > ?1 ORDER BY seq LIMIT ?2)`},
	"snapshot": {"before", `SELECT json_object('messages', json(` + page + `), 'last_event', (SELECT max(seq) FROM events),
		'turns', count(*), 'input_tokens', sum(input_tokens), 'output_tokens', sum(output_tokens)) FROM usage`},
}

func routes(store *tenant.Store) http.Handler {
	mux := http.NewServeMux()
	for name, sql := range writes {
		mux.HandleFunc("POST /sessions/{id}/"+name, func(w http.ResponseWriter, r *http.Request) { write(store, w, r, sql) })
	}
	for name, query := range reads {
		mux.HandleFunc("GET /sessions/{id}/"+name, func(w http.ResponseWriter, r *http.Request) { read(store, w, r, query.from, query.sql) })
	}
	return http.NewCrossOriginProtection().Handler(mux)
}

// write answers once the row is durable. Requests that arrive together share a commit.
func write(store *tenant.Store, w http.ResponseWriter, r *http.Request, sql string) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	if err != nil || !json.Valid(body) {
		http.Error(w, "the body must be JSON, of at most 1 MiB", http.StatusBadRequest)
		return
	}
	var refusal *tvmsql.Error
	switch err := store.Exec(r.Context(), r.PathValue("id"), sql, string(body)); {
	case errors.As(err, &refusal) && (refusal.Code == tvmsql.ErrConstraint || refusal.Code == tvmsql.ErrSQL):
		http.Error(w, refusal.Message, http.StatusBadRequest)
	case err != nil:
		http.Error(w, err.Error(), http.StatusInternalServerError)
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

func read(store *tenant.Store, w http.ResponseWriter, r *http.Request, from, sql string) {
	seq, badSeq := strconv.ParseUint(cmp.Or(r.FormValue(from), "0"), 10, 63)
	limit, badLimit := strconv.ParseUint(cmp.Or(r.FormValue("limit"), "50"), 10, 63)
	if badSeq != nil || badLimit != nil || limit > 1000 {
		http.Error(w, from+" must be a sequence number, and limit at most 1000", http.StatusBadRequest)
		return
	}
	var answer string
	rows, err := store.Query(r.Context(), r.PathValue("id"), sql, seq, limit)
	if err == nil {
		rows.Next()
		err = errors.Join(rows.Scan(&answer), rows.Err(), rows.Close())
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, answer+"\n") // the client may have gone
}
