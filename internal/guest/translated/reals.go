package translated

import "strconv"

// Programs were written for a SQLite that turned a real into 15 digits, and later ones give 17. A setting
// undoes that, in port.c, except in quote, whose format we change.
const stockFormat, shortFormat = "%!0.17g", "%!0.15g"

func (m *module) shortenReals() {
	slot := &(*m.X__indirect_function_table())[m.layout.slots["quoteFunc"]]
	quote := (*slot).(func(context, count, values int32))
	format := m.bytes()[m.layout.realFormat:]
	copy(format, shortFormat)
	// What quote gives must read back as the same real.
	*slot = func(context, count, values int32) {
		if value := m.argument(values, 0); m.Xsqlite3_value_type(value) == typeFloat {
			x := m.Xsqlite3_value_double(value)
			if short, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 14, 64), 64); short != x {
				copy(format, stockFormat)
			}
		}
		quote(context, count, values)
		copy(format, shortFormat)
	}
}
