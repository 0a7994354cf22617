package guest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"unsafe"
)

// jsonState is struct json_state of port/json.h, which says what it is for.
type jsonState struct {
	call, first uint32
	stock       [64]uint32
	hasLabels   [64]bool
}

// definition is SQLite's FuncDef.
type definition struct {
	_    [4]uint32
	call uint32
	_    [3]uint32
	name uint32
	_    uint32
}

const definitionSize = uint64(unsafe.Sizeof(definition{}))

// wrapJSON puts our function in the place of each of SQLite's JSON functions. SQLite does not
// export their definitions, but has them in one array, which we find by the name of one of them.
func (m *Memory) wrapJSON(state *jsonState) error {
	name := bytes.Index(m.bytes, []byte("jsonb_group_object\x00"))
	pointer := bytes.Index(m.bytes, binary.LittleEndian.AppendUint32(nil, uint32(name)))
	if name < 0 || pointer < 0 || pointer%4 != 0 {
		return errJSONLayout
	}
	at := uint64(pointer) - uint64(unsafe.Offsetof(definition{}.name))
	for m.jsonName(at-definitionSize) != nil {
		at -= definitionSize
	}
	if string(m.jsonName(at)) != "json" {
		return errJSONLayout
	}
	state.first = uint32(at)
	for i := range state.stock {
		name := m.jsonName(at)
		if name == nil {
			return nil
		}
		function := Overlay[definition](m, at)
		state.stock[i], function.call = function.call, state.call
		state.hasLabels[i] = string(name) == "json_object" || string(name) == "jsonb_object"
		at += definitionSize
	}
	return errJSONLayout
}

var errJSONLayout = errors.New("its JSON functions are not defined as tvmsql expects")

// jsonName returns the name in the definition at that address, or nil if no JSON function is defined there.
func (m *Memory) jsonName(at uint64) []byte {
	memory := m.bytes
	if at > uint64(len(memory))-definitionSize {
		return nil
	}
	text := memory[min(int(Overlay[definition](m, at).name), len(memory)):]
	if !bytes.HasPrefix(text, []byte("json")) && !bytes.HasPrefix(text, []byte("->")) {
		return nil
	}
	name, _, _ := bytes.Cut(text, []byte{0})
	return name
}
