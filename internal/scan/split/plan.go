package split

import (
	"errors"
	"slices"
	"strings"
)

// Rows come in the order of SQLite's loops, and first rows, ties and sums depend on that order. So each half must keep the loops of the whole
// statement. We learn them from EXPLAIN QUERY PLAN. Its text is no promise of SQLite's, so whatever is not recognised here is refused.

// Step is a row of EXPLAIN QUERY PLAN.
type Step struct {
	Parent int64
	Detail string
}

// Plan is all the rows.
type Plan []Step

// Loop is one of a block's nested loops.
type Loop struct {
	Source int
	how    string // what the plan says after the table's name
}

func (l Loop) isLeft() bool { return strings.HasSuffix(l.how, " LEFT-JOIN") }

const (
	byRowid   = " USING INTEGER PRIMARY KEY "
	fromBelow = "(rowid>?)"
	fromAbove = "(rowid<?)"
	fromBoth  = "(rowid>? AND rowid<?)"
)

// Bounded reports whether the loop has a least rowid, and a greatest.
func (l Loop) Bounded() (below, above bool) {
	return strings.Contains(l.how, "rowid>?"), strings.Contains(l.how, "rowid<?")
}

// loop returns what follows SCAN or SEARCH in a step that is a loop.
func (s Step) loop() (string, bool) {
	if rest, ok := strings.CutPrefix(s.Detail, "SCAN "); ok {
		return rest, true
	}
	return strings.CutPrefix(s.Detail, "SEARCH ")
}

// loopsUnder returns the loops that are children of one step, if they are over just the tables with those labels.
func (p Plan) loopsUnder(parent int64, labels []string) (loops []Loop) {
	for _, step := range p {
		rest, ok := step.loop()
		if !ok || step.Parent != parent {
			continue
		}
		source := slices.IndexFunc(labels, func(label string) bool {
			how, ok := strings.CutPrefix(rest, label)
			return ok && (how == "" || how == " LEFT-JOIN" || strings.HasPrefix(how, " USING "))
		})
		if source < 0 || slices.ContainsFunc(loops, func(l Loop) bool { return l.Source == source }) {
			return nil
		}
		loops = append(loops, Loop{source, strings.Replace(rest[len(labels[source]):], "COVERING INDEX", "INDEX", 1)})
	}
	if len(loops) != len(labels) {
		return nil
	}
	return loops
}

// parents returns the steps under which a block's loops may be.
func (b *Block) parents(p Plan) (parents []int64) {
	for _, step := range p {
		if (step.Parent != 0) == (b.Select.Nested || b.windowed) && !slices.Contains(parents, step.Parent) && p.loopsUnder(step.Parent, b.labels()) != nil {
			parents = append(parents, step.Parent)
		}
	}
	return parents
}

func (b *Block) labels() (labels []string) {
	for _, s := range b.Select.From {
		switch {
		case s.Alias != "":
			labels = append(labels, s.Alias)
		case s.Schema != "":
			labels = append(labels, s.Schema+"."+s.Name)
		default:
			labels = append(labels, s.Name)
		}
	}
	return labels
}

// Loops finds the block's loops in the plan of its statement, and checks that they are a scan whose rows must all be read.
// Where several subqueries read the same tables we cannot tell which is the block, so they must agree.
func (b *Block) Loops(p Plan) (loops []Loop, err error) {
	sorts, sorting := false, "USE TEMP B-TREE FOR GROUP BY"
	if b.onlyDistinct {
		sorting = "USE TEMP B-TREE FOR DISTINCT"
	}
	for _, parent := range b.parents(p) {
		found := p.loopsUnder(parent, b.labels())
		if loops != nil && !slices.Equal(found, loops) {
			return nil, errors.New("SQLite reads the same tables in two ways")
		}
		loops = found
		sorts = sorts || slices.Contains(p, Step{parent, sorting})
	}
	switch {
	case loops == nil:
		return nil, errors.New("SQLite does not read its tables in one loop each")
	case !slices.Contains([]string{"", byRowid + fromBelow, byRowid + fromAbove, byRowid + fromBoth}, loops[0].how):
		return nil, errors.New("SQLite looks its rows up, or reads an index")
	case len(b.Spec.Keys) > 0 && !sorts:
		return nil, errors.New("its rows come in groups already")
	case b.Tables[loops[0].Source].nameOf(Rowid) == "":
		return nil, errors.New("its table's rowid has no name")
	}
	return loops, nil
}

// Keeps reports whether the plan of the inner half has those loops.
func (p Plan) Keeps(loops []Loop) bool {
	var labels []string
	for source := range loops {
		labels = append(labels, alias(source))
	}
	want := slices.Clone(loops)
	want[0].how = byRowid + fromBoth
	return slices.Equal(p.loopsUnder(0, labels), want)
}

// Rebuilds reports whether each run of the inner half begins by reading all of a table, to make an index or a filter.
func (p Plan) Rebuilds(source int) bool {
	return slices.ContainsFunc(p, func(s Step) bool {
		return strings.HasPrefix(s.Detail, "SEARCH "+alias(source)+" USING AUTOMATIC ") || strings.HasPrefix(s.Detail, "BLOOM FILTER ON "+alias(source)+" ")
	})
}

// Surrounds reports whether the plan of the outer halves of some blocks has the steps that the whole statement has around them.
func (p Plan) Surrounds(blocks []*Block, whole Plan) bool {
	var within, halves []int64
	for _, b := range blocks {
		within = append(within, b.parents(whole)...)
	}
	for _, step := range p {
		if loop, ok := step.loop(); ok && strings.HasPrefix(loop, GroupsAlias+" VIRTUAL TABLE") {
			halves = append(halves, step.Parent)
		}
	}
	return len(halves) > 0 && slices.Equal(whole.outside(within), p.outside(halves))
}

// outside returns the steps that are not children of those.
func (p Plan) outside(parents []int64) (details []string) {
	for _, step := range p {
		if !slices.Contains(parents, step.Parent) {
			details = append(details, step.Detail)
		}
	}
	return details
}
