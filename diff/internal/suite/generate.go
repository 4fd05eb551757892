package suite

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/generate"
	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/diff/internal/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Generation is a phase of seeded random ops.
type Generation struct {
	Subjects []*Subject
	// Steps is the number of ops to run on the bytecode.
	Steps int
	Focus generate.Focus
	// Fresh adds pools that are not yet initialized, of any fee and spacing.
	Fresh bool
	// Aged adds the subjects again, with counters that are about to wrap.
	Aged bool
	// Favoured are kinds of op that get sequences of their own besides.
	Favoured []reference.Kind
}

const (
	// unitSteps is the ops in a unit.
	unitSteps = 500
	// tracedUnits is how many units coverage is measured on; tracing is slow.
	tracedUnits = 100
	// smallPool is the most records that a pool may start with and be audited
	// after each sequence. A larger one is audited after its first unit alone.
	smallPool = 200
)

// largestRings gives the units whose oracle is at, or one short of, its largest size. They are slow to load.
var largestRings = map[int]uint16{110: math.MaxUint16, 210: math.MaxUint16 - 1, 310: math.MaxUint16}

// Generate adds a generation. A run with fewer steps does the first units of
// one with more, and a run with a duration goes on with further ones.
func (p *Plan) Generate(g Generation) {
	if g.Steps == 0 {
		p.LeaveOut("random ops", "--steps 0")
		return
	}
	p.identify(g.Steps, g.Focus, g.Fresh, g.Aged)
	scope := "every function, with reverts, re-entry and callers who cheat"
	if g.Focus == generate.Trading {
		scope = "mostly swaps, mints and burns"
	}
	phase := p.phase(report.Phase{Name: "random ops", Scope: scope}, false)
	sequences := make([]*sequencer, len(g.Subjects))
	for i, s := range g.Subjects {
		sequences[i] = newSequencer(s.file, &s.state, g.Focus)
	}

	count := (g.Steps + unitSteps - 1) / unitSteps
	makeUnit := func(i int) unit {
		steps := unitSteps
		if i == count-1 {
			steps = g.Steps - i*unitSteps
		}
		// Of every ten units, two may be on fresh pools and one on an aged one.
		turn, subject := i%10, (i+i/len(g.Subjects))%len(g.Subjects)
		u := unit{pool: -1, wild: true, traced: i < tracedUnits}
		fresh, aged := g.Fresh && turn%5 == 1, g.Aged && (turn == 8 || largestRings[i] != 0)
		if !fresh && !aged {
			u.pool = g.Subjects[subject].index
		}
		u.run = func(ctx context.Context, w *worker, r *result) error {
			rng := rand.New(rand.NewPCG(p.Seed, 1<<32+uint64(i)))
			switch {
			case fresh:
				return runFresh(ctx, w, r, rng, g.Focus, steps)
			case aged:
				ring := cmp.Or(largestRings[i], uint16(1+rng.IntN(1<<rng.IntN(8))))
				return runAged(ctx, w, r, rng, g.Focus, steps, g.Subjects[subject], ring)
			}
			return sequences[subject].run(ctx, w, r, rng, steps, 0, i < len(g.Subjects))
		}
		return u
	}
	inPhase := p.add(batch{phase: phase, size: count, unit: makeUnit})
	p.endless = append(p.endless, func(i int) unit { return inPhase(count + i) })
	p.favour(g, sequences)
}

// favour adds, for each favoured kind, short sequences in which half of the ops are of it.
func (p *Plan) favour(g Generation, sequences []*sequencer) {
	if len(g.Favoured) == 0 {
		return
	}
	const unitsPerKind = 10
	steps := min(max(g.Steps/100, 10), 100)
	phase := p.phase(report.Phase{Name: "rarer ops", Scope: "those that the simulator declares, and that trading has few of"}, false)
	p.add(batch{phase: phase, size: unitsPerKind * len(g.Favoured), unit: func(i int) unit {
		subject := i % len(sequences)
		s := *sequences[subject]
		s.favoured = g.Favoured[i/unitsPerKind]
		return unit{pool: g.Subjects[subject].index, wild: true, run: func(ctx context.Context, w *worker, r *result) error {
			return s.run(ctx, w, r, rand.New(rand.NewPCG(p.Seed, 1<<48+uint64(i))), steps, 0, false)
		}}
	}})
}

