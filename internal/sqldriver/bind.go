package sqldriver

import (
	"database/sql/driver"
	"fmt"
	"slices"
	"strconv"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

const (
	noArgument        = -1
	maxIdleParameters = 64 << 10
)

// match returns the index of the argument for each parameter of each statement.
func (p *plan) match(args []driver.NamedValue) ([]int, error) {
	named := slices.ContainsFunc(args, func(a driver.NamedValue) bool { return a.Name != "" })
	if !named && len(args) == p.arguments {
		return p.order, nil
	}
	m := matcher{args: args, used: make([]bool, len(args)), anyNamed: named, names: map[string]int{}}
	for i, arg := range slices.Backward(args) {
		if arg.Name != "" {
			m.names[arg.Name] = i
		}
	}
	var order []int
	for _, part := range p.parts {
		if part.Clash != "" {
			return nil, sqlerr.Newf(sqlerr.Range, "SQLite would give %s the place of another numbered parameter: keep to one style", part.Clash)
		}
		for _, parameter := range part.Parameters {
			i, ok := m.find(parameter)
			if !ok {
				return nil, sqlerr.Newf(sqlerr.Range, "no argument for parameter %d (%s): %d given", len(order)+1, parameter, len(args))
			}
			order = append(order, i)
		}
	}
	for i, arg := range args {
		if !m.used[i] && arg.Name != "" {
			return nil, sqlerr.Newf(sqlerr.Range, "no parameter takes the argument named %q", arg.Name)
		} else if !m.used[i] && i >= m.next {
			return nil, sqlerr.Newf(sqlerr.Range, "no parameter takes argument %d of %d", i+1, len(args))
		}
	}
	if !named {
		p.order, p.arguments = order, len(args)
	}
	return order, nil
}

// matcher gives out arguments. A number (?2, $2, :2, @2) counts from the first
// argument, in every statement of the text. A name takes the argument of that name;
// if no argument has a name, it takes the next, and keeps it. A bare ? takes the
// one after the highest so far.
type matcher struct {
	args     []driver.NamedValue
	used     []bool
	anyNamed bool
	names    map[string]int
	next     int
}

func (m *matcher) find(parameter string) (i int, ok bool) {
	if parameter == "" {
		return noArgument, true
	}
	if n, err := strconv.ParseUint(parameter[1:], 10, 31); err == nil {
		i = int(n) - 1
		m.next = max(m.next, i+1)
	} else if parameter != "?" && m.anyNamed {
		if i, ok = m.names[parameter[1:]]; !ok {
			return 0, false
		}
	} else if i, ok = m.names[parameter]; !ok {
		for m.next < len(m.args) && m.args[m.next].Name != "" {
			m.next++
		}
		i = m.next
		m.next++
		if parameter != "?" {
			m.names[parameter] = i
		}
	}
	if i < 0 || i >= len(m.args) {
		return 0, false
	}
	m.used[i] = true
	return i, true
}

// encode leaves one statement's arguments in c.parameters.
func (c *Conn) encode(args []driver.NamedValue, order []int) (err error) {
	c.parameters = c.parameters[:0]
	for _, i := range order {
		if i == noArgument {
			c.parameters = engine.AppendNull(c.parameters)
		} else if c.parameters, err = c.Times().Append(c.parameters, args[i].Value); err != nil {
			return fmt.Errorf("argument %d: %w", i+1, err)
		}
	}
	return nil
}
