package scan

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tvmsql/tvmsql/internal/engine"
	"github.com/tvmsql/tvmsql/internal/scan/direct"
	"github.com/tvmsql/tvmsql/internal/scan/split"
	"github.com/tvmsql/tvmsql/internal/sqlite/vector"
)

const (
	// A direct piece and its vectors should stay in a core's cache.
	directPiece  = 64 << 10
	generalPiece = 256 << 10
	// A general batch ends at about so many rows, or bytes of text.
	generalRows, generalBytes = 4096, 128 << 10
	// Where each piece begins by making an index of another table, it is this many times that table's size.
	piecePerRebuild = 32
)

func (s *scan) runDirect(ctx context.Context, workers int) error {
	if len(s.tables) > 1 {
		return fmt.Errorf("%w a join", direct.ErrUnsure)
	}
	program, err := direct.Compile(s.block, s.foldsCase)
	if err != nil {
		return err
	}
	program.Values.Heap = new(vector.Heap)
	if err := s.evaluate(ctx, program.Constants, &program.Values); err != nil {
		return err
	}
	fill := func(b *batch, p *piece) (more bool, err error) {
		if b.frame == nil {
			b.frame = program.NewFrame()
			b.Inputs = b.frame.Inputs
		}
		b.Rows, err = program.Run(b.frame, s.file, p.leaves, s.within)
		return false, err
	}
	return s.pour(ctx, directPiece, workers, func(_ context.Context, w *worker) { w.work(fill, 3) })
}

// runGeneral has the program's own connection for its first worker. Any other that cannot have one like it only helps to fold.
func (s *scan) runGeneral(ctx context.Context, workers int) error {
	own, plan, err := s.newReader(ctx, s.takeover, "")
	if err != nil {
		return err
	}
	size := generalPiece
	for source, t := range s.tables {
		if !plan.Rebuilds(source) {
			continue
		}
		if walk, err := s.file.Walk(t.root, s.within); err == nil && s.isInOneSchema() {
			size = max(size, int(min(walk.Bytes()*piecePerRebuild, s.view.Size())))
		} else {
			size = int(s.view.Size())
		}
	}
	return s.pour(ctx, size, workers, func(ctx context.Context, w *worker) {
		if w.number == 0 {
			w.work(own, 8)
		} else if !s.helpPrivately(ctx, w) {
			w.work(nil, 0)
		}
	})
}

func (s *scan) isInOneSchema() bool {
	return !slices.ContainsFunc(s.tables, func(t *table) bool { return t.Schema != s.tables[0].Schema })
}

// helpPrivately works through a connection to the view, and reports whether it could.
func (s *scan) helpPrivately(ctx context.Context, w *worker) bool {
	if s.open == nil || !s.isInOneSchema() {
		return false
	}
	c, closer, err := s.open(ctx, s.view.Location())
	if err != nil {
		return false
	}
	defer closer()
	t := c.TakeOver(s.now)
	defer t.End()
	if !s.foldsCase && c.Exec(ctx, "PRAGMA case_sensitive_like=ON") != nil {
		return false
	}
	fill, _, err := s.newReader(ctx, t, "main")
	if err == nil {
		w.work(fill, 8)
	}
	return err == nil
}

// newReader compiles the inner half on a connection, where its tables are in that schema, or for "" where they were found.
func (s *scan) newReader(ctx context.Context, t *engine.Takeover, schema string) (filler, split.Plan, error) {
	sql := s.block.Inner(s.loops, schema, s.tree.Parameters+1)
	parameters := slices.Clone(s.parameters)
	between := func(first, last int64) []byte {
		parameters = engine.AppendInteger(engine.AppendInteger(parameters[:len(s.parameters)], first), last)
		return parameters
	}
	plan, err := explain(ctx, t, sql, between(s.within.First, s.within.Last))
	if err != nil {
		return nil, nil, err
	}
	if !plan.Keeps(s.loops) {
		return nil, nil, errors.New("SQLite would plan a piece of it in another way")
	}
	var summands uint64
	for i, input := range s.block.Inputs {
		if input.Summand {
			summands |= 1 << i
		}
	}
	cursor, err := t.Cursor(ctx, sql, summands)
	return func(b *batch, p *piece) (more bool, err error) {
		for len(b.Inputs) < max(len(s.block.Inputs), 1) {
			b.Inputs = append(b.Inputs, &vector.Vector{Heap: &b.heap})
		}
		b.heap.Bytes = b.heap.Bytes[:0]
		for _, v := range b.Inputs {
			v.Resize(0)
			v.Seen = 0
		}
		for b.Rows, more = 0, true; more && err == nil && b.Rows < generalRows && len(b.heap.Bytes) < generalBytes; b.Rows = b.Inputs[0].Len() {
			more, err = cursor.Fetch(ctx, between(p.First, p.Last), b.Inputs)
		}
		return more, err
	}, plan, err
}
