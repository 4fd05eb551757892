// Package lockstep runs each op on the reference and on a machine, and holds
// the one against the other, against the properties and against the bounds.
package lockstep

import (
	"fmt"
	"math"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/diff/internal/check/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/window"
	"github.com/diffharness/diffharness/reference"
)

// Session is the reference and a machine in the same state. It is not safe
// for concurrent use. After a divergence that Blocks, only Pop is meaningful.
type Session struct {
	// Tally counts what the session does. It may be replaced between ops.
	Tally *Tally
	// Guest, if set, is judged too.
	Guest Guest
	// Window, if set, is the ticks that are known. An op that leaves them is counted, and not run.
	Window *reference.Range

	// usual is the pool's parameters as its file gives them.
	usual      reference.Config
	calls      [3]int
	adapted    reference.Op
	comparison comparison
	last       machine.Transition
	outcome    machine.Outcome
	bounds     bounds.Tracker
	now        moment
	saved      []moment

	// limit is what a hook may take, and reopen returns a new session at this one's start, or nil.
	limit  hook.Limit
	reopen func() (*Session, error)
}

type moment struct {
	pool    reference.Pool
	scalars property.Scalars
	// past and trip are kept for a hook.
	past *past
	trip hook.Trip
}

// NewSession starts from a machine that is in the state of start.
func NewSession(m machine.Machine, start *reference.Pool, lenient Leniency) *Session {
	s := &Session{Tally: new(Tally), usual: start.Config(), now: moment{pool: *start}}
	s.comparison = comparison{machine: m, survey: m.Survey(), lenient: lenient, t: &s.last, out: &s.outcome}
	for i, key := range machine.Scalars {
		s.now.scalars[i], _ = m.Read(key) // The first comparison reports a broken getter.
	}
	return s
}

// Pool returns the reference's state, which is valid until the next call.
func (s *Session) Pool() *reference.Pool { return &s.now.pool }

// Last returns the reference's transition for the last op.
func (s *Session) Last() *machine.Transition { return &s.last }

// Gas returns what the last op cost on the machine.
func (s *Session) Gas() uint64 { return s.outcome.Gas }

// Accepted reports whether the machine accepted the last op.
func (s *Session) Accepted() bool { return s.outcome.Status == machine.Returned }

// Changed reports whether the last op, a stranger's call, has left a trace in the pool.
func (s *Session) Changed() bool {
	return (s.comparison.waived || s.outcome.Hook != nil) && s.effect() != ""
}

// Drift returns the drift of the swaps since the liquidity last changed hands, and its bound.
func (s *Session) Drift() bounds.Point { return s.bounds.Drift() }

// Push saves the state of both sides.
func (s *Session) Push() {
	s.saved = append(s.saved, s.now)
	s.comparison.machine.Push()
	s.bounds.Push()
}

// Pop returns to the state last saved.
func (s *Session) Pop() {
	last := len(s.saved) - 1
	s.now, s.saved = s.saved[last], s.saved[:last]
	s.comparison.machine.Pop()
	s.bounds.Pop()
}

// Step runs op on both sides. An error wraps reference.ErrInvalidOp if the op
// is at fault, and otherwise means that a machine failed.
func (s *Session) Step(given *reference.Op) (*Divergence, error) {
	c, t := &s.comparison, &s.last
	c.met, c.reconciled = c.met[:0], reconciled{}
	op, before, d := s.adapt(given)
	if d != nil {
		return d, nil
	}
	t.Run(before, op)
	if _, reverted := t.Result.Err.(reference.Revert); t.Result.Err != nil && !reverted { //nolint:errorlint // A Revert is never wrapped.
		return nil, t.Result.Err
	}
	if s.Window != nil && window.Leaves(*s.Window, t) {
		s.Tally.Outside++
		return nil, nil
	}
	if op.Kind == reference.Advance && op.Seconds > math.MaxUint32-s.now.pool.OracleAge() {
		return nil, fmt.Errorf("%w: advance: the oldest observation would be 2^32 seconds old, which the contract does not provide for", reference.ErrInvalidOp)
	}
	if op.Kind == reference.Call && !isStranger(op.Sender) {
		s.Tally.count(t)
		err := s.tryPrivileged(op)
		return s.unallowed(nil), err
	}
	work := t.Work()
	if op.Kind < reference.Malformed && !t.Op.ForV4 {
		work.Calls = t.AppendCalls(s.calls[:0])
	}
	if op.Setting != nil && op.Setting.Watch {
		work.Watched = watched(t)
		c.watched = work.Watched
	}
	if err := c.machine.Apply(&t.Op, work, &s.outcome); err != nil {
		return nil, err
	}
	if c.survey.Hook != nil {
		return s.stepHooked()
	}
	s.Tally.count(t)
	if op.Setting != nil && op.Setting.Twin {
		s.judgeTwin()
		return s.unallowed(nil), nil
	}
	if d = s.compare(); d != nil {
		return d, nil
	}
	if s.Guest == nil || c.waived {
		return s.unallowed(nil), nil
	}
	d, err := s.Guest.Judge(t, &s.Tally.Guest)
	return s.unallowed(d), err
}

