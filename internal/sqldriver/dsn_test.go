package sqldriver

import (
	"strings"
	"testing"
)

func FuzzDSN(f *testing.F) {
	for _, seed := range []string{":memory:", "file://localhost/a%2?_pragma=x(1)&mode=ro", "a?b", "file:?_busy_timeout=%31", "file:/"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = ParseDSN(text)
		if text == "" || strings.ContainsRune(text, 0) {
			return
		}
		c, err := ParseDSN(FileURI(text))
		if err != nil || c.place != onDisk || c.name != text && c.name != "./"+text {
			t.Fatalf("the URI of the path %q reads as %+v, %v", text, c, err)
		}
	})
}
