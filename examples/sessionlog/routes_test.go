package main

import (
	"context"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tenant"
)

func TestASession(t *testing.T) {
	store, err := tenant.Open(t.TempDir(), tenant.Config{Migrations: migrations})
	testenv.Must(t, err)
	handler := routes(store)
	for _, c := range [][4]string{
		{"POST", "a/events", `{"id": "e1", "type": "start"}`, "204 "},
		{"POST", "a/events", `{"id": "e1", "type": "start"}`, "204 "},
		{"POST", "a/events", `{"type": "tool", "data": {"n": 1}}`, "204 "},
		{"POST", "a/messages", `{"role": "user", "content": "hi"}`, "204 "},
		{"POST", "a/messages", `{"role": "bot", "content": "yes", "metadata": {"k": []}}`, "204 "},
		{"POST", "a/usage", `{"turn": 1, "input_tokens": 3, "output_tokens": 4}`, "204 "},
		{"POST", "a/messages", `{"role": "user"}`, "400 NOT NULL constraint failed: messages.content"},
		{"GET", "a/events?after=1", "", `200 [{"seq":2,"id":null,"type":"tool","data":{"n":1}}]`},
		{"GET", "a/messages?before=2", "", `200 [{"seq":1,"role":"user","content":"hi","metadata":null}]`},
		{"GET", "a/snapshot?limit=1", "", `200 {"messages":[{"seq":2,"role":"bot","content":"yes","metadata":{"k":[]}}],"last_event":2,"turns":1,"input_tokens":3,"output_tokens":4}`},
		{"GET", "b/events", "", "200 []"},
	} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(c[0], "/sessions/"+c[1], strings.NewReader(c[2])))
		if got := fmt.Sprint(response.Code, " ", strings.TrimSpace(response.Body.String())); got != c[3] {
			t.Errorf("%s %s: %s", c[0], c[1], got)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	testenv.Must(t, store.Shutdown(ctx))
}
