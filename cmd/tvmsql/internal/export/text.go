package export

import (
	"database/sql/driver"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/tvmsql/tvmsql/internal/text/jsontext"
)

const inHex = "has bytes that are not text, which are written in hex (unhex() undoes that)"

// appendText appends a value with every digit, and as UTF-8.
func appendText(out []byte, value driver.Value) []byte {
	switch v := value.(type) {
	case int64:
		return strconv.AppendInt(out, v, 10)
	case float64:
		return jsontext.AppendReal(out, v)
	case string:
		if kindOf(v) == raw {
			return hex.AppendEncode(out, []byte(v))
		}
		return append(out, v...)
	case []byte:
		return hex.AppendEncode(out, v)
	}
	return out
}

// delimited quotes whatever a reader could take for anything but one cell. NULL is nothing at all.
func (j *job) delimited(delimiter byte) error {
	j.noteColumns(blob|raw, inHex)
	var cell []byte
	formulas := 0
	line := func(row []driver.Value) error {
		out := j.w.AvailableBuffer()
		blank := true
		for _, value := range row {
			s, isText := value.(string)
			blank = blank && (value == nil || isText && strings.TrimSpace(s) == "")
		}
		for i, value := range row {
			cell = appendText(cell[:0], value)
			if i > 0 {
				out = append(out, delimiter)
			}
			isText := kindOf(value) == text
			if lead := strings.TrimLeft(string(cell[:min(len(cell), 16)]), " "); isText && lead != "" && strings.IndexByte("=+-@\t\r\n", lead[0]) >= 0 {
				if j.SafeCSV {
					cell = append([]byte{'\''}, cell...)
				} else if lead[0] == '=' || lead[0] == '@' {
					formulas++
				}
			}
			// A blank row has quotes in its first cell alone, which tells it from a blank line.
			if blank && i == 0 || !blank && isText && needsQuotes(cell) {
				out = append(append(append(out, '"'), strings.ReplaceAll(string(cell), `"`, `""`)...), '"')
			} else if !blank || !strings.ContainsAny(string(cell), "\t\r\n") {
				out = append(out, cell...)
			}
		}
		_, err := j.w.Write(append(out, '\n'))
		return err
	}
	header := make([]driver.Value, len(j.names))
	for i, name := range j.names {
		header[i] = name
	}
	err := line(header)
	if err == nil {
		err = j.each(line)
	}
	if formulas > 0 {
		j.notes = append(j.notes, fmt.Sprintf("a spreadsheet would run %d of the cells as formulas (--safe-csv prevents that, and so does .xlsx)", formulas))
	}
	return err
}

func needsQuotes(cell []byte) bool {
	for _, c := range cell {
		if c <= ' ' || strings.IndexByte(`",;|'\#<[{`, c) >= 0 {
			return true
		}
	}
	return len(cell) == 0
}

func (j *job) json(asArray bool) error {
	j.noteColumns(blob|raw, inHex)
	before, between, after := "", "\n", "\n"
	if asArray {
		before, between, after = "[\n", ",\n", "\n]\n"
	}
	if j.count == 0 && asArray {
		after = "[]\n"
	} else if j.count == 0 {
		after = ""
	}
	err := j.each(func(row []driver.Value) error {
		_, err := j.w.Write(AppendObject(append(j.w.AvailableBuffer(), before...), j.names, row))
		before = between
		return err
	})
	_, _ = j.w.WriteString(after) // Flush reports a failure
	return err
}

// AppendObject appends a row as a JSON object.
func AppendObject(out []byte, names []string, row []driver.Value) []byte {
	for i, value := range row {
		out = append(jsontext.AppendString(append(out, "{,"[min(i, 1)]), names[i]), ':')
		switch k := kindOf(value); {
		case k == null:
			out = append(out, "null"...)
		case k == text:
			out = jsontext.AppendString(out, value.(string))
		case k&numbers != 0:
			out = appendText(out, value)
		default:
			out = append(appendText(append(out, '"'), value), '"')
		}
	}
	return append(out, '}')
}
