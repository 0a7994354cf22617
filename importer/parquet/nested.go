package parquet

import (
	"encoding/hex"
	"errors"
	"math"
	"strconv"

	"github.com/parquet-go/parquet-go/deprecated"
	meta "github.com/parquet-go/parquet-go/format"

	"github.com/tvmsql/tvmsql/importer/internal/cell"
	"github.com/tvmsql/tvmsql/internal/text/jsontext"
)

// node is a field of the schema. Each value in a leaf has two levels: how many of the optional and repeated
// fields on its path are defined, and at which repeated one it begins a new element.
type node struct {
	meta.SchemaElement
	children        []*node
	leaves          []*leaf // below it, in order
	defined, repeat int     // the levels at which it is present, and at which it has another element
	conversion
}

func (n *node) isRepeated() bool { return n.RepetitionType.V == meta.Repeated }
func (n *node) isScalar() bool   { return n.children == nil && !n.isRepeated() }

// build takes a field and those within it from the flattened schema.
func (t *table) build(schema []meta.SchemaElement, parent *node) (_ *node, rest []meta.SchemaElement) {
	n, rest := &node{SchemaElement: schema[0]}, schema[1:]
	if parent != nil {
		n.defined, n.repeat = parent.defined, parent.repeat
		if n.RepetitionType.V != meta.Required {
			n.defined++
		}
		if n.isRepeated() {
			n.repeat++
		}
	}
	first := len(t.leaves)
	for range n.NumChildren.V {
		var child *node
		child, rest = t.build(rest, n)
		n.children = append(n.children, child)
	}
	if parent != nil && n.children == nil {
		if !n.Type.Valid {
			fail(errors.New("a group has no fields"))
		}
		t.leaves, n.conversion = append(t.leaves, new(leaf)), t.conversionOf(n.SchemaElement)
	}
	n.leaves = t.leaves[first:]
	return n, rest
}

func (n *node) isAbsent() bool { return n.leaves[0].next().DefinitionLevel() < n.defined }
func (n *node) isNull() bool   { return !n.isRepeated() && n.isAbsent() }

// skip passes a field that is absent, for which each leaf has one value.
func (n *node) skip() {
	for _, l := range n.leaves {
		l.take()
	}
}

func (t *table) scalar(n *node) cell.Cell {
	v := n.leaves[0].take()
	if v.DefinitionLevel() < n.defined {
		return cell.Cell{Kind: cell.Null}
	}
	start := len(t.text)
	c := n.convert(v)
	c.Bytes = t.text[start:]
	return c
}

// field appends a field as JSON.
func (t *table) field(n *node) {
	switch {
	case n.isRepeated():
		t.each(n, "[]", func() { t.value(n) })
	case n.isAbsent():
		n.skip()
		t.text = append(t.text, "null"...)
	default:
		t.value(n)
	}
}

// each calls element for each one of a repeated field, within brackets.
func (t *table) each(n *node, brackets string, element func()) {
	t.text = append(t.text, brackets[0])
	if n.isAbsent() {
		n.skip()
	} else {
		for {
			element()
			if v, more := n.leaves[0].peek(); !more || v.RepetitionLevel() < n.repeat {
				break
			}
			t.checkRow()
			t.text = append(t.text, ',')
		}
	}
	t.text = append(t.text, brackets[1])
}

// value appends a field that is present, or one element of it. The rules for lists and maps, with their older forms,
// are in https://github.com/apache/parquet-format/blob/master/LogicalTypes.md#nested-types
func (t *table) value(n *node) {
	if n.children == nil {
		t.leafValue(n, false)
		return
	}
	_, isList := n.LogicalType.Value.(*meta.ListType)
	_, isMap := n.LogicalType.Value.(*meta.MapType)
	if old := n.ConvertedType; old.Valid {
		isList, isMap = isList || old.V == deprecated.List, isMap || old.V == deprecated.Map || old.V == deprecated.MapKeyValue
	}
	inner := n.children[0]
	switch wraps := len(n.children) == 1 && inner.isRepeated(); {
	case wraps && isMap && len(inner.children) == 2 && inner.children[0].isScalar():
		t.each(inner, "{}", func() {
			t.leafValue(inner.children[0], true)
			t.text = append(t.text, ':')
			t.field(inner.children[1])
		})
	case wraps && isList && len(inner.children) == 1 && !inner.children[0].isRepeated() && inner.Name != "array" && inner.Name != n.Name+"_tuple":
		t.each(inner, "[]", func() { t.field(inner.children[0]) })
	case wraps && (isList || isMap):
		t.field(inner)
	default:
		for i, child := range n.children {
			t.text = append(jsontext.AppendString(append(t.text, "{,"[min(i, 1)]), child.Name), ':')
			t.field(child)
		}
		t.text = append(t.text, '}')
	}
}

func (t *table) leafValue(n *node, isKey bool) {
	start := len(t.text)
	c := t.scalar(n)
	text := string(c.Bytes)
	t.text = t.text[:start]
	switch {
	case c.Kind == cell.Null || c.Kind == cell.Real && math.IsNaN(c.Real):
		text = "null"
	case c.Kind == cell.Integer && n.Type.V == meta.Boolean:
		text = strconv.FormatBool(c.Integer != 0)
	case c.Kind == cell.Integer:
		text = strconv.FormatInt(c.Integer, 10)
	case c.Kind == cell.Real:
		text = string(jsontext.AppendReal(nil, c.Real))
	case c.Kind == cell.Blob:
		t.Note("bytes within a nested value are written in hex", "unhex() undoes that")
		text, isKey = hex.EncodeToString([]byte(text)), true
	case c.Kind == cell.Text:
		isKey = true
	}
	if isKey {
		t.text = jsontext.AppendString(t.text, text)
	} else {
		t.text = append(t.text, text...)
	}
}
