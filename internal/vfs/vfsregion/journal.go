package vfsregion

import (
	"bytes"
	"encoding/binary"
	"errors"
	"sort"

	"github.com/tvmsql/tvmsql/internal/sqlite/header"
)

// journal is a rollback journal that leaves out the pages which the last commit
// still holds, and that is nearly all of them. A large transaction then needs no
// room for its journal, and a full database can still delete.
//
// SQLite writes each record as a 4-byte page number, the page, and a checksum:
// https://sqlite.org/fileformat.html#the_rollback_journal. The scratch region holds
// the file with the elided pages cut out. Correctness rests only on comparing bytes.
type journal struct {
	*scratch
	db   *Database
	base *version // what the elided pages are read from
	gaps []gap    // by offset

	number    uint32 // the last 4-byte write, which may be a page number
	numberEnd int64
	page      []byte
}

// gap is one elided page.
type gap struct {
	off, cut int64 // where it starts in the file, and the bytes elided up to its end
	number   uint32
	size     uint32
}

func (g gap) end() int64 { return g.off + int64(g.size) }

// newJournal takes over a hold on db.
func newJournal(db *Database) (*journal, error) {
	s, err := newScratch(db.region.Directory(), "journal")
	if err != nil {
		db.Release()
		return nil, err
	}
	return &journal{scratch: s, db: db}, nil
}

func (j *journal) Close() error {
	j.dropGaps(0)
	j.db.Release()
	return j.scratch.Close()
}

func (j *journal) dropGaps(from int) {
	j.gaps = j.gaps[:from]
	if from == 0 && j.base != nil {
		j.base.leave()
		j.base = nil
	}
}

// locate returns the first gap that ends after off, and the bytes elided before that gap.
func (j *journal) locate(off int64) (i int, cut int64) {
	i = len(j.gaps)
	if i > 0 && j.gaps[i-1].end() > off {
		i = sort.Search(i, func(i int) bool { return j.gaps[i].end() > off })
	}
	if i > 0 {
		cut = j.gaps[i-1].cut
	}
	return i, cut
}

func (j *journal) Size() (int64, error) {
	if n := len(j.gaps); n > 0 {
		return j.Region.Size() + j.gaps[n-1].cut, nil
	}
	return j.Region.Size(), nil
}

func (j *journal) ReadAt(p []byte, off int64) (done int, err error) {
	for done < len(p) && err == nil {
		var n int
		rest, at := p[done:], off+int64(done)
		switch i, cut := j.locate(at); {
		case i == len(j.gaps):
			n, err = j.scratch.ReadAt(rest, at-cut)
		case at < j.gaps[i].off:
			n, err = j.scratch.ReadAt(rest[:min(int64(len(rest)), j.gaps[i].off-at)], at-cut)
		default:
			g := j.gaps[i]
			n, err = j.base.ReadAtContext(j.context(), rest[:min(int64(len(rest)), g.end()-at)], int64(g.number-1)*int64(g.size)+at-g.off)
		}
		done += n
	}
	return done, err
}

func (j *journal) WriteAt(p []byte, off int64) (int, error) {
	if header.EndsJournal(p, off) { // SQLite keeps the file, but we must not keep the last commit for it
		if err := j.Truncate(0); err != nil {
			return 0, err
		}
	}
	i, cut := j.locate(off)
	if i < len(j.gaps) && off+int64(len(p)) > j.gaps[i].off {
		// Within a transaction SQLite only appends pages, so the rest is from an earlier one.
		if err := j.Truncate(off); err != nil {
			return 0, err
		}
	}
	if len(p) == 4 {
		j.number, j.numberEnd = binary.BigEndian.Uint32(p), off+4
	} else if off == j.numberEnd && i == len(j.gaps) && off-cut == j.Region.Size() {
		if same, err := j.committed(p); err != nil {
			return 0, err
		} else if same {
			j.gaps = append(j.gaps, gap{off, cut + int64(len(p)), j.number, uint32(len(p))})
			return len(p), nil
		}
	}
	return j.scratch.WriteAt(p, off-cut)
}

// committed reports whether p is the page last named, as the base has it.
func (j *journal) committed(p []byte) (bool, error) {
	if j.number == 0 || len(p) < 512 || len(p) > 65536 {
		return false, nil
	}
	if j.base == nil {
		j.base = j.db.newest()
	}
	if len(j.page) != len(p) {
		j.page = make([]byte, len(p))
	}
	_, err := j.base.ReadAtContext(j.context(), j.page, int64(j.number-1)*int64(len(p)))
	if errors.As(err, new(interface{ Outage() })) {
		return false, err // going on would mean such a wait for each page
	}
	return err == nil && bytes.Equal(p, j.page), nil
}

func (j *journal) Truncate(size int64) error {
	i, cut := j.locate(size)
	var part []byte // of a page that size falls within
	if i < len(j.gaps) && j.gaps[i].off < size {
		part = make([]byte, size-j.gaps[i].off)
		if _, err := j.ReadAt(part, j.gaps[i].off); err != nil {
			return err
		}
	}
	j.dropGaps(i)
	if err := j.Region.Truncate(size - cut); err != nil {
		return err
	}
	_, err := j.scratch.WriteAt(part, size-cut-int64(len(part)))
	return err
}
