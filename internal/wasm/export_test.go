package wasm

// Overflow marks the stacks as a recursion that had run through their margins would.
func (e *Engine) Overflow() {
	in := e.shared
	in.lock()
	defer in.unlock()
	for m := range in.machines {
		if m.lane != nil {
			m.lane.tripwire[0] = 1
		}
	}
}
