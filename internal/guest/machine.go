package guest

import (
	"fmt"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/pcache"
)

// machine is one connection's place on an instance.
type machine struct {
	in   *instance
	conn *engine.Conn
	lane *lane // between Enter and Leave

	closeFiles func() // once it is detached
}

func (in *instance) attach(c *engine.Conn) *machine {
	m := &machine{in: in, conn: c}
	in.lock()
	defer in.unlock()
	in.machines[m] = struct{}{}
	return m
}

func (m *machine) Enter() (*engine.Frame, uint64, error) {
	in := m.in
	in.lock()
	err := in.err()
	for err == nil && m.lane == nil {
		if m.lane, err = in.takeLane(); err != nil {
			in.fail(sqlerr.New(sqlerr.Internal, firstLine{err}))
		} else if m.lane == nil && in.busy == 0 {
			err = sqlerr.New(sqlerr.NoMem, m.Shortage())
		} else if m.lane == nil { // there is no room for another lane, but one will come free
			in.laneFree.Wait()
			err = in.err()
		}
	}
	if err != nil {
		in.unlock()
		return nil, 0, err
	}
	in.busy++
	m.lane.conn = m.conn
	m.lane.takeOver()
	return m.lane.frame, m.lane.top, nil
}

func (m *machine) Leave() {
	in := m.in
	m.lane.conn = nil
	in.idle, m.lane = append(in.idle, m.lane), nil
	in.busy--
	if e := in.death.Load(); e != nil {
		in.fail(e)
	} else {
		in.considerTrim()
	}
	in.laneFree.Broadcast()
	in.unlock()
}

func (m *machine) Call(op engine.Operation, db, a, b, c uint64) (int64, error) {
	if err := m.in.err(); err != nil {
		return 0, err
	}
	return m.lane.call(op, db, a, b, c)
}

func (m *machine) View(address uint64, size int) []byte { return m.in.memory.View(address, size) }

func (m *machine) Pause()     { m.lane.pause() }
func (m *machine) Resume()    { m.lane.resume() }
func (m *machine) Err() error { return m.in.err() }

func (m *machine) Halt() bool {
	in := m.in
	if in.engine.config.Shared {
		return false
	}
	in.module.Halt()
	return true
}

func (m *machine) LargestCache() int64 {
	if m.in.engine.config.StockCache {
		return m.in.engine.config.Memory
	}
	return pcache.PoolCeiling
}

func (m *machine) Trim() {
	m.in.trim()
	if m.in.err() == nil {
		m.lane.takeOver()
	}
}

func (m *machine) Shortage() error {
	if m.in.heap.TooDeep() {
		return fmt.Errorf("the statement is nested too deeply for the guest's stack of %s", bytesize.Format(stackSize))
	}
	if refusal := m.in.memory.refusal; refusal != nil {
		return fmt.Errorf("the guest's linear memory has %s of the %s that it may (--guest-memory, _guest_memory), and the system has no more for it: %w",
			bytesize.Format(int64(len(m.in.memory.bytes))), bytesize.Format(m.in.engine.config.Memory), refusal)
	}
	return fmt.Errorf("the guest's linear memory is capped at %s (--guest-memory, _guest_memory)",
		bytesize.Format(int64(m.in.memory.limit())))
}

func (m *machine) Close() {
	in := m.in
	in.lock()
	if _, attached := in.machines[m]; attached {
		in.detach(m)
	}
	if !in.engine.config.Shared {
		in.fail(errClosed)
	}
	in.unlock()
	m.closeFiles() // which the neighbour that trapped may still be doing
}
