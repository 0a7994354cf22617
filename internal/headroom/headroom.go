// Package headroom says how much of a memory budget is left for blocks. The tiers
// keep to it, and reports use it to turn a number of blocks back into a budget.
package headroom

// Ceiling is what normal work stays under. The reserve above it is for overwrites
// and scratch regions once the lower tiers are full, so that a full database can still delete.
func Ceiling(budget int64) int64 { return budget - min(budget/8, 32<<20) }

// Margin is the room under the ceiling that the background demoter keeps.
func Margin(budget int64) int64 { return min(budget/32, 4<<20) }

// Hot is the bytes that the hot tier holds when nothing is compressed, and tables take so many.
func Hot(budget, tables int64) int64 { return Ceiling(budget) - Margin(budget) - tables }
