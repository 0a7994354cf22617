package report

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image/color"
	"image/png"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tvmsql/tvmsql/internal/testenv"
	"github.com/tvmsql/tvmsql/internal/trace"
	"github.com/tvmsql/tvmsql/tvm"
	"github.com/tvmsql/tvmsql/tvm/replay"
)

const markup = `</title></svg><b id="name">&amp;`

// loop reads 4,000 pages of 6,000 ten times over, under a budget that they do not fit.
func loop(t testing.TB) []byte {
	dir := testenv.Directory(t, tvm.Config{Budget: 8 << 20, Codec: tvm.NoCompression})
	var out bytes.Buffer
	stop, err := dir.Trace(&out)
	testenv.Must(t, err)
	region, err := dir.Create(tvm.Spec{Name: markup})
	testenv.Must(t, err)
	defer region.Destroy()
	_, err = region.WriteAt(bytes.Repeat([]byte("a secret"), 1500*tvm.BlockSize/8), 0)
	for i := int64(0); i < 10_000 && err == nil; i++ {
		_, err = region.ReadAt(make([]byte, tvm.BlockSize), i%1000*tvm.BlockSize)
	}
	testenv.Must(t, err)
	testenv.Must(t, stop())
	return out.Bytes()
}

func write(t testing.TB, data []byte, o Options) (page, answer string, err error) {
	var out strings.Builder
	answer, err = Write(t.Context(), &out, io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), o)
	return out.String(), answer, err
}

func TestTheAnswer(t *testing.T) {
	data := loop(t)
	if bytes.Contains(data, []byte("secret")) {
		t.Error("the trace holds the region's bytes")
	}
	for _, c := range []struct {
		data    string
		hitRate float64
		want    string
	}{
		{string(data), 0.85, "Under lru, a hit rate of 85% needs a budget of 19MiB."},
		{strings.Repeat("1\n2\n3\n4\n5\n", 10), 0.9, "Under lru, a hit rate of 90% needs a cache of 5 entries."},
		{"1\n2\n1\n", 0.5, "No size reaches a hit rate of 50%: first uses alone are 66.7% of the accesses."},
	} {
		if _, got, err := write(t, []byte(c.data), Options{Policies: []string{"lru"}, HitRate: c.hitRate}); got != c.want {
			t.Errorf("got %q, %v; want %q", got, err, c.want)
		}
	}
	if hot := tvm.HotRoom(19<<20, 120_000) / 4096; hot < 4000 || hot > 4080 {
		t.Errorf("that budget keeps %d pages hot", hot)
	}
}

func TestThePageRenders(t *testing.T) {
	browser, folder := testenv.Tool(t, "chromium"), t.TempDir()
	page, _, err := write(t, loop(t), Options{Title: markup, Policies: Policies, HitRate: 0.85})
	testenv.Must(t, err)
	path, picture := filepath.Join(folder, "report.html"), filepath.Join(folder, "report.png")
	testenv.Must(t, os.WriteFile(path, []byte(page), 0o600))
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--user-data-dir=" + filepath.Join(folder, "profile"), "--window-size=1000,2000", "--screenshot=" + picture, "--dump-dom", "file://" + path,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	out, err := exec.CommandContext(t.Context(), browser, args...).Output()
	testenv.Must(t, err)
	dom := string(out)
	if strings.Count(dom, "<svg") != 3 || strings.Contains(dom, "<b ") || strings.Count(dom, `&lt;b id="name"&gt;&amp;amp;`) != 3 {
		t.Errorf("the browser saw:\n%.3000s", dom)
	}

	f, err := os.Open(picture)
	testenv.Must(t, err)
	defer f.Close()
	image, err := png.Decode(f)
	testenv.Must(t, err)
	pixels, heat := map[color.RGBA]int{}, 0
	for y := range image.Bounds().Dy() {
		for x := range image.Bounds().Dx() {
			c := color.RGBAModel.Convert(image.At(x, y)).(color.RGBA)
			pixels[c]++
			if c.R > c.B+60 && y > 1100 {
				heat++
			}
		}
	}
	for _, c := range []color.RGBA{blue, orange, green, red, purple, grey} {
		if pixels[c] < 200 {
			t.Errorf("%d pixels have the colour %v", pixels[c], c)
		}
	}
	if heat < 2000 {
		t.Errorf("the heat map has %d warm pixels", heat)
	}
}

// FuzzTrace gives its input a right checksum too, or few inputs would get past that.
func FuzzTrace(f *testing.F) {
	stored, err := os.ReadFile("../../../../internal/trace/testdata/format1.trace")
	testenv.Must(f, err)
	head := len(trace.Magic) + 1
	f.Add(stored, false)
	f.Add(stored[head+8:], true)
	f.Add([]byte("1\n2\n# three\n-1\n18446744073709551615\n1\n"), false)
	f.Fuzz(func(t *testing.T, data []byte, framed bool) {
		if framed {
			frame := binary.LittleEndian.AppendUint32(bytes.Clone(stored[:head]), uint32(len(data)))
			data = append(binary.LittleEndian.AppendUint32(frame, crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))), data...)
		}
		read, err := replay.Read(bytes.NewReader(data))
		if err != nil {
			return
		}
		for _, size := range []int{1, 2, math.MaxInt} {
			if lru, best := read.LRU()(size), read.Optimum(size); best > lru || lru > read.Accesses() {
				t.Fatalf("at size %d, of %d accesses LRU misses %d and the optimum %d", size, read.Accesses(), lru, best)
			}
		}
		page, _, err := write(t, data, Options{Policies: []string{"s3fifo"}, HitRate: 0.5})
		if err != nil || strings.Contains(page, `"NaN`) {
			t.Fatalf("%v: %.200s", err, page)
		}
	})
}
