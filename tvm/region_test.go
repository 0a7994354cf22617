package tvm_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"runtime/debug"
	"testing"

	"github.com/tvmsql/tvmsql/internal/sys/sysmem"
	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/tvm"
	"pgregory.net/rapid"
)

func TestOffsetsAre64BitAndHolesAreFree(t *testing.T) {
	d := directory(t, tvm.Config{})
	r := create(t, d, tvm.Blob)
	const far = 1<<40 - 2
	write(t, r, []byte("wall"), far)
	write(t, r, make([]byte, 10*block), 0)
	holds(t, r, []byte("\x00\x00wall"), far-2)
	holds(t, r, make([]byte, 100), far&math.MaxUint32)
	if info := describe(t, r); info.Size != far+4 || info.HotBytes != 2*page || info.Writes != 2 || info.Reads != 2 {
		t.Errorf("%+v", info)
	}
	if n, err := r.ReadAt(make([]byte, 9), far); n != 4 || !errors.Is(err, io.EOF) {
		t.Errorf("a short read gave %d, %v", n, err)
	}
	_, err := r.WriteAt([]byte{1}, math.MaxInt64)
	wantErr(t, err, tvm.ErrFull)
	_, err = r.ReadAt([]byte{1}, -1)
	wantErr(t, err, tvm.ErrOutOfBounds)
}

func TestHandleErrors(t *testing.T) {
	d := directory(t, tvm.Config{})
	r, other := create(t, d, tvm.Heap), create(t, d, tvm.Heap)
	h, err := r.Alloc(10)
	must(t, err)
	must(t, r.Write(h, []byte("0123456789")))

	inside, past := h, h
	inside.Offset += 7
	past.Offset += 1000
	got := make([]byte, 3)
	must(t, r.Read(inside, got))
	if string(got) != "789" {
		t.Errorf("read %q through an offset handle", got)
	}
	wantErr(t, r.Read(inside, make([]byte, 4)), tvm.ErrOutOfBounds)
	wantErr(t, r.Write(past, got), tvm.ErrOutOfBounds)
	wantErr(t, r.Free(inside), tvm.ErrOutOfBounds)
	wantErr(t, other.Read(h, got), tvm.ErrNoRegion)

	must(t, r.Free(h))
	wantErr(t, r.Free(h), tvm.ErrDoubleFree)
	again, err := r.Alloc(10)
	must(t, err)
	must(t, r.Read(again, got))
	if again.Offset != h.Offset || string(got) != "\x00\x00\x00" {
		t.Errorf("the second allocation is at %d and holds %q", again.Offset, got)
	}
	wantErr(t, r.Read(h, got), tvm.ErrStaleHandle)
	wantErr(t, r.Free(h), tvm.ErrDoubleFree)

	for size, want := range map[int64]error{0: tvm.ErrOutOfBounds, -1: tvm.ErrOutOfBounds, math.MaxInt64: tvm.ErrFull} {
		_, err = r.Alloc(size)
		wantErr(t, err, want)
	}
	r.Destroy()
	wantErr(t, r.Read(again, got), tvm.ErrNoRegion)
}

func TestLimitedRegionReusesLargerHoles(t *testing.T) {
	r, err := directory(t, tvm.Config{}).Create(tvm.Spec{Kind: tvm.Heap, Limit: 1001})
	keep(t, r, err)
	h, err := r.Alloc(1001)
	must(t, err)
	_, err = r.Alloc(1)
	wantErr(t, err, tvm.ErrFull)
	must(t, r.Free(h))
	_, err = r.Alloc(1)
	must(t, err)
}