// compare holds the last op against the reference, the properties and the
// bounds, and moves on to the state after it. It returns what blocks, if anything does.
func (s *Session) compare() *Divergence {
	c, t := &s.comparison, &s.last
	if c.quiet((*comparison).step); c.differs {
		c.met = c.met[:0]
		if d := s.reconcile(); d != nil {
			return d
		}
		if d := c.twice((*comparison).step); d != nil {
			d.Topic = t.Op.Kind.String() + ": " + d.Topic
			return d
		}
	}
	if c.survey.Foreign {
		c.noteAdaptations()
	}
	violation := property.Step(&t.Op, &s.now.scalars, &c.scalars)
	if s.now.pool, s.now.scalars = t.After, c.scalars; t.After.Config() != s.usual {
		s.now.pool = t.After.Amended(s.usual, t.After.State())
	}
	if c.survey.Hook != nil {
		return nil // The rest is about the manager alone, and a hook may trade and donate in the middle of any op.
	}
	if violation != nil {
		return broken(violation)
	}
	return s.checkBounds()
}

// Diverged is a divergence as an error, with the ops that led to it.
type Diverged struct {
	*Divergence
	Ops []reference.Op
}

func (d *Diverged) Error() string { return d.String() }

// Follow runs the last op of a path, for callers to whom a divergence is an
// error: it returns one as a *Diverged.
func (s *Session) Follow(path []reference.Op) error {
	d, err := s.Step(&path[len(path)-1])
	if d != nil {
		return &Diverged{d, path}
	}
	return err
}

// checkBounds follows the swaps of the session's own pool.
func (s *Session) checkBounds() *Divergence {
	t := &s.last
	if t.Result.Err != nil {
		return nil
	}
	config := t.After.Config()
	for op, r := range t.Op.Each(&t.Result) {
		switch {
		case op.Key != nil && *op.Key != config.Key():
		case op.Kind == reference.Mint, op.Kind == reference.Burn, op.Kind == reference.ModifyLiquidity:
			s.bounds.Restart()
		case op.Kind == reference.Swap:
			var violations []bounds.Violation
			if t.Op.ForV4 { // The event has shown these amounts to be the bytecode's.
				violations = s.bounds.SwapV4(op, r.Steps, r.Core, &s.Tally.Bounds)
			} else {
				returned := [2]reference.Int{reference.Int(machine.WordAt(s.outcome.Output, 0)), reference.Int(machine.WordAt(s.outcome.Output, 1))}
				violations = s.bounds.Swap(op, config.Fee, r.Steps, returned, &s.Tally.Bounds)
			}
			if violations != nil {
				claim := violations[0].Claim
				return single(Bound, claim.ID(), Row{"bound " + claim.ID(), claim.String(), violations[0].Witness})
			}
		}
	}
	return nil
}

// Check runs a step of a pool file, with its expectation.
func (s *Session) Check(step *fixtures.Step) (*Divergence, error) {
	d, err := s.Step(&step.Op)
	if err != nil || d != nil && d.Blocks() || step.Expect == nil {
		return d, err
	}
	if m := step.Expect.Check(&step.Op, &s.last.After, &s.last.Result); m != nil {
		unmet := single(Expectation, step.Op.Kind.String()+": "+m.Field, Row(*m))
		if d != nil {
			unmet.Also = d.All()
		}
		return unmet, nil
	}
	return d, nil
}

// Audit compares the whole state through the pool's own getters, and checks
// the properties that need all of it. Its cost follows the size of the pool.
func (s *Session) Audit() (*Divergence, error) {
	if s.Tally.Audits++; s.unborn() {
		return nil, nil
	}
	if s.last.After = s.now.pool; s.comparison.survey.Foreign {
		config, d := s.usual, (*Divergence)(nil)
		if config.Fee, d = s.fee(&reference.Op{Sender: fixtures.Trader}); d != nil {
			return d, nil
		}
		s.last.After = s.now.pool.Amended(config, s.now.pool.State())
	}
	if d := s.comparison.twice((*comparison).audit); d != nil {
		d.Topic = "getter: " + d.Topic
		return d, nil
	}
	if s.comparison.survey.Hook != nil { // Whether providers can leave is up to the hook, so that is tried by ops.
		return s.auditIsolation()
	}
	for _, check := range []func(machine.Machine, *reference.Pool) (*property.Violation, error){property.Structure, property.Solvent} {
		if violation, err := check(s.comparison.machine, &s.now.pool); violation != nil || err != nil {
			return broken(violation), err
		}
	}
	return nil, nil
}

func broken(v *property.Violation) *Divergence {
	if v == nil {
		return nil
	}
	return single(Property, v.Property, Row{v.Property, v.Want, v.Got})
}

func single(source Source, topic string, row Row) *Divergence {
	return &Divergence{Source: source, Topic: topic, Row: row, Rows: []Row{row}}
}
