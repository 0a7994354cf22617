package wazero

import (
	"bytes"
	"fmt"
)

const opUnreachable, opIsBelow = 0x00, 0x49

var stackCheck = []byte{opGlobalGet, stackPointerGlobal, opGlobalGet, stackLimitGlobal, opIsBelow, opIf, noResult, opUnreachable, opEnd}

// guardStack makes every function trap when it has moved the stack pointer below the
// limit, and so before it has stored anything there.
func (c code) guardStack() error {
	set := []byte{opGlobalSet, stackPointerGlobal}
	for i, body := range c.bodies {
		if !bytes.Contains(body, set) {
			continue
		}
		r := c.instructions(c.imported + uint64(i))
		var out []byte
		copied := 0
		for previous := byte(0); len(r.rest) > 0; {
			moves := bytes.HasPrefix(r.rest, set) && previous != opAdd // after an addition it gives its frame back
			previous = r.rest[0]
			if !r.skipInstruction() {
				return fmt.Errorf("its function %d has an instruction that we cannot read, %#x", c.imported+uint64(i), previous)
			}
			if at := len(body) - len(r.rest); moves {
				out, copied = append(append(out, body[copied:at]...), stackCheck...), at
			}
		}
		c.bodies[i] = append(out, body[copied:]...)
	}
	return nil
}

// skipNumbers passes LEB128 numbers, signed or not.
func (r *reader) skipNumbers(n uint64) {
	for ; n > 0 && !r.bad; n-- {
		for r.byte()&0x80 != 0 {
			continue
		}
	}
}

// skipInstruction knows those of wasm 2.0: https://webassembly.github.io/spec/core/appendix/index-instructions.html
func (r *reader) skipInstruction() bool {
	switch op := r.byte(); {
	case op <= 0x01, op == 0x05, op == 0x0b, op == 0x0f, op == 0x1a, op == 0x1b, 0x45 <= op && op <= 0xc4, op == 0xd1:
	case op <= 0x04, op == 0x0c, op == 0x0d, op == 0x10, 0x20 <= op && op <= 0x26, 0x3f <= op && op <= 0x42, op == 0xd0, op == 0xd2:
		r.skipNumbers(1)
	case op == 0x11, 0x28 <= op && op <= 0x3e: // an indirect call, loads and stores
		r.skipNumbers(2)
	case op == 0x0e: // a table of branches
		r.skipNumbers(r.number() + 1)
	case op == 0x1c: // a selection, with its types
		r.vector()
	case op == 0x43:
		r.take(4)
	case op == 0x44:
		r.take(8)
	case op == 0xfc: // conversions, and work on whole memories and tables
		if op := r.number(); op >= 8 && op <= 14 && op%2 == 0 {
			r.skipNumbers(2)
		} else if op >= 8 {
			r.skipNumbers(1)
		}
	case op == 0xfd:
		r.skipVectorInstruction()
	default:
		return false
	}
	return !r.bad
}

func (r *reader) skipVectorInstruction() {
	switch op := r.number(); {
	case op <= 11, op == 92, op == 93: // loads and stores
		r.skipNumbers(2)
	case op <= 13: // a constant, or a shuffle
		r.take(16)
	case 21 <= op && op <= 34: // one lane
		r.take(1)
	case 84 <= op && op <= 91: // loads and stores of one lane
		r.skipNumbers(2)
		r.take(1)
	}
}
