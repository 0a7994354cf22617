package engine

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
	"github.com/tvmsql/tvmsql/internal/sqlite/sqltext"
)

// SQLite cannot interrupt a call of a function. So safe mode leaves alone only those whose time is in proportion to
// their arguments and their result. One whose time is the product of two lengths gets a guard, which refuses a call that
// would be long. Any other is refused, and so is one that a later SQLite adds.
//
// A refused function is replaced, since the authorizer hears nothing of those in a stored schema or in a column's DEFAULT.

// linearFunctions need no guard.
var linearFunctions = strings.Fields(`
	abs changes char coalesce concat concat_ws format hex if ifnull iif last_insert_rowid length likelihood likely lower max min
	nullif octet_length printf quote random randomblob round sign soundex substr substring subtype total_changes typeof unicode
	unistr unistr_quote unlikely upper zeroblob base64
	sqlite_compileoption_get sqlite_compileoption_used sqlite_offset sqlite_source_id sqlite_version
	avg count group_concat string_agg sum total
	cume_dist dense_rank first_value lag last_value lead nth_value ntile percent_rank rank row_number
	current_date current_time current_timestamp date datetime julianday strftime time timediff unixepoch
	acos acosh asin asinh atan atan2 atanh ceil ceiling cos cosh degrees exp floor ln log log10 log2 mod pi pow power radians
	sin sinh sqrt tan tanh trunc
	-> ->> json json_array json_array_insert json_array_length json_error_position json_extract json_group_array json_group_object
	json_insert json_object json_pretty json_quote json_remove json_replace json_set json_type json_valid
	jsonb jsonb_array jsonb_array_insert jsonb_extract jsonb_group_array jsonb_group_object jsonb_insert jsonb_object
	jsonb_remove jsonb_replace jsonb_set
	decimal decimal_add decimal_cmp decimal_exp decimal_sub decimal_sum
	ieee754 ieee754_exponent ieee754_from_blob ieee754_from_int ieee754_inc ieee754_mantissa ieee754_to_blob ieee754_to_int
	rtreecheck vec1_cos_distance vec1_from_json vec1_info vec1_l2_distance vec1_to_json vec1_to_json_f vec1_to_json_i`)

// searchFunctions are those of full-text search. The table supplies their code, where no guard can reach. See watchdog.go.
var searchFunctions = strings.Fields(`match bm25 highlight snippet matchinfo offsets optimize fts5_get_locale fts5_insttoken fts5_locale fts5_source_id`)

// guard is enum guard of guest/calls.h.
type guard uint64

const (
	guardRefused guard = iota
	guardSearch
	guardPatch
	guardRegexp
)

// guards is for the forms of these functions that have more than one argument.
var guards = map[string]guard{
	"like": guardSearch, "glob": guardSearch, "instr": guardSearch, "replace": guardSearch,
	"trim": guardSearch, "ltrim": guardSearch, "rtrim": guardSearch, "unhex": guardSearch,
	"json_patch": guardPatch, "jsonb_patch": guardPatch,
	"regexp": guardRegexp, "regexpi": guardRegexp,
}

// maxWork is the most comparisons that a guard lets one call make.
const maxWork = 100_000_000

// guardFunctions goes through all the functions that the connection has.
func (c *Conn) guardFunctions() error {
	const nameColumn, arityColumn = 0, 4
	names, err := c.ask(c.db, "PRAGMA function_list", nameColumn)
	if err != nil {
		return err
	}
	arities, err := c.ask(c.db, "PRAGMA function_list", arityColumn)
	if err != nil {
		return err
	}
	done := map[[2]string]bool{} // a function can be both built in and defined on the connection
	for i, name := range names {
		form := [2]string{name, arities[i]}
		arity, _ := strconv.Atoi(arities[i])
		if done[form] || !c.needsGuard(name, arity) {
			continue
		}
		done[form] = true
		if err := c.guardFunction(name, arity); err != nil {
			return fmt.Errorf("safe mode cannot guard %s() in this build of SQLite: %w", name, err)
		}
	}
	return nil
}

func (c *Conn) needsGuard(name string, arity int) bool {
	if slices.Contains(linearFunctions, name) || slices.Contains(searchFunctions, name) || guards[name] != guardRefused && arity == 1 {
		return false
	}
	return !slices.ContainsFunc(c.routines, func(r Routine) bool {
		return r.Compare == nil && r.Columns == nil && strings.EqualFold(r.Name, name) && (r.Arity == arity || r.Arity < 0)
	})
}

func (c *Conn) guardFunction(name string, arity int) error {
	kind := guards[name]
	if kind == guardRefused { // it becomes a scalar that any schema may name, so that the rest of that schema can be used
		if err := c.withText(c.db, name, opDefine, 1, uint64(arity)<<32|flagDeterministic|flagInnocuous); err != nil {
			return err
		}
	}
	if arity < 0 {
		arity = 16 // more than any form with a fixed number takes
	}
	parameters := strings.Join(slices.Repeat([]string{"?"}, arity), ",")
	return c.withText(c.db, fmt.Sprintf("EXPLAIN SELECT %s(%s)", sqltext.QuoteName(name), parameters), opGuard, uint64(kind), 0)
}

// Admit is port_admit of guest/calls.h.
func (c *Conn) Admit(function []byte, work int64) bool {
	switch {
	case work < 0:
		c.stopped = sqlerr.Newf(sqlerr.Auth, "in safe mode %s() cannot be called", function)
	case work > maxWork:
		c.stopped = sqlerr.Newf(sqlerr.TooBig, "in safe mode %s() cannot take arguments this long: it could make %d comparisons, and the limit is %d", function, work, maxWork)
	default:
		c.stopped = c.reason()
	}
	return c.stopped == nil
}
