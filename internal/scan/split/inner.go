package split

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
	"github.com/tvmsql/tvmsql/internal/sqlite/syntax"
)

// Filters returns the terms of the WHERE and of every ON.
func (b *Block) Filters() []*Term { return slices.Concat(b.where, slices.Concat(b.conditions...)) }

// filters is Filters, without those of the joins that are outer ones in the plan.
func (b *Block) filters(loops []Loop) []*Term {
	all := slices.Clone(b.where)
	for source, conditions := range b.conditions {
		if !slices.ContainsFunc(loops, func(l Loop) bool { return l.Source == source && l.isLeft() }) {
			all = append(all, conditions...)
		}
	}
	return all
}

func alias(source int) string { return fmt.Sprint("t", source) }

func (b *Block) columnSQL(source, field int) string {
	return alias(source) + "." + sqltext.QuoteName(b.Tables[source].nameOf(field))
}

func (b *Block) ofRow(t *Term) string {
	if !t.isColumn() {
		return ""
	}
	return b.columnSQL(t.Source, t.Field)
}

// Inner returns the inner half, as a query for the rowids from the parameter with that number to the next one, with both.
// It has the same loops in the same order. If schema is not "", all the tables are in that.
func (b *Block) Inner(loops []Loop, schema string, parameter int) string {
	var sql strings.Builder
	sql.WriteString("SELECT ")
	list(&sql, "", len(b.Inputs), func(i int) string { return b.Inputs[i].SQL(b.ofRow) })
	if len(b.Inputs) == 0 {
		sql.WriteString("NULL")
	}
	table := func(source int) string {
		t := b.Tables[source]
		if schema != "" {
			return sqltext.QuoteName(schema) + "." + sqltext.QuoteName(t.Name) + " AS " + alias(source)
		}
		return sqltext.QuoteName(t.Schema) + "." + sqltext.QuoteName(t.Name) + " AS " + alias(source)
	}
	first := loops[0].Source
	sql.WriteString(" FROM " + table(first) + " NOT INDEXED")
	for _, loop := range loops[1:] {
		if !loop.isLeft() {
			sql.WriteString(" CROSS JOIN " + table(loop.Source))
			continue
		}
		sql.WriteString(" LEFT JOIN " + table(loop.Source))
		on := b.conditions[loop.Source]
		for i, keyword := 0, " ON ("; i < len(on); i, keyword = i+1, " AND (" {
			sql.WriteString(keyword + on[i].SQL(b.ofRow) + ")")
		}
	}
	// The planner is to reckon with the whole table, and to have no other range of rowids to choose.
	rowid := b.columnSQL(first, Rowid)
	fmt.Fprintf(&sql, " WHERE likelihood(%s >= ?%d, 1.0) AND likelihood(%[1]s <= ?%[3]d, 1.0)", rowid, parameter, parameter+1)
	for _, filter := range b.filters(loops) {
		sql.WriteString(" AND (" + filter.SQL(func(t *Term) string {
			if t.isRowid() && filter.sources == 1<<first {
				return "CAST(" + rowid + " AS INTEGER)"
			}
			return b.ofRow(t)
		}) + ")")
	}
	return sql.String()
}

// Bounds returns constants that the first table's rowids are not below, and not above.
func (b *Block) Bounds(loops []Loop) (lower, upper []*Term) {
	isRowid := func(t *Term) bool { return t.isRowid() && t.Source == loops[0].Source }
	atMost := func(small, large *Term) {
		if small.Constant && isRowid(large) {
			lower = append(lower, small)
		} else if isRowid(small) && large.Constant {
			upper = append(upper, large)
		}
	}
	for _, t := range b.filters(loops) {
		switch {
		case t.Op == syntax.Between && !t.Not:
			atMost(t.Args[1], t.Args[0])
			atMost(t.Args[0], t.Args[2])
		case t.Op == syntax.Binary && (t.Name == "<" || t.Name == "<="):
			atMost(t.Args[0], t.Args[1])
		case t.Op == syntax.Binary && (t.Name == ">" || t.Name == ">="):
			atMost(t.Args[1], t.Args[0])
		}
	}
	return lower, upper
}

// Values returns a query for some constants.
func Values(constants []*Term) string {
	var sql strings.Builder
	list(&sql, "SELECT ", len(constants), func(i int) string { return constants[i].SQL(func(*Term) string { return "" }) })
	return sql.String()
}
