package history

import (
	"context"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tvmsql/tvmsql/internal/sqlite/sqlerr"
)

// A writer that takes a database over first makes a claim: a commit of upkeep with itself as the author. The last writer's
// next commit then finds its number taken, sees the new author, and stops.
//
// A writer that never pauses would win every race for the next number. So one whose claim fails leaves a plea, which the other looks for once a poll.

// tokens are those of one archive's writers, which count up from a random start.
type tokens struct {
	first token
	made  atomic.Uint64
}

func (t *tokens) next() token       { return t.first + token(t.made.Add(1)) }
func (t *tokens) has(of token) bool { return uint64(of-t.first)-1 < t.made.Load() }

// claimPolls is how long a claim may go on losing.
const claimPolls = 15

// Claim makes the writer the only one. It comes before any other use, and the caller sees to it that no other writer of this [Archive] has the database.
//
// A lazy writer is one that lets commits return before they are stored. It takes the last writer to be lazy too, and gives it time to store what it has.
func (w *Writer) Claim(ctx context.Context, lazy bool) error {
	rival := w.base.number != 0 && !w.tokens.has(w.base.author)
	if !lazy && !rival { // its first commit will do
		return nil
	}
	if lazy && rival {
		if err := w.waitForClose(ctx); err != nil {
			return err
		}
	}
	for start, try := time.Now(), 0; w.base.author != w.token; try++ {
		if try >= races && time.Since(start) > claimPolls*w.pace.Poll {
			return fmt.Errorf("%w: %q has a writer that does not pause, and does not give way when it is asked", ErrConflict, w.name)
		}
		err := w.tryClaim(ctx, lazy)
		if errors.Is(err, errTaken) {
			err = w.plead(ctx, w.base.number+1)
		}
		if err != nil {
			return sqlerr.Sure(err)
		}
	}
	w.found = w.base
	return nil
}

// tryClaim makes a lazy writer's claim trusting, which tells the next one that it may have commits waiting.
func (w *Writer) tryClaim(ctx context.Context, lazy bool) error {
	m := w.base.upkeep(w.token)
	m.author = w.token
	if lazy {
		m.flags |= isTrusting
	}
	err := w.commit(ctx, w.base, m, nil)
	if err == nil && lazy { // since the commit after a trusting one does not
		err = w.checkFloor(ctx, w.base, m, nil)
	}
	if err != nil {
		return err
	}
	w.base = m
	if lazy {
		w.own = m
	}
	return nil
}

// waitForClose gives a writer that has not closed three polls to do so. It may have crashed, or be idle.
func (w *Writer) waitForClose(ctx context.Context) error {
	for start := time.Now(); (w.base.is(isTrusting) || w.base.writer != w.base.author) && time.Since(start) < 3*w.pace.Poll; {
		if err := w.plead(ctx, w.base.number); err != nil {
			return err
		}
	}
	return nil
}

// plead asks the author of base to stop, and after a moment reads the head again. A prune deletes pleas, so each try makes it anew.
func (w *Writer) plead(ctx context.Context, known int64) error {
	err := w.putNote(ctx, pleaKey(w.base.author))
	if err == nil {
		err = sleep(ctx, w.pace.Poll/20)
	}
	if err != nil {
		return err
	}
	head, err := w.knowing(known).head(ctx)
	if err == nil {
		w.base = head
	}
	return err
}

// pleaKey has the form of an unfinished file's, so that the prune of any release deletes it.
func pleaKey(to token) string {
	sum := sha256.Sum256(le.AppendUint64(nil, uint64(to)))
	return incomingPrefix + "tvmsql-" + strings.ToLower(base32.StdEncoding.EncodeToString(sum[:]))[:26]
}

// AskedToYield returns an [ErrConflict] if another writer has left a plea.
func (w *Writer) AskedToYield(ctx context.Context) error {
	asked, err := w.exists(ctx, pleaKey(w.token))
	if asked {
		return fmt.Errorf("%w: %q is being taken over%s", ErrConflict, w.name, howToGoOn)
	}
	return err
}

// Owns returns an [ErrConflict] unless nothing but the writer's own commits and upkeep has led to a view.
func (w *Writer) Owns(v *View) error {
	m := v.commit.Load()
	if m.author == w.token || m.author == w.found.author && m.version == w.found.version {
		return nil
	}
	return w.conflict(m)
}

const howToGoOn = "; to write again, call tvmsql.TakeOver or open it again"

func (w *Writer) conflict(head *manifest) error {
	if head.is(isAbsent) && head.version > 0 {
		return fmt.Errorf("%w: %q has been dropped%s", ErrConflict, w.name, howToGoOn)
	}
	return fmt.Errorf("%w: %q has been taken over or restored, and is at version %d%s", ErrConflict, w.name, head.version, howToGoOn)
}
