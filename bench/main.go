// Command bench compares tvmsql's engines with other drivers, and prints a table in Markdown.
// It is a module of its own, so that they stay out of tvmsql's go.mod. Run it from this folder:
//
//	go run . [-rounds N] [-only CONTENDER,...] [-chart FILE] [SUITE ...]
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
)

// contender is one column of the table.
type contender struct {
	name    string
	program string   // its folder
	build   []string // flags for go build
	env     []string
	special bool // it runs only the suites that name it
	asked   bool // it runs only if -only names it, and then in any suite
}

const wasm, native, wazero, mattn, modernc, ncruces = "wasm", "native", "wazero", "mattn", "modernc", "ncruces"

const wasm64, plain64 = "wasm64", "wasm64-plain"

const oneCore, off, duckdb = "one core", "off", "DuckDB"

var contenders = []contender{
	{name: wasm, program: "tvmsql", env: []string{"TVM_ENGINE=wasm"}},
	{name: oneCore, program: "tvmsql", env: []string{"TVM_ENGINE=wasm", "GOMAXPROCS=1"}, special: true},
	{name: off, program: "tvmsql", env: []string{"TVM_ENGINE=wasm", "BENCH_PARALLEL=off"}, special: true},
	{name: native, program: "tvmsql", env: []string{"TVM_ENGINE=native"}, build: []string{"-tags=native"}},
	{name: wazero, program: "tvmsql", env: []string{"TVM_ENGINE=wazero"}, build: []string{"-tags=wazero"}},
	{name: plain64, program: "tvmsql", env: []string{"TVM_ENGINE=" + plain64}, build: []string{"-tags=tvmsql_wasm64"}, asked: true},
	{name: wasm64, program: "tvmsql", env: []string{"TVM_ENGINE=" + wasm64}, build: []string{"-tags=tvmsql_wasm64"}, asked: true},
	{name: mattn, program: mattn},
	{name: modernc, program: modernc},
	{name: ncruces, program: ncruces, build: []string{"-modfile=../../newest.mod"}},
	{name: duckdb, program: "duckdb/suites", special: true},
}

// pairs are the ratios that the table gives.
var pairs = [][2]string{{wasm, modernc}, {wasm, ncruces}, {wasm, mattn}, {oneCore, mattn}, {native, mattn}, {duckdb, mattn}, {plain64, wasm}, {wasm64, wasm}}

type suite struct {
	name   string
	rounds int
	only   []string // the contenders, if not all
}

func (s suite) has(c contender) bool {
	return c.asked || slices.Contains(s.only, c.name) || s.only == nil && !c.special
}

var suites = []suite{
	{name: "yardsticks", rounds: 7},
	{name: "analytic", rounds: 5},
	{name: "wal", rounds: 7},
	{name: "appender", rounds: 5, only: []string{wasm, native, mattn}},
	{name: "start", rounds: 51},
	{name: "large", rounds: 1, only: []string{wasm, native, mattn, modernc, ncruces}},
	{name: "large-sql", rounds: 1, only: []string{wasm, native, mattn}},
	{name: "over-budget", rounds: 3, only: []string{wasm, native, mattn}},
	{name: "patterns", rounds: 3, only: []string{wasm, native, mattn, ncruces}},
	{name: "uncached", rounds: 3, only: []string{wasm, native, mattn, ncruces}},
	{name: "read-ahead", rounds: 3, only: []string{wasm, off, native, mattn, ncruces}},
	{name: "scans", rounds: 3, only: []string{wasm, oneCore, off, native, mattn, duckdb}},
	{name: "scans-over-budget", rounds: 5, only: []string{wasm, oneCore, native, mattn}},
}

func main() {
	log.SetFlags(0)
	var r runner
	flag.IntVar(&r.rounds, "rounds", 0, "run each suite this many times, in place of its own number")
	flag.Float64Var(&r.scale, "scale", 1, "multiply the sizes by this, to try the harness")
	only := flag.String("only", "", "run these contenders alone")
	chart := flag.String("chart", "", "draw the ratios in this SVG file")
	flag.Parse()
	r.contenders = pick(contenders, strings.FieldsFunc(*only, func(r rune) bool { return r == ',' }), func(c contender) string { return c.name })
	if *only == "" {
		r.contenders = slices.DeleteFunc(r.contenders, func(c contender) bool { return c.asked })
	}
	results, err := r.run(pick(suites, flag.Args(), func(s suite) string { return s.name }))
	if err == nil {
		fmt.Print(results.table(r.contenders))
	}
	if err == nil && *chart != "" {
		err = results.draw(r.contenders, *chart)
	}
	if err != nil {
		log.Print(err)
		os.Exit(1)
	}
}

// pick returns those with the names, or all if there are none.
func pick[T any](all []T, names []string, nameOf func(T) string) (picked []T) {
	for _, name := range names {
		i := slices.IndexFunc(all, func(x T) bool { return nameOf(x) == name })
		if i < 0 {
			log.Fatalf("nothing is named %q", name)
		}
		picked = append(picked, all[i])
	}
	if picked == nil {
		return all
	}
	return picked
}
