package suite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// constantsPerUnit keeps a unit to a fraction of a second.
const constantsPerUnit = 16

// Probe adds phases for what is a fork's or a hook's own: the functions that it adds and
// the constants in its code. Ticks are tried on the second pool, unless that is nil.
func (p *Plan) Probe(survey *machine.Survey, fork generate.Fork, bench, fine *fixtures.Pool) {
	described := report.NewFork(survey)
	described.Functions = map[string]string{}
	described.Probed = slices.ContainsFunc(p.report.Phases, func(phase report.Phase) bool { return phase.Name == "settings" || phase.Name == hookedOps })
	for _, f := range fork.Functions {
		if selector := fmt.Sprintf("0x%x", f.Selector); f.Method != nil {
			described.Functions[selector] = f.Method.Sig
		} else if !f.Guessed {
			described.Functions[selector] = survey.FunctionName(f.Selector)
		}
	}
	p.report.Fork = described
	scope := fmt.Sprintf("%s and any fallback, called by a stranger", number.Plural(len(described.Functions), "function"))
	p.add(batch{phase: p.phase(report.Phase{Name: "added functions", Scope: scope}, false), size: len(fork.Functions), unit: func(i int) unit {
		return p.scripted(bench, fork, i, func(g *generate.Generator, pool *reference.Pool) [][]reference.Op {
			return g.Tries(pool, fork.Functions[i])
		})
	}})

	uses := "amounts, accounts, ticks, times, blocks and chains"
	if p.Profile == reference.UniswapV4 {
		uses = "amounts, callers and times"
	}
	scope = number.Plural(len(fork.Constants), "number") + " of its code, as " + uses
	phase, units := p.phase(report.Phase{Name: "constants", Scope: scope}, false), (len(fork.Constants)+constantsPerUnit-1)/constantsPerUnit
	add := func(file *fixtures.Pool, uses func(*reference.Pool, machine.Word) [][]reference.Op) {
		p.files = append(p.files, file)
		p.add(batch{phase: phase, size: units, unit: func(i int) unit {
			return p.scripted(file, fork, i, func(_ *generate.Generator, pool *reference.Pool) (scripts [][]reference.Op) {
				for _, c := range fork.Constants[i*constantsPerUnit : min((i+1)*constantsPerUnit, len(fork.Constants))] {
					scripts = append(scripts, uses(pool, c)...)
				}
				return scripts
			})
		}})
	}
	if add(bench, fork.Uses); fine != nil {
		add(fine, generate.UsesAsTick)
	}
}

// aftermath is how many ops follow a call that a stranger got through, and maxAftermaths how many such calls of a unit.
const aftermath, maxAftermaths = 40, 12

// scripted returns a unit that runs scripts, each from one state: a pool's, after some trade.
func (p *Plan) scripted(file *fixtures.Pool, fork generate.Fork, index int, scripts func(*generate.Generator, *reference.Pool) [][]reference.Op) unit {
	return unit{pool: -1, wild: true, traced: true, run: func(ctx context.Context, w *worker, r *result) error {
		stand, err := w.standFor(ctx, file, r)
		if stand == nil {
			return err
		}
		stand.Tally = &r.tally
		stand.Push()
		defer stand.Pop()
		prelude, aftermaths := fork.Trade(stand.Pool()), 0
		if ok, err := runScript(ctx, stand, r, file, nil, prelude); !ok {
			return err
		}
		s, rng := newSequencer(file, stand.Pool(), generate.Probing), rand.New(rand.NewPCG(p.Seed, 1<<56+uint64(index)))
		s.fork, s.positions = fork, slices.DeleteFunc(s.positions, func(key reference.PositionKey) bool { return stand.Engine.IsContract(key.Owner) })
		for _, script := range scripts(s.generator(stand, rng), stand.Pool()) {
			if !fits(stand, &script[0]) {
				continue
			}
			stand.Push()
			ok, err := runScript(ctx, stand, r, file, prelude, script)
			if ok && stand.Accepted() && script[0].Kind == reference.Call && aftermaths < maxAftermaths && stand.Changed() {
				aftermaths, s.prelude = aftermaths+1, slices.Concat(prelude, script)
				err = s.sequence(ctx, stand, r, s.generator(stand, rng), r.tally.Effort()+aftermath, true)
			}
			if stand.Pop(); err != nil && !errors.Is(err, errEnough) {
				return err
			}
		}
		return nil
	}}
}

// fits reports whether a constant can play the part that a script's first op
// gives it: no contract can be made to call, and no known function is an added one.
func fits(stand *lockstep.Stand, op *reference.Op) bool {
	if op.Kind == reference.Call && stand.Engine.Survey().Knows(op.Raw.Data) {
		return false
	}
	return op.Sender == fixtures.Admin || !stand.Engine.IsContract(op.Sender) && op.Recipient != stand.Engine.Address()
}

// runScript runs some ops that follow others, and reports whether it got to their end.
func runScript(ctx context.Context, stand *lockstep.Stand, r *result, file *fixtures.Pool, before, script []reference.Op) (bool, error) {
	r.sequences++
	for i := range script {
		d, err := stand.Step(&script[i])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return false, err
		}
		if d != nil {
			if r.fail(d, func() *fixtures.Pool { return file.With(slices.Concat(before, script[:i+1])) }, false); d.Blocks() {
				return false, nil
			}
		}
	}
	return true, nil
}
