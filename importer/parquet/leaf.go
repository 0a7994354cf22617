package parquet

import (
	"errors"
	"io"

	"github.com/parquet-go/parquet-go"
)

// leaf reads one column's values, a page at a time.
type leaf struct {
	pages  parquet.Pages
	page   parquet.Page
	reader parquet.ValueReader
	room   [128]parquet.Value
	values []parquet.Value
}

func (l *leaf) release() {
	if l.page != nil {
		parquet.Release(l.page)
	}
	l.page, l.reader, l.values = nil, nil, nil
}

func (l *leaf) close() (err error) {
	l.release()
	if l.pages != nil {
		err = l.pages.Close()
	}
	l.pages = nil
	return err
}

// peek returns the next value, whose bytes are good until the peek after the next take.
func (l *leaf) peek() (_ *parquet.Value, more bool) {
	for len(l.values) == 0 && l.pages != nil {
		if l.reader == nil {
			page, err := l.pages.ReadPage()
			if err == io.EOF { //nolint:errorlint // only a bare one is the end
				break
			} else if err != nil {
				fail(err)
			}
			l.page, l.reader = page, page.Values()
		}
		n, err := l.reader.ReadValues(l.room[:])
		l.values = l.room[:n]
		if err != nil && err != io.EOF { //nolint:errorlint // as above
			fail(err)
		} else if n == 0 {
			l.release()
		}
	}
	if len(l.values) == 0 {
		return nil, false
	}
	return &l.values[0], true
}

func (l *leaf) next() *parquet.Value {
	v, more := l.peek()
	if !more {
		fail(errors.New("a column has fewer values than the file has rows"))
	}
	return v
}

func (l *leaf) take() *parquet.Value {
	v := l.next()
	l.values = l.values[1:]
	return v
}
