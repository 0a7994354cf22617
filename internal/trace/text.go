package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
)

// scanText reads one integer a line, and gives each as the Index of a PageRead of one byte.
// The Source is 1 for a negative one. It skips blank lines, and those that begin with "#".
func scanText(r io.Reader, visit func(*Record) error) error {
	lines, number, record := bufio.NewScanner(r), 0, Record{Op: PageRead, Size: 1}
	for lines.Scan() {
		line := lines.Bytes()
		if number++; number == 1 {
			line = bytes.TrimPrefix(line, []byte("\ufeff"))
		}
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' {
			continue
		}
		digits, negative := bytes.CutPrefix(line, []byte("-"))
		id, err := strconv.ParseUint(string(digits), 10, 64)
		if err != nil {
			return fmt.Errorf("%w, or is not one: line %d is %.40q, and a trace in text has one integer on each line", ErrDamaged, number, line)
		}
		if record.Index, record.Source = int64(id), 0; negative && id != 0 {
			record.Source = 1
		}
		if err := visit(&record); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("%w, or is not one: line %d is far too long to be an integer", ErrDamaged, number+1)
	}
	return lines.Err()
}
