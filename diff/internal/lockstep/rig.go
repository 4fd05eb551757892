package lockstep

import (
	"cmp"
	"context"
	"fmt"

	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
)

// Rig is what pool files are run on. With a Guest it is not safe for concurrent use.
type Rig struct {
	Target  *evmharness.Target
	Lenient Leniency
	// Guest may be nil.
	Guest Guest
	// Probe, if set, traces the direct EVM from the deployment on.
	Probe evmharness.Probe
}

// Close ends the rig's guest.
func (r Rig) Close() {
	if r.Guest != nil {
		r.Guest.Close()
	}
}

// Failure is a divergence, and a pool file that leads to it.
type Failure struct {
	*Divergence
	// Scenario meets it in its last step or, if Audited, in the audit after.
	Scenario *fixtures.Pool
	Audited  bool
	// Earlier is what a simulator must have been asked before Scenario.
	Earlier []*fixtures.Pool
	// Place is set if it was met in a chain's history.
	Place *Place
}

// Place is where in a chain's history something happened.
type Place struct {
	Event       string  `json:"event"`
	Pool        string  `json:"pool,omitempty"`
	Block       uint64  `json:"block"`
	Transaction string  `json:"transaction,omitempty"`
	LogIndex    *uint64 `json:"logIndex,omitempty"`
	// File names the file and the row of an export.
	File string `json:"file,omitempty"`
}

func (p *Place) String() string {
	text := "the " + p.Event
	if p.Pool != "" {
		text += " of " + p.Pool
	}
	if text += fmt.Sprint(" at block ", p.Block); p.Transaction != "" {
		text += ", transaction " + p.Transaction
	}
	if p.LogIndex != nil {
		text += fmt.Sprint(", log ", *p.LogIndex)
	}
	if p.File != "" {
		text += " (" + p.File + ")"
	}
	return text
}

// Stand is a session on a deployed pool.
type Stand struct {
	*Session
	Engine    *evmharness.Engine
	simulated bool
}

// maxSimulatedSetup is the most mints that are sent as transactions. A larger
// pool is built on the direct EVM, and becomes the simulated chain's genesis.
const maxSimulatedSetup = 16

// Open deploys a pool and brings it to its starting state, in lockstep. If
// that diverges, it returns a failure and no stand.
func (r Rig) Open(ctx context.Context, pool *fixtures.Pool, simulated bool) (*Stand, *Failure, error) {
	start, setup, err := pool.Start(r.Target.Pool().Profile)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", pool.Source, err)
	}
	engine, err := r.Target.Open(&start)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", pool.Source, err)
	}
	engine.Trace(r.Probe)
	stand := &Stand{NewSession(engine, &start, r.Lenient), engine, simulated}
	engine.Simulate(simulated && len(setup) <= maxSimulatedSetup)
	for i := range setup {
		d, err := stand.Step(&setup[i])
		if err == nil && d == nil && stand.last.Result.Err != nil {
			err = stand.last.Result.Err
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			engine.Close()
			return nil, nil, fmt.Errorf("%s: building the pool, %s: %w", pool.Source, fixtures.Describe(&setup[i]), err)
		}
		if d != nil {
			engine.Close()
			bare := pool.With(setup[:i+1])
			bare.SqrtPriceX96.Clear()
			bare.Positions = nil
			return nil, &Failure{Divergence: d, Scenario: bare}, nil
		}
	}
	engine.Simulate(simulated)
	stand.Guest = r.Guest
	return stand, nil, nil
}

// Audit is the session's, on the direct EVM: it may take two ops for each position.
func (s *Stand) Audit() (*Divergence, error) {
	s.Engine.Simulate(false)
	defer s.Engine.Simulate(s.simulated)
	return s.Session.Audit()
}

// Run runs a pool file's steps and then, if asked, an audit. It returns each
// failure met, of which only the last may block.
func (r Rig) Run(ctx context.Context, pool *fixtures.Pool, simulated, audit bool, tally *Tally) ([]*Failure, error) {
	stand, failure, err := r.Open(ctx, pool, simulated)
	if failure != nil {
		return []*Failure{failure}, nil
	}
	if err != nil {
		return nil, err
	}
	defer stand.Engine.Close()
	stand.Tally = tally

	var failures []*Failure
	for i := range pool.Steps {
		d, err := stand.Check(&pool.Steps[i])
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return failures, fmt.Errorf("%s: ops[%d]: %w", pool.Source, i, err)
		}
		if d != nil {
			if d.Source == Expectation {
				d.Topic += " in " + pool.Source // Each file's is a finding of its own.
			}
			prefix := *pool
			prefix.Steps, prefix.Alphabet = pool.Steps[:i+1], nil
			if failures = append(failures, &Failure{Divergence: d, Scenario: &prefix}); d.Blocks() {
				return failures, nil
			}
		}
	}
	if !audit {
		return failures, nil
	}
	d, err := stand.Audit()
	if d != nil {
		failures = append(failures, &Failure{Divergence: d, Scenario: pool, Audited: true})
	}
	return failures, err
}
