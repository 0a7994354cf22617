package translated

import (
	"encoding/binary"

	"github.com/ncruces/go-sqlite3-wasm/v6/fts5"
	"github.com/ncruces/go-sqlite3-wasm/v6/rtree"
	"github.com/ncruces/go-sqlite3-wasm/v6/spellfix"

	sqlite "github.com/ncruces/go-sqlite3-wasm/v6"

	"github.com/tvmsql/tvmsql/internal/guest/translated/side"
)

// Extension is a side module that adds to each connection.
type Extension interface {
	X__wasm_apply_data_relocs()
	Xsqlite3_extension_init(db, message, api int32) int32
}

// optional links the extensions whose packages the program has imported.
var optional []func(*module) Extension

// AddExtension is for a package's init. It takes what wasm2go generates for a side module.
func AddExtension[Env any, E Extension](create func(Env) E, needs func() (size, alignment, slots, _ int64)) {
	optional = append(optional, func(m *module) Extension { return create(any(m.makeRoom(needs())).(Env)) })
}

// place is what a side module imports: SQLite's exports, and where its own data and functions go.
type place struct {
	*sqlite.Module
	unsuppliedToFTS
	in         *module
	data, slot int32
}

// FTS5 calls the host only for tokenizers and functions in Go, of which we have none.
type unsuppliedToFTS struct{ deeper }
type deeper struct{ fts5.Xenv }

func (p *place) Xmemory() sqlite.Memory { return p.in.memory }
func (p *place) X__memory_base() *int32 { return &p.data }
func (p *place) X__table_base() *int32  { return &p.slot }

// makeRoom takes what a side module's DylinkInfo returns.
func (m *module) makeRoom(size, alignment, slots, _ int64) *place {
	p := &place{Module: m.Module, in: m, data: m.keep(int32(size), int32(alignment))}
	table := m.X__indirect_function_table()
	p.slot, *table = int32(len(*table)), append(*table, make([]any, slots)...)
	return p
}

// keep returns zeroed memory that is never freed, and that no counter sees.
func (m *module) keep(size, alignment int32) int32 {
	at := m.Xmemalign(alignment, size)
	if at == 0 {
		panic(errNoMemory)
	}
	clear(m.bytes()[at : at+size])
	return at
}

func (m *module) linkSides() {
	m.side = side.New(m.makeRoom(side.DylinkInfo()), m, &m.regions)
	m.side.X__wasm_apply_data_relocs()
	m.extensions = []Extension{
		fts5.New(m.makeRoom(fts5.DylinkInfo())),
		rtree.New(m.makeRoom(rtree.DylinkInfo())),
		spellfix.New(m.makeRoom(spellfix.DylinkInfo())),
	}
	for _, link := range optional {
		m.extensions = append(m.extensions, link(m))
	}
	for _, e := range m.extensions {
		e.X__wasm_apply_data_relocs()
	}
	m.base64 = m.addFunction("base64", m.convertBase64)
}

// Xextend is host_extend of port.c.
func (m *module) Xextend(db int32) int32 {
	m.extending = true
	defer func() { m.extending = false }()
	for _, e := range m.extensions {
		if code := e.Xsqlite3_extension_init(db, 0, 0); code != 0 {
			return code
		}
	}
	return m.defineBase64(db)
}

// Xsqlite3_prepare_v2 gives no statement to an extension that is starting. FTS5 would run one, for an interface
// that we do not use, and so read the schema before the connection has its busy timeout and its other settings.
func (p *place) Xsqlite3_prepare_v2(db, sql, size, stmt, tail int32) int32 {
	if p.in.extending {
		binary.LittleEndian.PutUint32(p.in.bytes()[uint32(stmt):], 0)
		return 0
	}
	return p.Module.Xsqlite3_prepare_v2(db, sql, size, stmt, tail)
}

// Xsqlite3_config is not exported by the stock build.
func (p *place) Xsqlite3_config(option, arguments int32) int32 {
	return p.in.settings.Configure(p.in.bytes(), option, arguments)
}

// XbindText and Xsqlite3VtabCreateModule are private to SQLite in this build, so public functions stand in.
func (p *place) XbindText(stmt, index, bytes int32, size int64, destructor, encoding int32) int32 {
	if encoding == 0 {
		return p.Xsqlite3_bind_blob64(stmt, index, bytes, size, destructor)
	}
	return p.Xsqlite3_bind_text64(stmt, index, bytes, size, destructor, encoding)
}

func (p *place) Xsqlite3VtabCreateModule(db, name, methods, data, destroy int32) int32 {
	if p.Xsqlite3_create_module_v2(db, name, methods, data, destroy) != 0 {
		return 0
	}
	return methods
}

// function is an SQL function in Go, as SQLite sees it.
type function struct{ name, slot int32 }

func (m *module) addFunction(name string, call func(context, count, values int32)) function {
	table := m.X__indirect_function_table()
	f := function{m.keep(int32(len(name)+1), 1), int32(len(*table))}
	copy(m.bytes()[f.name:], name)
	*table = append(*table, call)
	return f
}

// argument returns one of an SQL function's values.
func (m *module) argument(values int32, i int) int32 {
	return int32(binary.LittleEndian.Uint32(m.bytes()[uint32(values)+4*uint32(i):]))
}
