// Package diskcache keeps ranges of objects in a folder, which any number of processes may share with no lock.
//
// An object is named by an identity that can only ever mean the same bytes. It has one sparse file, of slots:
//
//	| hash of the rest, the identity and the slot's number | length | up to 4 KiB of the object |
//
// So whoever writes a slot writes the same bytes, and one that is absent, torn or damaged is merely a miss. Nothing is ever synced.
package diskcache

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
)

const (
	slotData   = 4 << 10
	slotHeader = 8 + 2
	slotSize   = slotHeader + slotData
)

var le = binary.LittleEndian

// Cache is safe for concurrent use.
type Cache struct {
	dir   string
	limit int64

	mu   sync.Mutex
	room int64 // that may be written before the folder is surveyed again
}

// New makes the folder, if it must.
func New(dir string, limit int64) (*Cache, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	return &Cache{dir: dir, limit: limit}, err
}

// object is one in the cache.
type object struct {
	path string
	seed uint64
}

func (c *Cache) object(identity string) object {
	sum := sha256.Sum256([]byte(identity))
	return object{filepath.Join(c.dir, hex.EncodeToString(sum[:16])+suffix), le.Uint64(sum[16:])}
}

func (o object) hash(number int64, slot []byte) uint64 {
	return xxhash.Sum64(slot[8:]) ^ o.seed + uint64(number)*0x9e3779b97f4a7c15
}

// data returns what a slot holds, and whether it is sound. Less than a whole slot's worth is the end of the object.
func (o object) data(number int64, slot []byte) ([]byte, bool) {
	length := int(le.Uint16(slot[8:]))
	if length > slotData || le.Uint64(slot) != o.hash(number, slot[:slotHeader+length]) {
		return nil, false
	}
	return slot[slotHeader:][:length], true
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// buffer returns so many bytes, which are not cleared.
func buffer(size int) *[]byte {
	buf := buffers.Get().(*[]byte)
	if cap(*buf) < size {
		*buf = make([]byte, size)
	}
	*buf = (*buf)[:size]
	return buf
}

// Read fills p from an offset, and returns fewer bytes only if the object has no more. It makes at most one call of fetch, which does the same,
// for what the cache lacks; or with refill, for all of it. It fails only if that does.
func (c *Cache) Read(identity string, offset int64, p []byte, refill bool, fetch func(offset int64, p []byte) (int, error)) (int, error) {
	o, first := c.object(identity), offset/slotData
	count := int((offset+int64(len(p))+slotData-1)/slotData - first)
	buf := buffer(count * slotSize)
	defer buffers.Put(buf)
	slots := *buf
	if refill {
		clear(slots)
	} else {
		o.load(first, slots)
	}
	from, to := count, 0 // the slots that are missing lie within these
	for i := range count {
		data, ok := o.data(first+int64(i), slots[i*slotSize:])
		if !ok {
			from, to = min(from, i), i+1
		} else if len(data) < slotData {
			break
		}
	}
	if from < to {
		filled, err := o.fill(first+int64(from), slots[from*slotSize:to*slotSize], fetch)
		if err != nil {
			return 0, err
		}
		c.store(o, first+int64(from), filled)
	}
	n := 0
	for i, skip, more := 0, int(offset%slotData), true; i < count && more; i, skip = i+1, 0 {
		length := int(le.Uint16(slots[i*slotSize+8:]))
		n += copy(p[n:], slots[i*slotSize+slotHeader:][min(skip, length):length])
		more = length == slotData
	}
	return n, nil
}

// load reads what it can of some slots, and marks the object as used.
func (o object) load(first int64, slots []byte) {
	n := 0
	if file, err := os.Open(o.path); err == nil {
		defer file.Close()
		n, _ = file.ReadAt(slots, first*slotSize)
		if info, err := file.Stat(); err == nil && time.Since(info.ModTime()) > time.Minute {
			_ = os.Chtimes(o.path, time.Time{}, time.Now()) // or it is evicted a little early
		}
	}
	clear(slots[n:])
}

// fill fetches slots, and returns them as far as the object goes.
func (o object) fill(first int64, slots []byte, fetch func(int64, []byte) (int, error)) ([]byte, error) {
	buf := buffer(len(slots) / slotSize * slotData)
	n, err := fetch(first*slotData, *buf)
	if err != nil { // and the store may yet write to the buffer
		return nil, err
	}
	defer buffers.Put(buf)
	end := 0
	for i := 0; i < len(slots)/slotSize && i <= n/slotData; i++ {
		data := (*buf)[i*slotData : min((i+1)*slotData, n)]
		end = i*slotSize + slotHeader + len(data)
		slot := slots[i*slotSize : end]
		le.PutUint16(slot[8:], uint16(copy(slot[slotHeader:], data)))
		le.PutUint64(slot, o.hash(first+int64(i), slot))
	}
	return slots[:end], nil
}

// store does what it can. A cache that cannot be written only misses.
func (c *Cache) store(o object, first int64, slots []byte) {
	if !c.makeRoom(int64(len(slots)) + 3*blockSize) {
		return
	}
	file, err := os.OpenFile(o.path, os.O_WRONLY|os.O_CREATE, 0o600)
	if os.IsNotExist(err) && os.MkdirAll(c.dir, 0o700) == nil {
		file, err = os.OpenFile(o.path, os.O_WRONLY|os.O_CREATE, 0o600)
	}
	if err == nil {
		defer file.Close()
		_, _ = file.WriteAt(slots, first*slotSize)
	}
}
