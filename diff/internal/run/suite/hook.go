package suite

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

const (
	hookedOps = "hooked ops"
	// hookUnitSteps is the ops in a unit, and hookTracedUnits is as tracedUnits, of which a hook gets every tenth.
	hookUnitSteps, hookTracedUnits = 150, 40
	// One unit in longEvery is a long sequence instead, for a hook that changes its ways after many ops.
	longEvery, longSequence = 64, 1000
)

// Hook adds the phases for a hook under test: random ops on the pools that it accepts, and what strangers can do.
func (p *Plan) Hook(survey *machine.Survey, steps int) {
	h, fork := survey.Hook, generate.Study(survey)
	if len(h.Pools) == 0 {
		// What is wrong with it before any op may well be the reason.
		file := generate.HookPool(machine.HookPool{TickSpacing: 1}, reference.Address{})
		p.scenarios(report.Phase{Name: "permissions", Scope: "its bits and its callbacks"}, []*fixtures.Pool{file}, -1, false, false)
		return
	}
	files := make([]*fixtures.Pool, len(h.Pools))
	for i, kind := range h.Pools {
		files[i] = generate.HookPool(kind, h.Hook)
	}
	p.files = append(p.files, files...)
	p.hookedOps(files, fork, steps)

	// A pool with ether and a dynamic fee, if the hook takes one, comes last.
	benches := slices.Compact([]*fixtures.Pool{files[0], files[len(files)-1]})
	phase := p.phase(report.Phase{Name: "callbacks", Scope: "each, and unlockCallback, called by a stranger inside an unlock and outside"}, false)
	for _, bench := range benches {
		p.add(batch{phase: phase, size: 1 + len(machine.HookCallbacks), unit: func(i int) unit {
			return p.scripted(bench, fork, i, func(g *generate.Generator, pool *reference.Pool) [][]reference.Op {
				if i == len(machine.HookCallbacks) {
					return g.Unlockings(pool)
				} else if c := machine.HookCallbacks[i]; (h.Bits()|h.Implemented)&c.Bit != 0 {
					return g.Intrusions(pool, c)
				}
				return nil
			})
		}})
	}
	p.Probe(survey, fork, benches[0], nil)
}

func (p *Plan) hookedOps(files []*fixtures.Pool, fork generate.Fork, steps int) {
	if steps == 0 {
		p.LeaveOut("random ops", "--steps 0")
		return
	}
	p.identify(steps)
	scope := fmt.Sprintf("swaps, round trips, liquidity, time and other pools, on %s of pool", number.Plural(len(files), "kind"))
	count := (steps + hookUnitSteps - 1) / hookUnitSteps
	inPhase := p.add(batch{phase: p.phase(report.Phase{Name: hookedOps, Scope: scope}, false), size: count, unit: func(i int) unit {
		return unit{pool: -1, wild: true, random: true, traced: i%10 == 0 && i < 10*hookTracedUnits, run: func(ctx context.Context, w *worker, r *result) error {
			// The stride has a short run meet every fee, spacing and currency.
			const stride = 37
			s := &sequencer{file: files[(i*stride+i/len(files))%len(files)], small: true, fork: fork}
			size, length := min(hookUnitSteps, steps), 0
			if i%longEvery == longEvery-1 {
				size, length = longSequence, longSequence
			}
			return s.run(ctx, w, r, rand.New(rand.NewPCG(p.Seed, 1<<32+uint64(i))), size, length, true)
		}}
	}})
	p.endless = append(p.endless, func(i int) unit { return inPhase(count + i) })
}
