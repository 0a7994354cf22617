// Package private is all that our Go knows of a wasm32 build of SQLite beyond its public interface. PLAN.md says why each
// part is needed, and internal/engine/guest/private.h has the part that is in C. All is checked before use, and a build that fails a check is refused.
package private

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"runtime"
	"strings"
)

var le = binary.LittleEndian

// Offsets in sqlite3GlobalConfig, and the sizes of its two sets of methods.
const (
	configMemoryStatus = 0
	configLookaside    = 20 // the size of a slot, and then their number
	configHeap         = 32
	configCache        = 100
	configInitialised  = 208

	heapMethodsSize, cacheMethodsSize = 32, 52
)

// Slots has the place of each function in a translated module's table, by its name in C.
type Slots map[string]int

// SlotsOf reads the names that the translation gave to Go's functions, such as "….(*Module)._logFunc-fm".
func SlotsOf(table []any) Slots {
	slots := Slots{}
	for slot, f := range table {
		if f != nil {
			name := runtime.FuncForPC(reflect.ValueOf(f).Pointer()).Name()
			slots[strings.TrimSuffix(name[strings.LastIndexByte(name, '.')+2:], "-fm")] = slot
		}
	}
	return slots
}

// Has reports whether the table has a function of that name, and of the same type as f.
func (s Slots) Has(table []any, name string, f any) bool {
	return s[name] != 0 && reflect.TypeOf(table[s[name]]) == reflect.TypeOf(f)
}

// pointers returns C's pointers to functions, one after another.
func (s Slots) pointers(names ...string) (p []byte) {
	for _, name := range names {
		p = le.AppendUint32(p, uint32(s[name]))
	}
	return p
}

// Settings is the address of sqlite3GlobalConfig.
type Settings int

// FindSettings looks in the memory of a SQLite that has started. The stock page cache's
// methods stand there twice: as constants, and further on among the settings.
func FindSettings(memory []byte, slots Slots) (Settings, error) {
	heap, cache := slots.pointers("sqlite3MemMalloc", "sqlite3MemFree", "sqlite3MemRealloc", "sqlite3MemSize"), slots.pointers("pcache1Init", "pcache1Shutdown", "pcache1Create")
	second := bytes.Index(memory, cache) + 1
	at := second + bytes.Index(memory[second:], cache) - configCache - 8
	if at < 0 || at+configInitialised+4 > len(memory) || !bytes.HasPrefix(memory[at+configHeap:], heap) ||
		le.Uint32(memory[at+configInitialised:]) != 1 || le.Uint32(memory[at+configMemoryStatus:]) > 1 {
		return 0, errors.New("SQLite's settings were not found")
	}
	return Settings(at), nil
}

// Configure stands in for sqlite3_config, with the options that port.c uses. C passes the address of the further arguments.
func (s Settings) Configure(memory []byte, option, arguments int32) int32 {
	const setHeap, getHeap, memoryStatus, lookaside, setCache, misuse = 4, 5, 9, 13, 18, 21
	config, args := memory[s:], memory[arguments:]
	switch option {
	case memoryStatus:
		copy(config[configMemoryStatus:], args[:4])
	case lookaside:
		copy(config[configLookaside:], args[:8])
	case getHeap:
		copy(memory[le.Uint32(args):], config[configHeap:][:heapMethodsSize])
	case setHeap:
		copy(config[configHeap:][:heapMethodsSize], memory[le.Uint32(args):])
	case setCache:
		copy(config[configCache:][:cacheMethodsSize], memory[le.Uint32(args):])
	default:
		return misuse
	}
	return 0
}
