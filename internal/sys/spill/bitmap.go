package spill

import "math/bits"

// bitmap has one bit per unit of the file, set where the unit is in use. Bits past its end read as clear.
// The bits of one page are a word. Most pages are wholly used or wholly free, and those take one bit in place of their word.
type bitmap []chunk

const chunkPages = 64

type chunk struct {
	used, mixed uint64              // a bit for each page: whether all of it is in use, or only some
	words       *[chunkPages]uint32 // of the mixed pages; nil if there are none
}

const allUnits = ^uint32(0)

func (b bitmap) word(page int64) uint32 {
	if page/chunkPages >= int64(len(b)) {
		return 0
	}
	switch c, bit := &b[page/chunkPages], uint64(1)<<(page%chunkPages); {
	case c.mixed&bit != 0:
		return c.words[page%chunkPages]
	case c.used&bit != 0:
		return allUnits
	}
	return 0
}

// setWord returns the bytes by which the words have grown.
func (b *bitmap) setWord(page int64, word uint32) (grown int64) {
	for int64(len(*b))*chunkPages <= page {
		*b = append(*b, chunk{})
	}
	c, bit := &(*b)[page/chunkPages], uint64(1)<<(page%chunkPages)
	c.used, c.mixed = c.used&^bit, c.mixed&^bit
	if word == allUnits {
		c.used |= bit
	} else if word != 0 {
		if c.words == nil {
			c.words, grown = new([chunkPages]uint32), 4*chunkPages
		}
		c.mixed, c.words[page%chunkPages] = c.mixed|bit, word
	}
	if c.mixed == 0 && c.words != nil {
		c.words, grown = nil, -4*chunkPages
	}
	return grown
}

// fill returns the bytes by which the words have grown.
func (b *bitmap) fill(from, to int64, used bool) (grown int64) {
	for from < to {
		n := min(to-from, pageUnits-from%pageUnits)
		mask := allUnits >> (pageUnits - n) << (from % pageUnits)
		word := b.word(from/pageUnits) &^ mask
		if used {
			word |= mask
		}
		grown += b.setWord(from/pageUnits, word)
		from += n
	}
	return grown
}

// next returns the first unit in [from, to) whose bit equals used, or else to.
func (b bitmap) next(from, to int64, used bool) int64 {
	for from < to {
		word := b.word(from / pageUnits)
		if !used {
			word = ^word
		}
		word >>= from % pageUnits
		if word != 0 {
			return min(from+int64(bits.TrailingZeros32(word)), to)
		}
		from += pageUnits - from%pageUnits
	}
	return to
}

// hole finds n clear bits in a row within [from, to).
func (b bitmap) hole(from, to, n int64) (int64, bool) {
	for {
		from = b.next(from, to, false)
		if from+n > to {
			return 0, false
		}
		taken := b.next(from, from+n, true)
		if taken == from+n {
			return from, true
		}
		from = taken
	}
}

// freePage returns the first unit of a page in [from, to) that is wholly free.
func (b bitmap) freePage(from, to int64) (int64, bool) {
	for page := (from + pageUnits - 1) / pageUnits; (page+1)*pageUnits <= to; page += chunkPages - page%chunkPages {
		c := &b[page/chunkPages]
		if free := ^(c.used | c.mixed) >> (page % chunkPages); free != 0 {
			at := (page + int64(bits.TrailingZeros64(free))) * pageUnits
			return at, at+pageUnits <= to
		}
	}
	return 0, false
}

// end returns the unit after the last one in use below to.
func (b bitmap) end(to int64) int64 {
	for page := (to+pageUnits-1)/pageUnits - 1; page >= 0; page-- {
		if word := b.word(page); word != 0 {
			return page*pageUnits + int64(bits.Len32(word))
		}
	}
	return 0
}
