package sqldriver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

var _ interface {
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeScanType
	driver.RowsColumnTypeLength
	driver.RowsColumnTypeNullable
} = (*rows)(nil)

func (r *rows) ColumnTypeDatabaseTypeName(i int) string {
	return strings.ToUpper(r.columns.all[i].Type)
}

// ColumnTypeScanType follows the column's affinity.
func (r *rows) ColumnTypeScanType(i int) reflect.Type {
	declared := r.ColumnTypeDatabaseTypeName(i)
	switch affinity := sqltext.AffinityOf(declared); {
	case slices.Contains(r.columns.times, i) && r.times.untyped:
		return reflect.TypeFor[time.Time]()
	case slices.Contains(r.columns.times, i):
		return reflect.TypeFor[sql.NullTime]()
	case affinity == sqltext.Integer:
		return reflect.TypeFor[sql.NullInt64]()
	case affinity == sqltext.Text:
		return reflect.TypeFor[sql.NullString]()
	case affinity == sqltext.Blob && declared != "":
		return reflect.TypeFor[[]byte]()
	case affinity == sqltext.Real:
		return reflect.TypeFor[sql.NullFloat64]()
	case strings.Contains(declared, "BOOL"):
		return reflect.TypeFor[sql.NullBool]()
	}
	return reflect.TypeFor[any]()
}

var declaredLength = regexp.MustCompile(`\(\s*(\d+)\s*\)`)

// ColumnTypeLength gives what a column of text or bytes declares, which SQLite does not enforce.
func (r *rows) ColumnTypeLength(i int) (length int64, ok bool) {
	if t := r.ColumnTypeScanType(i); t != reflect.TypeFor[sql.NullString]() && t != reflect.TypeFor[[]byte]() {
		return 0, false
	}
	if m := declaredLength.FindStringSubmatch(r.columns.all[i].Type); m != nil {
		length, _ = strconv.ParseInt(m[1], 10, 64) // too large a one is the largest
		return length, true
	}
	if r.plan != nil && len(r.plan.parts) == 1 && inspectsTable(r.plan.parts[0].Text) {
		return 0, false
	}
	return math.MaxInt64, true
}

// inspectsTable reports a query for all of a table's columns and at most one row, chosen by nothing. That is how a tool asks what the table
// declares. One that heard of a length which is not declared would compare it with its model's, and might rebuild the table at every start.
func inspectsTable(sql string) bool {
	q, ok := sqltext.ReadPlainSelect(sql)
	return ok && slices.Equal(q.Items, []string{"*"}) && (q.Tail == "limit 0" || q.Tail == "limit 1")
}

// ColumnTypeNullable says false only where that is certain. A column's origin would not make it so, since
// an outer join or an aggregate gives NULL for any. Nor does every engine's SQLite tell the origin.
func (r *rows) ColumnTypeNullable(i int) (nullable, ok bool) {
	c := r.columns
	if c.notNull == nil {
		c.notNull = make([]bool, len(c.all))
		if r.plan != nil && len(r.plan.parts) == 1 {
			r.conn.findNotNull(r.plan.parts[0].Text, c)
		}
	}
	return !c.notNull[i], true
}

// findNotNull is for a query that selects from one table, with no function.
func (c *Conn) findNotNull(sql string, columns *columns) {
	q, ok := sqltext.ReadPlainSelect(sql)
	if !ok {
		return
	}
	of := sqltext.QuoteText(q.Table)
	if q.Schema != "" {
		of += ", " + sqltext.QuoteText(q.Schema)
	}
	// A primary key with no index of its own is the row's id.
	declared, _ := c.engine.Ask(context.Background(), `SELECT ("notnull" OR pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list(`+of+`) WHERE origin = 'pk'))
		|| name FROM pragma_table_xinfo(`+of+`) WHERE hidden <> 1`) // with no answer, all may be NULL
	var found []bool
	for _, item := range q.Items {
		if item != "*" {
			found = append(found, item != "" && slices.ContainsFunc(declared, func(d string) bool { return strings.EqualFold(d, "1"+item) }))
			continue
		}
		for _, d := range declared {
			found = append(found, d[0] == '1')
		}
	}
	if len(found) == len(columns.all) {
		columns.notNull = found
	}
}
