package sqltext

import "strings"

// Affinity is the kind of value that a column prefers, spelled as a type that has it. An expression may have none.
type Affinity string

// The affinities.
const (
	NoAffinity Affinity = ""
	Blob       Affinity = "BLOB"
	Text       Affinity = "TEXT"
	Numeric    Affinity = "NUMERIC"
	Integer    Affinity = "INTEGER"
	Real       Affinity = "REAL"
)

// IsNumeric reports whether it turns text into numbers.
func (a Affinity) IsNumeric() bool { return a == Numeric || a == Integer || a == Real }

// AffinityOf returns that of a declared type: https://sqlite.org/datatype3.html#determination_of_column_affinity
func AffinityOf(declared string) Affinity {
	declared = Fold(declared)
	has := func(part string) bool { return strings.Contains(declared, part) }
	switch {
	case has("int"):
		return Integer
	case has("char"), has("clob"), has("text"):
		return Text
	case has("blob"), declared == "":
		return Blob
	case has("real"), has("floa"), has("doub"):
		return Real
	}
	return Numeric
}

// Fold returns a name in the form in which SQLite compares it, which has only its ASCII letters in lower case.
func Fold(name string) string {
	folded := []byte(name)
	for i, c := range folded {
		if 'A' <= c && c <= 'Z' {
			folded[i] = c + 'a' - 'A'
		}
	}
	return string(folded)
}
