package shell

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tvmsql/tvmsql/internal/text/bytesize"
	"github.com/tvmsql/tvmsql/tvm"
)

const (
	barWidth = 30
	// A smaller change is within the curve's error.
	worthSaying = 0.02
)

func (s *Shell) advise(context.Context, []string) error {
	curve, budget := s.Directory().MissCurve(), s.Directory().Stats().BudgetBytes
	now := slices.IndexFunc(curve, func(p tvm.MissPoint) bool { return p.BudgetBytes >= budget })
	if now < 0 || now+1 == len(curve) || curve[now].BudgetBytes >= 2*budget {
		s.say("There are too few samples to advise yet. The curve counts reads and writes of data in memory that pass SQLite's own cache.")
		return nil
	}
	s.printf("%9s  misses\n", "budget")
	for i, p := range curve {
		if i > 0 && i != now && i < len(curve)-1 && curve[i-1].MissRatio == curve[len(curve)-1].MissRatio {
			continue // it is flat from here
		}
		line := fmt.Sprintf("%9s  %6s %s", roughly(p.BudgetBytes), percent(p.MissRatio), strings.Repeat("█", int(math.Round(p.MissRatio*barWidth))))
		line = strings.TrimRight(line, " ")
		if i == now {
			line += " ← now"
		}
		s.printf("%s\n", line)
	}
	s.say(advice(curve, now))
	return nil
}

func (s *Shell) say(sentence string) {
	if width := s.style().Width; width > 0 {
		sentence = wrapWords(sentence, width, "")
	}
	s.printf("%s\n", sentence)
}

func percent(ratio float64) string { return fmt.Sprintf("%.0f%%", 100*ratio) }

// roughly rounds a size, since the default budget is a share of the machine's RAM.
func roughly(bytes int64) string {
	unit := int64(1 << 20)
	if bytes >= 1<<30 {
		unit = 1 << 28
	}
	return bytesize.Format((bytes + unit/2) / unit * unit)
}

func advice(curve []tvm.MissPoint, now int) string {
	ratio := curve[now].MissRatio
	switch better := slices.IndexFunc(curve[now:], func(p tvm.MissPoint) bool { return p.MissRatio <= ratio-worthSaying }); {
	case better == 1:
		return fmt.Sprintf("Doubling the budget to %s would cut misses from %s to %s.", roughly(curve[now+1].BudgetBytes), percent(ratio), percent(curve[now+1].MissRatio))
	case better > 1:
		p := curve[now+better]
		return fmt.Sprintf("Doubling the budget would not help, but %s would cut misses from %s to %s.", roughly(p.BudgetBytes), percent(ratio), percent(p.MissRatio))
	}
	least := now
	for least > 0 && curve[least-1].MissRatio < ratio+worthSaying/2 {
		least--
	}
	if least == now {
		return fmt.Sprintf("A larger budget would not help: misses are %s.", percent(ratio))
	}
	return fmt.Sprintf("A larger budget would not help: misses are %s, and would be %s with only %s.", percent(ratio), percent(curve[least].MissRatio), roughly(curve[least].BudgetBytes))
}
