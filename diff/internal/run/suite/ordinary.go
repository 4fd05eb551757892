package suite

import (
	"context"
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
)

// Ordinary adds a phase of ordinary ops for a simulator, on those subjects that
// have a market. If nothing else is to run, it is owed even if none has.
func (p *Plan) Ordinary(subjects []*Subject, guest *scope.Scope, steps int, alone bool) {
	const name, perUnit = "ordinary ops", 125
	var sequences []*sequencer
	var pools []int
	for _, subject := range subjects {
		s := newSequencer(subject.file, &subject.state, generate.Trading)
		if s.guest, s.market = guest, scope.MarketOf(&subject.state); s.market != nil {
			sequences, pools = append(sequences, s), append(pools, subject.index)
		}
	}
	switch why := "no pool has liquidity at its price within the simulator's domain"; {
	case steps == 0:
		p.LeaveOut(name, "--steps 0")
		return
	case len(sequences) == 0 && alone:
		p.report.Owed.Miss(verdict.Phase, name, why)
		return
	case len(sequences) == 0:
		p.Omit(name, why)
		return
	}

	description := report.Phase{Name: name, Scope: "trades of ordinary size, on " + number.Plural(len(sequences), "synthetic pool") + " shaped like real ones"}
	if p.OwnPool {
		description.Scope = "trades of ordinary size for this pool's depth"
	}
	// A short run is spread over the pools too.
	size := min((steps+len(sequences)-1)/len(sequences), perUnit)
	count := (steps + size - 1) / size
	p.identify(steps)
	inPhase := p.add(batch{phase: p.phase(description, false), size: count, unit: func(i int) unit {
		s := sequences[i%len(sequences)]
		return unit{pool: pools[i%len(pools)], wild: true, market: s.market, run: func(ctx context.Context, w *worker, r *result) error {
			return s.run(ctx, w, r, rand.New(rand.NewPCG(p.Seed, 1<<48+uint64(i))), size, 0, false)
		}}
	}})
	p.endless = append(p.endless, func(i int) unit { return inPhase(count + i) })
}
