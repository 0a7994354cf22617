package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

var (
	root, _ = filepath.Abs("..")
	scratch string
)

func TestMain(m *testing.M) {
	scratch, _ = os.MkdirTemp("", "tvmsql-compat-") // without it the build fails, and says so
	m.Run()
	_ = os.RemoveAll(scratch)
}

var build = sync.OnceValues(func() ([]byte, error) {
	cmd := exec.Command("go", "build", "-o", filepath.Join(scratch, "tvmsql"), "./cmd/tvmsql")
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	return cmd.CombinedOutput()
})

// command returns the tvmsql command, as a user would build it.
func command(t *testing.T, args ...string) *exec.Cmd {
	if out, err := build(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	cmd := exec.Command(filepath.Join(scratch, "tvmsql"), args...)
	cmd.Env = append(os.Environ(), "TVMSQL_HISTORY=")
	return cmd
}
