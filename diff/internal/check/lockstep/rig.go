package lockstep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Rig is what pool files are run on. With a Guest it is not safe for concurrent use.
type Rig struct {
	Target  *evmharness.Target
	Lenient Leniency
	// Limit is what a hook may take.
	Limit hook.Limit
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
	// Market is what is ordinary on its pool, if it was met on ordinary ops.
	Market *scope.Market
	// OwnPool is set if Scenario starts from the user's pool, which shrinking then keeps.
	OwnPool bool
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
	Engine *evmharness.Engine
	// Met is the survivable failures on the way to the starting state, and Allowed counts those that are allowed.
	Met       []*Failure
	Allowed   ForkStats
	simulated bool
}

// maxSimulatedSetup is the most mints that are sent as transactions. A larger
// pool is built on the direct EVM, and becomes the simulated chain's genesis.
const maxSimulatedSetup = 16

// Open deploys a pool and brings it to its starting state, in lockstep. If
// a divergence blocks that, it returns a failure and no stand.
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
	stand := &Stand{Session: NewSession(engine, &start, r.Lenient), Engine: engine, simulated: simulated}
	after := func(ops int) *fixtures.Pool {
		bare := pool.With(setup[:ops])
		bare.SqrtPriceX96.Clear()
		bare.Positions, bare.History = nil, nil
		return bare
	}
	stand.meet(stand.surveyed(), func() *fixtures.Pool { return after(0) })
	if err := r.prepareHook(ctx, stand, pool); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", pool.Source, err)
	}
	engine.Simulate(simulated && len(setup) <= maxSimulatedSetup)
	for i := range setup {
		d, err := stand.Step(&setup[i])
		if err == nil && (d == nil || !d.Blocks()) && stand.last.Result.Err != nil {
			if err = stand.last.Result.Err; stand.outcome.Hook != nil {
				err = errors.New(engine.Survey().Describe(&stand.outcome.Reply))
			}
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			engine.Close()
			return nil, nil, fmt.Errorf("%s: building the pool, %s: %w", pool.Source, fixtures.Describe(&setup[i]), err)
		}
		if d != nil && d.Blocks() {
			engine.Close()
			return nil, &Failure{Divergence: d, Scenario: after(i + 1)}, nil
		}
		stand.meet(d, func() *fixtures.Pool { return after(i + 1) })
	}
	stand.Allowed, stand.now.past = stand.Tally.Fork, nil
	engine.Simulate(simulated)
	stand.Guest, stand.Window = r.Guest, pool.Window
	return stand, nil, nil
}

// prepareHook gives a new stand what it needs if there is a hook under test.
func (r Rig) prepareHook(ctx context.Context, stand *Stand, pool *fixtures.Pool) error {
	if r.Target.Survey().Hook == nil {
		if pool.NeedsHook {
			return errors.New("it is about a hook's code: give that with --hook")
		}
		return nil
	}
	stand.limit = r.Limit
	stand.reopen = func() (*Session, error) {
		r.Probe = nil
		again, _, err := r.Open(ctx, pool, false)
		if again == nil {
			return nil, err
		}
		return again.Session, nil
	}
	return stand.Follow([]reference.Op{machine.Float(fixtures.Others)})
}

// meet keeps the first failure of each kind. The divergence may be nil.
func (s *Stand) meet(d *Divergence, scenario func() *fixtures.Pool) {
	if d == nil {
		return
	}
	for _, one := range d.All() {
		if !slices.ContainsFunc(s.Met, func(f *Failure) bool { return f.Topic == one.Topic }) {
			s.Met = append(s.Met, &Failure{Divergence: one, Scenario: scenario()})
		}
	}
}

// Audit is the session's, on the direct EVM: it may take two ops for each position.
func (s *Stand) Audit() (*Divergence, error) {
	s.Engine.Simulate(false)
	defer s.Engine.Simulate(s.simulated)
	return s.Session.Audit()
}

// Run runs a pool file's steps and then, if asked, an audit. It returns each
// failure met, up to the op at which one blocks.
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

	tally.Fork.Merge(&stand.Allowed)
	failures, err := stand.Play(ctx, pool, audit)
	return slices.Concat(stand.Met, failures), err
}

// Play is Run on a stand that is in the pool file's starting state.
func (s *Stand) Play(ctx context.Context, pool *fixtures.Pool, audit bool) (failures []*Failure, err error) {
	for i := range pool.Steps {
		outside := s.Tally.Outside
		d, err := s.Check(&pool.Steps[i])
		if s.Tally.Outside > outside { // The state after it is not known, so the rest is not judged either.
			s.Tally.Outside += uint64(len(pool.Steps) - 1 - i)
			break
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return failures, fmt.Errorf("%s: ops[%d]: %w", pool.Source, i, err)
		}
		if d != nil {
			if d.Source == Expectation {
				d.Topic += " in " + pool.Source // Each file's is a finding of its own.
			}
			prefix := *pool
			prefix.Steps, prefix.Alphabet = pool.Steps[:i+1], nil
			for _, one := range d.All() {
				failures = append(failures, &Failure{Divergence: one, Scenario: &prefix})
			}
			if d.Blocks() {
				return failures, nil
			}
		}
	}
	if !audit {
		return failures, nil
	}
	d, err := s.Audit()
	if d != nil {
		failures = append(failures, &Failure{Divergence: d, Scenario: pool, Audited: true})
	}
	return failures, err
}
