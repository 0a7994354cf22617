package readahead

import (
	"slices"

	"github.com/tvmsql/tvmsql/internal/sqlite/btree"
)

// lookups guesses the leaves of a table in which SQLite will look up rowids. Those stand in one
// field of the leaves of another tree, which it scans: an index, or the outer table of a join.
type lookups struct {
	root   uint32 // of the table
	height int    // levels above its leaves

	outer  *scan
	field  int
	rowids []int64  // the rest of the outer leaf's
	coming []uint32 // the next outer leaves, which have been wanted
}

const (
	maxFields = 32
	// maxStride is the most cells from one lookup to the next, where a filter or SQLite's cache hides some.
	maxStride = 8
)

func (l *lookups) more(p *pages, guesses []guess, n int) []guess {
	for len(guesses) < n && (len(l.rowids) > 0 || l.enterLeaf(p, n)) {
		g := guess{page: l.root, above: l.height, rowid: l.rowids[0]}
		l.rowids = l.rowids[1:]
		l.pursue(p, &g)
		guesses = append(guesses, g)
	}
	return guesses
}

// enterLeaf takes the rowids of the next outer leaf, and wants the leaves that n rowids may need.
func (l *lookups) enterLeaf(p *pages, n int) bool {
	l.lookAhead(p, 1)
	if len(l.coming) == 0 {
		return false
	}
	page := p.peek(l.coming[0], 0)
	if page == nil {
		return false
	}
	l.rowids, l.coming = l.values(page, 0, page.Cells()), l.coming[1:]
	l.lookAhead(p, 1+n/max(page.Cells(), 1))
	return len(l.rowids) > 0
}

func (l *lookups) lookAhead(p *pages, leaves int) {
	for len(l.coming) < leaves {
		leaf := l.outer.next(p, 0)
		if leaf == 0 {
			return
		}
		p.want(leaf)
		l.coming = append(l.coming, leaf)
	}
}

// values returns the field's integers in some cells of an outer leaf, in the order of the scan.
func (l *lookups) values(page *btree.Page, from, to int) (rowids []int64) {
	var fields [maxFields]int64
	for cell := from; cell < to && page.Kind.IsLeaf(); cell++ {
		if page.Integers(cell, fields[:l.field+1]) > l.field && fields[l.field] != btree.NoInteger {
			rowids = append(rowids, fields[l.field])
		}
	}
	if l.outer.backward {
		slices.Reverse(rowids)
	}
	return rowids
}

func (*lookups) pursue(p *pages, g *guess) {
	for g.above > 0 {
		page := p.peek(g.page, g.above)
		if page == nil {
			break
		} else if page.Kind != btree.TableInterior {
			*g = guess{}
			return
		}
		g.page = page.Child(page.Find(g.rowid))
		g.above--
	}
	p.want(g.page)
}

// noteRowids takes those of a table's leaf that SQLite has read.
func (s *statement) noteRowids(r btree.Range) {
	const kept = 8 // so that the lookups in one table can be told from those in a few others
	s.rowids = slices.DeleteFunc(s.rowids, func(old btree.Range) bool { return old == r })
	if len(s.rowids) == kept {
		s.rowids = slices.Delete(s.rowids, 0, 1)
	}
	s.rowids = append(s.rowids, r)
}

// findLookups returns a guesser if some leaf that SQLite has lately read explains both this leaf and an earlier one.
func (r *Reader) findLookups(leaf uint32) guesser {
	if len(r.rowids) < 2 {
		return nil
	}
	for _, kind := range []btree.Kind{btree.IndexLeaf, btree.TableLeaf} {
		for number := range r.recent.newestFirst(kind) {
			page := r.peek(number, 0)
			if page == nil || page.Kind != kind {
				continue
			}
			cell, field, backward, found := explain(page, r.rowids)
			if !found {
				continue
			}
			l := &lookups{field: field, outer: &scan{backward: backward}}
			if backward {
				l.rowids = l.values(page, 0, cell)
			} else {
				l.rowids = l.values(page, cell+1, page.Cells())
			}
			l.root, l.height = r.findRoot(leaf)
			if l.root == 0 {
				return nil
			}
			l.outer = r.scanFrom(number, kind, backward)
			return l
		}
	}
	return nil
}

// explain looks for a field that has a rowid of the last range in one cell, and a rowid of an earlier range in a cell near it.
func explain(page *btree.Page, ranges []btree.Range) (cell, field int, backward, found bool) {
	last, earlier := ranges[len(ranges)-1], ranges[:len(ranges)-1]
	var fields, others [maxFields]int64
	isEarlier := func(cell, field int) bool {
		return 0 <= cell && cell < page.Cells() && page.Integers(cell, others[:field+1]) > field &&
			slices.ContainsFunc(earlier, func(r btree.Range) bool { return r.Has(others[field]) })
	}
	for cell := range page.Cells() {
		for field, value := range fields[:page.Integers(cell, fields[:])] {
			for stride := 1; last.Has(value) && stride <= maxStride; stride++ {
				if isEarlier(cell-stride, field) {
					return cell, field, false, true
				}
				if isEarlier(cell+stride, field) {
					return cell, field, true, true
				}
			}
		}
	}
	return 0, 0, false, false
}

// findRoot returns that of the table which has the last leaf, or 0. SQLite may have had the root in its cache for ever, so the schema is asked.
func (r *Reader) findRoot(leaf uint32) (root uint32, height int) {
	root, height, _ = r.searchRoots(leaf)
	if root != 0 {
		return root, height
	}
	r.readRoots()
	root, height, absent := r.searchRoots(leaf)
	r.want(absent[:min(len(absent), 16)]...)
	return root, height
}

// searchRoots looks up one of the leaf's rowids in each table. If none leads to it, it returns the pages at which it had to stop.
func (r *Reader) searchRoots(leaf uint32) (root uint32, height int, absent []uint32) {
	rowid := r.rowids[len(r.rowids)-1].First
	for i, root := range r.roots {
		for number, height := root, 1; height < maxHeight; height++ {
			page := r.peek(number, 0)
			if page == nil {
				absent = append(absent, number)
			}
			if page == nil || page.Kind != btree.TableInterior {
				break
			}
			number = page.Child(page.Find(rowid))
			if number == leaf {
				r.roots = slices.Insert(slices.Delete(r.roots, i, i+1), 0, root)
				return root, height, nil
			}
		}
	}
	return 0, 0, absent
}

// readRoots is the one place that may wait, since SQLite has read the schema's pages, and they are few. It keeps those that it finds before any failure.
func (r *Reader) readRoots() {
	r.roots = r.roots[:0]
	file, err := btree.Open(func(p []byte, off int64) error {
		_, err := r.origin.Skim(r.call, r.snapshot, p, off)
		return err
	}, r.fileSize())
	if err == nil {
		_ = file.Tables(func(_ []byte, root uint32) { r.roots = append(r.roots, root) })
	}
}