func TestHeapAgainstAModel(t *testing.T) {
	testenv.SeedRapid(t, 60)
	rapid.Check(t, func(t *rapid.T) {
		r := create(t, directory(t, tvm.Config{}), tvm.Kind(rapid.IntRange(0, 4).Draw(t, "kind")))
		var live, dead []tvm.Handle
		content := map[tvm.Handle][]byte{}
		t.Repeat(map[string]func(*rapid.T){
			"alloc": func(t *rapid.T) {
				p := noise(uint64(len(content)), rapid.IntRange(1, 3*block).Draw(t, "size"))
				h, err := r.Alloc(int64(len(p)))
				must(t, err)
				holds(t, r, make([]byte, len(p)), h.Offset)
				must(t, r.Write(h, p))
				live, content[h] = append(live, h), p
			},
			"free": func(t *rapid.T) {
				if len(live) == 0 {
					t.Skip()
				}
				i := rapid.IntRange(0, len(live)-1).Draw(t, "which")
				must(t, r.Free(live[i]))
				dead, live = append(dead, live[i]), append(live[:i], live[i+1:]...)
			},
			"compact": func(t *rapid.T) {
				remap, err := r.Compact()
				must(t, err)
				dead = append(dead, live...)
				for i, old := range live {
					live[i], content[remap[old]] = remap[old], content[old]
				}
				if info := describe(t, r); info.Size > info.Allocated*9/8+8*int64(len(live)) {
					t.Fatalf("not compact: %+v", info)
				}
			},
			"": func(t *rapid.T) {
				for _, h := range live {
					got := make([]byte, len(content[h]))
					must(t, r.Read(h, got))
					if !bytes.Equal(got, content[h]) {
						t.Fatalf("%v has changed", h)
					}
				}
				for _, h := range dead {
					wantErr(t, r.Read(h, []byte{0}), tvm.ErrStaleHandle)
				}
			},
		})
	})
}

func TestCopyOverlaps(t *testing.T) {
	d := directory(t, tvm.Config{})
	r, want := create(t, d, tvm.Blob), noise(1, 5*block)
	write(t, r, want, 0)
	for _, c := range [][2]int64{{100, 7}, {7, 9000}} {
		must(t, tvm.Copy(r, c[0], r, c[1], 3*block))
		copy(want[c[0]:], want[c[1]:c[1]+3*block])
		holds(t, r, want, 0)
	}
	wantErr(t, tvm.Copy(r, 1, r, 0, 5*block), tvm.ErrOutOfBounds)
	wantErr(t, tvm.Copy(create(t, d, tvm.Blob), 0, r, 0, 1), tvm.ErrOutOfBounds)
}

func TestDestroyGivesMemoryBack(t *testing.T) {
	debug.FreeOSMemory() // or what earlier tests have left would go meanwhile
	before, ok := sysmem.Self()
	if !ok || testenv.Race {
		t.Skip("skipped: RSS cannot be read here")
	}
	d := directory(t, tvm.Config{Budget: 1 << 30})
	write(t, create(t, d, tvm.Blob), []byte("stays"), 0)
	r, p := create(t, d, tvm.Blob), noise(1, mib)
	for i := range int64(128) {
		write(t, r, p, i*mib)
	}
	full, _ := sysmem.Self()
	if tables := d.Stats().TableBytes; tables > 128*mib/200 {
		t.Errorf("tables take %d bytes, over 0.5%% of the data", tables)
	}
	r.Destroy()
	after, _ := sysmem.Self()
	if full.RSS-before.RSS < 100*mib || full.RSS-after.RSS < 120*mib {
		t.Errorf("RSS went from %d to %d to %d", before.RSS, full.RSS, after.RSS)
	}
}

func TestPageCopiesAgainstAModel(t *testing.T) {
	testenv.SeedRapid(t, 60)
	rapid.Check(t, func(t *rapid.T) {
		r := create(t, directory(t, tvm.Config{}), tvm.PageStore)
		size := 512 << rapid.IntRange(0, 7).Draw(t, "shift")
		pages, key := map[int][]byte{}, rapid.IntRange(0, 40)
		t.Repeat(map[string]func(*rapid.T){
			"put": func(t *rapid.T) {
				k := key.Draw(t, "key")
				pages[k] = noise(rapid.Uint64().Draw(t, "seed"), size)
				must(t, r.PutPage(pages[k], int64(k*size)))
			},
			"take": func(t *rapid.T) {
				k, got := key.Draw(t, "key"), make([]byte, size)
				found, err := r.TakePage(got, int64(k*size))
				must(t, err)
				if found != (pages[k] != nil) || found && !bytes.Equal(got, pages[k]) {
					t.Fatalf("page %d: found is %v", k, found)
				}
				delete(pages, k)
			},
			"truncate": func(t *rapid.T) {
				from := key.Draw(t, "key")
				must(t, r.DropPages(int64(from*size), -1))
				for k := from; k <= 40; k++ {
					delete(pages, k)
				}
			},
			"": func(t *rapid.T) {
				if got := describe(t, r).Size; got != int64(len(pages)*size) {
					t.Fatalf("%d bytes for %d pages", got, len(pages))
				}
			},
		})
	})
}