func runFresh(ctx context.Context, w *worker, r *result, rng *rand.Rand, focus generate.Focus, steps int) error {
	const perPool = 100
	for ; steps > 0; steps -= perPool {
		file := generate.Fresh(rng)
		state, err := file.State(w.rig.Target.Pool().Profile)
		if err != nil {
			return err
		}
		// Short sequences try many starting prices.
		if err := newSequencer(file, &state, focus).run(ctx, w, r, rng, min(steps, perPool), 1<<(1+rng.IntN(6)), false); err != nil {
			return err
		}
	}
	return nil
}

func runAged(ctx context.Context, w *worker, r *result, rng *rand.Rand, focus generate.Focus, steps int, s *Subject, ring uint16) error {
	file, err := generate.Aged(rng, &s.state, ring)
	if err != nil {
		return err
	}
	state, err := file.State(w.rig.Target.Pool().Profile)
	if err != nil {
		return err
	}
	return newSequencer(file, &state, focus).run(ctx, w, r, rng, steps, 0, true)
}

// sequencer runs random sequences, each from the start of one pool.
type sequencer struct {
	file      *fixtures.Pool
	focus     generate.Focus
	positions []reference.PositionKey
	small     bool
	favoured  reference.Kind
}

func newSequencer(file *fixtures.Pool, state *reference.Pool, focus generate.Focus) *sequencer {
	s := &sequencer{file: file, focus: focus}
	for position := range state.Positions() {
		s.positions = append(s.positions, position.PositionKey)
	}
	records := len(s.positions) + int(state.State().ObservationCardinalityNext)
	for range state.Ticks() {
		records++
	}
	s.small = records <= smallPool
	return s
}

// run runs steps ops, in sequences of the given length or, if that is 0, of various ones.
func (s *sequencer) run(ctx context.Context, w *worker, r *result, rng *rand.Rand, steps, length int, auditLarge bool) error {
	stand, err := w.standFor(ctx, s.file, r)
	if stand == nil {
		return err
	}
	stand.Tally = &r.tally
	for goal := r.tally.Transitions + uint64(steps); r.tally.Transitions < goal; {
		end := min(r.tally.Transitions+uint64(cmp.Or(length, 15<<rng.IntN(4))), goal)
		stand.Push()
		g := generate.New(rng, s.focus, s.positions)
		g.Favour(s.favoured)
		err := s.sequence(ctx, stand, r, g, end, s.small || auditLarge && end == goal)
		if stand.Pop(); err != nil {
			return err
		}
	}
	return nil
}

// sequence runs ops until the unit has made end transitions, or one diverges.
func (s *sequencer) sequence(ctx context.Context, stand *lockstep.Stand, r *result, g *generate.Generator, end uint64, audit bool) error {
	r.sequences++
	ops := r.ops[:0]
	defer func() { r.ops = ops }()
	scenario := func() *fixtures.Pool { return s.file.With(ops) }
	for r.tally.Transitions < end {
		ops = append(ops, g.Next(stand.Pool()))
		d, err := stand.Step(&ops[len(ops)-1])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w", s.file.Source, err)
		}
		if d == nil {
			continue
		}
		if r.fail(d, scenario, false); d.Costly || d.Blocks() && r.blocked >= maxBlocked {
			return errEnough
		} else if d.Blocks() {
			return nil
		}
	}
	if !audit {
		return nil
	}
	d, err := stand.Audit()
	if d != nil {
		r.fail(d, scenario, true)
	}
	return err
}
