package spill_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"syscall"
	"testing"

	"github.com/tvmsql/tvmsql/internal/sys/spill"
	"github.com/tvmsql/tvmsql/internal/testenv"
)

// The file churns against a limit, or a disk of the same size. Records must stay
// whole, and a refusal must come only when it is well filled.
func TestChurn(t *testing.T) {
	const size = 1 << 20
	for limit, refusal := range map[int64]error{size: spill.ErrLimit, 1 << 40: spill.ErrDiskFull} {
		testenv.InjectSpillFaults(t).Set(func(write bool, p []byte, off int64) error {
			if write && off+int64(len(p)) > size {
				return syscall.ENOSPC
			}
			return nil
		})
		f, rng := spill.New(t.TempDir(), limit), rand.New(rand.NewPCG(1, 2))
		type record struct {
			off  int64
			data []byte
		}
		var live []record
		var held, refused int
		free := func(i int) {
			r, got := live[i], make([]byte, len(live[i].data))
			if _, err := f.Read(got, r.off); err != nil || !bytes.Equal(got, r.data) {
				t.Fatalf("the record at %d has changed: %v", r.off, err)
			}
			f.Free(r.off, len(r.data))
			held, live = held-len(r.data), append(live[:i], live[i+1:]...)
		}
		for step := range 5000 {
			data := bytes.Repeat([]byte{byte(step)}, spill.Padded(1+rng.IntN(16384)))
			offsets, err := f.Write(data, []int{len(data)})
			if err == nil {
				held, live = held+len(data), append(live, record{offsets[0], data})
				continue
			}
			refused++
			if !errors.Is(err, refusal) || held < size/2 {
				t.Fatalf("holding %d bytes: %v", held, err)
			}
			for range 5 {
				free(rng.IntN(len(live)))
			}
		}
		for len(live) > 0 {
			free(0)
		}
		if refused == 0 {
			t.Error("the file never filled")
		}
	}
}
