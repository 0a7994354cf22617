package wasm

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	pageSize = 65536
	i32Type  = 0x7f
	funcref  = 0x70
)

// layout is what the link learns of the stock binary.
type layout struct {
	initialised uint64 // the address of sqlite3GlobalConfig.isInit
	pages       uint64 // of memory at the start; the side module's data goes in the next

	// These are slots in the table, for guest/sorter.c.
	comparators [3]uint64
	progress    uint64
	spare       uint64 // the first of one for each comparator
}

// rewrite makes the stock binary fit to link the side module against. It changes no code:
//
//   - the table grows, to hold the side module's functions
//   - two new globals tell the side module where its data and functions go
//   - those globals, the table, the stack pointer, sqlite3_config and bindText are exported
func rewrite(stock, side []byte) ([]byte, layout, error) {
	var l layout
	m, err := parse(stock)
	if err != nil {
		return nil, l, err
	}
	sideSlots, err := sideNeeds(side)
	if err != nil {
		return nil, l, err
	}
	config, err := m.function("sqlite3_config")
	if err != nil {
		return nil, l, err
	}
	bind, err := m.function("bindText")
	if err != nil {
		return nil, l, err
	}
	if l.initialised, err = m.firstLoad(config); err != nil {
		return nil, l, err
	}

	for name, slot := range map[string]*uint64{
		"vdbeSorterCompare": &l.comparators[0], "vdbeSorterCompareInt": &l.comparators[1], "vdbeSorterCompareText": &l.comparators[2],
		"go_progress_handler": &l.progress,
	} {
		if *slot, err = m.slot(name); err != nil {
			return nil, l, err
		}
	}

	memory := m.section(memorySection)
	if !memory.expect(1) || memory.byte() > 1 {
		return nil, l, errors.New("it does not have one unshared, 32-bit memory")
	}
	if l.pages = memory.number(); memory.bad || l.pages > maxPages/2 || l.initialised >= l.pages*pageSize {
		return nil, l, errors.New("its memory does not hold its own data")
	}

	table := m.section(tableSection)
	if !table.expect(1, funcref) || table.byte() > 1 {
		return nil, l, errors.New("it does not have one function table")
	}
	slots := table.number()
	l.spare = slots + sideSlots
	size := binary.AppendUvarint(nil, l.spare+uint64(len(l.comparators)))
	m.replace(tableSection, append(append([]byte{1, funcref, 1}, size...), size...))

	globals := m.section(globalSection)
	if !globals.expect(1, i32Type, 1) {
		return nil, l, errors.New("its only global is not a stack pointer")
	}
	body := append([]byte{3, i32Type, 1}, globals.rest...)
	body = appendConstant(append(body, i32Type, 0), l.pages*pageSize)
	m.replace(globalSection, appendConstant(append(body, i32Type, 0), slots))

	m.export(config, bind)
	return m.encode(), l, nil
}

func (m module) export(config, bind uint64) {
	const function, table, global = 0, 1, 3
	added := []struct {
		name  string
		kind  byte
		index uint64
	}{
		{"sqlite3_config", function, config},
		{"bindText", function, bind},
		{"__indirect_function_table", table, 0},
		{"__stack_pointer", global, 0},
		{"__memory_base", global, 1},
		{"__table_base", global, 2},
	}
	exports := m.section(exportSection)
	body := binary.AppendUvarint(nil, exports.number()+uint64(len(added)))
	body = append(body, exports.rest...)
	for _, e := range added {
		body = binary.AppendUvarint(append(appendVector(body, e.name), e.kind), e.index)
	}
	m.replace(exportSection, body)
}

// sideNeeds returns the table slots that the side module needs, and checks that one page holds its data.
func sideNeeds(side []byte) (slots uint64, err error) {
	m, err := parse(side)
	if err != nil {
		return 0, err
	}
	info := m.subsection("dylink.0", 1)
	bytes, _, slots := info.number(), info.number(), info.number()
	if info.bad || bytes > pageSize {
		return 0, errors.New("the side module is not a shared library with at most a page of data")
	}
	return slots, nil
}

// function finds a function by the name section.
func (m module) function(name string) (uint64, error) {
	names := m.subsection("name", 1)
	for n := names.number(); n > 0 && !names.bad; n-- {
		if index := names.number(); string(names.vector()) == name {
			return index, nil
		}
	}
	return 0, fmt.Errorf("it names no function %s", name)
}

// slot finds a function in the table, which one segment fills from slot 1.
func (m module) slot(name string) (uint64, error) {
	function, err := m.function(name)
	if err != nil {
		return 0, err
	}
	if elements := m.section(elementSection); elements.expect(1, 0, 0x41, 1, 0x0b) {
		for slot, last := uint64(1), elements.number(); slot <= last && !elements.bad; slot++ {
			if elements.number() == function {
				return slot, nil
			}
		}
	}
	return 0, fmt.Errorf("its table does not hold %s", name)
}

// firstLoad returns the constant address from which a function loads before it does anything else.
func (m module) firstLoad(function uint64) (uint64, error) {
	imports := m.section(importSection)
	imported := imports.number()
	for i := uint64(0); i < imported && !imports.bad; i++ {
		if _, _, kind, _ := imports.vector(), imports.vector(), imports.byte(), imports.number(); kind != 0 {
			return 0, errors.New("it imports something other than a function")
		}
	}
	code := m.section(codeSection)
	code.number()
	for i := imported; i < function && !code.bad; i++ {
		code.vector()
	}
	body := reader{rest: code.vector()}
	for n := body.number(); n > 0 && !body.bad; n-- {
		_, _ = body.number(), body.byte() // locals
	}
	const block, localTee, globalGet, globalSet, load, constant, subtract = 0x02, 0x22, 0x23, 0x24, 0x28, 0x41, 0x6b
	for last := uint64(0); !body.bad; {
		switch op := body.byte(); op {
		case block, localTee, globalGet, globalSet:
			body.number()
			last = 0
		case subtract:
			last = 0
		case constant:
			last = body.number()
		case load:
			if _, offset := body.number(), body.number(); last != 0 && !body.bad {
				return last + offset, nil
			}
			body.bad = true
		default:
			body.bad = true
		}
	}
	return 0, errors.New("its sqlite3_config does not begin by loading a flag")
}
