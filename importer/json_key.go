package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const maxKeyDepth = 4 // at which rows are looked for

func beginsJSON(sample []byte) bool {
	text := bytes.TrimSpace(sample)
	return len(text) > 1 && (text[0] == '{' || text[0] == '[') && strings.IndexByte(`"{}[]-0123456789`, bytes.TrimSpace(text[1:])[0]) >= 0
}

// isJSONObjects reports whether the sample is objects, or an array of them, and nothing else.
func isJSONObjects(sample []byte, whole bool) bool {
	if inner := bytes.TrimSpace(bytes.TrimPrefix(bytes.TrimSpace(sample), []byte("["))); !bytes.HasPrefix(inner, []byte("{")) {
		return false
	}
	for d := json.NewDecoder(bytes.NewReader(withoutNaN(nil, sample, nil))); ; {
		if err := d.Decode(new(json.RawMessage)); err != nil {
			return errors.Is(err, io.EOF) || !whole && errors.Is(err, io.ErrUnexpectedEOF)
		}
	}
}

// members calls visit at the value of each key of the object that comes next. Visit must read that value.
func (s *splitter) members(path string, visit func(path string, first byte) error) error {
	return s.elements('}', func() error {
		key, err := s.next(false)
		if err != nil || key[0] != '"' || !json.Valid(key) {
			return atLine(s.line, errors.Join(err, errors.New("the JSON object has no key where one should be")))
		}
		name := path + string(unquote(key))
		if c, err := s.peek(); err != nil || c != ':' {
			return atLine(s.line, errors.New("the JSON object has no colon after a key"))
		}
		s.skip()
		first, err := s.peek()
		if err != nil {
			return atLine(s.line, errors.New("the JSON object is not closed"))
		}
		return visit(name, first)
	})
}

// guessKey returns where the rows are, if the file is one object that wraps an array of objects: in the longest of those.
func (j *jsonRows) guessKey(sample []byte) string {
	s := newSplitter(bytes.NewReader(sample))
	var keys []string
	var best string
	var most int
	var visit func(path string, first byte) error
	visit = func(path string, first byte) error {
		if first == '{' && strings.Count(path, ".") < maxKeyDepth-1 {
			return s.members(path+".", visit)
		} else if first != '[' {
			_, err := s.next(false)
			return err
		}
		objects := 0
		return s.elements(']', func() error {
			element, err := s.next(false)
			if err == nil && element[0] == '{' {
				objects++
				if objects == 1 {
					keys = append(keys, path)
				}
				if objects > most {
					best, most = path, objects
				}
			}
			return err
		})
	}
	_, _ = s.peek()
	if s.members("", visit) == nil { // the sample may end within it
		if _, err := s.peek(); err == nil {
			return "" // it is the first of several records
		}
	}
	keys = slices.DeleteFunc(keys, func(key string) bool { return key == best })
	if len(keys) > 0 {
		j.otherKeys = fmt.Sprintf(", and not from %.200q", keys[:min(len(keys), 5)])
	}
	return best
}

// wrapped reads the rows under a key, in each of the file's objects.
func (j *jsonRows) wrapped(s *splitter, key string, guessed bool) error {
	if guessed {
		j.noteFile(fmt.Sprintf("the rows are taken from the key %q%s", key, j.otherKeys), "--json-key chooses another, or . for the whole")
	}
	var found bool
	var seen []string
	var visit func(path string, first byte) error
	visit = func(path string, first byte) error {
		switch {
		case path == key && first == '[':
			found = true
			return j.array(s)
		case path == key && first == '{':
			found = true
			return j.record(s, false)
		case first == '{' && strings.HasPrefix(key, path+"."):
			return s.members(path+".", visit)
		case len(seen) < 12 && !slices.Contains(seen, path):
			seen = append(seen, path)
		}
		line := s.line
		value, err := s.next(false)
		if err == nil && !json.Valid(withoutNaN(nil, value, nil)) {
			err = errors.New("the JSON is malformed")
		}
		if err != nil {
			return atLine(line, err)
		}
		return nil
	}
	for objects := 0; ; objects++ {
		c, err := s.peek()
		switch {
		case err == io.EOF && !found: //nolint:errorlint // only a bare one is the end
			return fmt.Errorf("--json-key %q holds no rows; the keys are %.400q", key, seen)
		case err == io.EOF: //nolint:errorlint // as above
			return nil
		case err != nil:
			return atLine(s.line, err)
		case guessed && objects > 0:
			return atLine(s.line, fmt.Errorf("more follows the first object: use --json-key %s for the rows of all, or --json-key . for a row each", key))
		case c != '{':
			return atLine(s.line, fmt.Errorf("--json-key needs an object, and this begins with %q", c))
		}
		if err := s.members("", visit); err != nil {
			return err
		}
	}
}
