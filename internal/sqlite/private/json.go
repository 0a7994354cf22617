package private

import (
	"bytes"
	"errors"
)

// JSONState is struct json_state of internal/guest/port/json.h, which says what it is for.
type JSONState struct {
	call, first uint32
	stock       [64]uint32
	hasLabels   [64]bool
}

// The size of a FuncDef, and where it has its function and its name.
const definitionSize, definitionCall, definitionName = 40, 16, 32

var errJSONLayout = errors.New("its JSON functions are not defined as tvmsql expects")

// WrapJSON puts our function in the place of each of SQLite's JSON functions. SQLite does not
// export their definitions, but has them in one array, which we find by the name of one of them.
func WrapJSON(memory []byte, state *JSONState) error {
	name := bytes.Index(memory, []byte("jsonb_group_object\x00"))
	pointer := bytes.Index(memory, le.AppendUint32(nil, uint32(name)))
	if name < 0 || pointer < 0 || pointer%4 != 0 {
		return errJSONLayout
	}
	at := pointer - definitionName
	for jsonName(memory, at-definitionSize) != "" {
		at -= definitionSize
	}
	if jsonName(memory, at) != "json" {
		return errJSONLayout
	}
	state.first = uint32(at)
	for i := range state.stock {
		name := jsonName(memory, at)
		if name == "" {
			return nil
		}
		state.stock[i], state.hasLabels[i] = le.Uint32(memory[at+definitionCall:]), name == "json_object" || name == "jsonb_object"
		le.PutUint32(memory[at+definitionCall:], state.call)
		at += definitionSize
	}
	return errJSONLayout
}

// jsonName returns the name in the definition at that address, or "" if no JSON function is defined there.
func jsonName(memory []byte, at int) string {
	if at < 0 || at > len(memory)-definitionSize {
		return ""
	}
	text := memory[min(uint64(le.Uint32(memory[at+definitionName:])), uint64(len(memory))):]
	if !bytes.HasPrefix(text, []byte("json")) && !bytes.HasPrefix(text, []byte("->")) {
		return ""
	}
	name, _, _ := bytes.Cut(text, []byte{0})
	return string(name)
}
