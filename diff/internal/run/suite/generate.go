package suite

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/report"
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
	// Fork is for the focus on probing.
	Fork generate.Fork
	// Serve, if set, returns a pool like the given one that the code can be had as.
	Serve func(*fixtures.Pool) *fixtures.Pool
	// Guest, if set, is the simulator that the ops are for.
	Guest *scope.Scope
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
	everything := "every function, with reverts, re-entry and callers who cheat"
	if p.Profile == reference.UniswapV4 {
		everything = "several pools and actions in an unlock, with reverts, claims and scripted hooks"
	}
	phase := p.phase(map[generate.Focus]report.Phase{
		generate.Everything: {Name: "random ops", Scope: everything},
		generate.Trading:    {Name: "random ops", Scope: "those that the simulator declares, and a few to vary its states"},
		generate.Probing:    {Name: "settings", Scope: "other actors and blocks, short gas, delegatecall, and the state during calls"},
	}[g.Focus], false)
	sequences := make([]*sequencer, len(g.Subjects))
	for i, s := range g.Subjects {
		sequences[i] = g.sequencer(s.file, &s.state)
		sequences[i].fork = g.Fork
	}

	count := (g.Steps + unitSteps - 1) / unitSteps
	makeUnit := func(i int) unit {
		steps := unitSteps
		if i == count-1 {
			steps = g.Steps - i*unitSteps
		}
		// Of every ten units, two may be on fresh pools and one on an aged one.
		turn, subject := i%10, (i+i/len(g.Subjects))%len(g.Subjects)
		u := unit{pool: -1, wild: true, random: true, traced: i < tracedUnits && (g.Focus != generate.Probing || i < len(g.Subjects))}
		fresh, aged := g.Fresh && turn%5 == 1, g.Aged && (turn == 8 || largestRings[i] != 0)
		if !fresh && !aged {
			u.pool = g.Subjects[subject].index
		}
		u.run = func(ctx context.Context, w *worker, r *result) error {
			rng := rand.New(rand.NewPCG(p.Seed, 1<<32+uint64(i)))
			switch {
			case fresh:
				return runFresh(ctx, w, r, rng, &g, steps)
			case aged:
				ring := uint16(1 + rng.IntN(1<<rng.IntN(8)))
				if g.Guest == nil {
					ring = cmp.Or(largestRings[i], ring)
				}
				return runAged(ctx, w, r, rng, &g, steps, g.Subjects[subject], ring)
			}
			return sequences[subject].run(ctx, w, r, rng, steps, 0, i < len(g.Subjects))
		}
		return u
	}
	inPhase := p.add(batch{phase: phase, size: count, unit: makeUnit})
	p.endless = append(p.endless, func(i int) unit { return inPhase(count + i) })
}

func (g *Generation) sequencer(file *fixtures.Pool, state *reference.Pool) *sequencer {
	s := newSequencer(file, state, g.Focus)
	s.guest = g.Guest
	return s
}

func runFresh(ctx context.Context, w *worker, r *result, rng *rand.Rand, g *Generation, steps int) error {
	const perPool = 100
	for ; steps > 0; steps -= perPool {
		file, shortest := generate.Fresh(rng, w.rig.Target.Pool().Profile), 0
		if g.Guest != nil { // The first ops only bring it to a state to ask about.
			file, shortest = generate.FreshFor(rng, w.rig.Target.Pool().Profile, g.Guest), 16
		}
		if g.Serve != nil {
			file = g.Serve(file)
		}
		state, err := file.State(w.rig.Target.Pool().Profile)
		if err != nil {
			return err
		}
		// Short sequences try many starting prices.
		if err := g.sequencer(file, &state).run(ctx, w, r, rng, min(steps, perPool), max(1<<(1+rng.IntN(6)), shortest), false); err != nil {
			return err
		}
	}
	return nil
}

func runAged(ctx context.Context, w *worker, r *result, rng *rand.Rand, g *Generation, steps int, s *Subject, ring uint16) error {
	file, err := generate.Aged(rng, &s.state, ring)
	if err != nil {
		return err
	}
	state, err := file.State(w.rig.Target.Pool().Profile)
	if err != nil {
		return err
	}
	return g.sequencer(file, &state).run(ctx, w, r, rng, steps, 0, true)
}
