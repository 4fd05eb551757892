// Package lockstep runs each op on the reference and on a machine, and holds
// the one against the other, against the properties and against the bounds.
package lockstep

import (
	"fmt"
	"math"

	"github.com/diffharness/diffharness/diff/internal/bounds"
	"github.com/diffharness/diffharness/diff/internal/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Session is the reference and a machine in the same state. It is not safe
// for concurrent use. After a divergence that Blocks, only Pop is meaningful.
type Session struct {
	// Tally counts what the session does. It may be replaced between ops.
	Tally *Tally
	// Guest, if set, is judged too.
	Guest Guest

	comparison comparison
	last       machine.Transition
	outcome    machine.Outcome
	bounds     bounds.Tracker
	now        moment
	saved      []moment
}

type moment struct {
	pool    reference.Pool
	scalars property.Scalars
}

// NewSession starts from a machine that is in the state of start.
func NewSession(m machine.Machine, start *reference.Pool, lenient Leniency) *Session {
	s := &Session{Tally: new(Tally), now: moment{pool: *start}}
	s.comparison = comparison{machine: m, lenient: lenient, t: &s.last, out: &s.outcome}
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
func (s *Session) Step(op *reference.Op) (*Divergence, error) {
	t := &s.last
	t.Run(&s.now.pool, op)
	if _, reverted := t.Result.Err.(reference.Revert); t.Result.Err != nil && !reverted { //nolint:errorlint // A Revert is never wrapped.
		return nil, t.Result.Err
	}
	if op.Kind == reference.Advance && op.Seconds > math.MaxUint32-s.now.pool.OracleAge() {
		return nil, fmt.Errorf("%w: advance: the oldest observation would be 2^32 seconds old, which the contract does not provide for", reference.ErrInvalidOp)
	}
	if err := s.comparison.machine.Apply(op, t.Work(), &s.outcome); err != nil {
		return nil, err
	}
	s.Tally.count(t)

	if d := s.comparison.twice((*comparison).step); d != nil {
		d.Topic = op.Kind.String() + ": " + d.Topic
		return d, nil
	}
	violation := property.Step(op, &s.now.scalars, &s.comparison.scalars)
	s.now = moment{t.After, s.comparison.scalars}
	if violation != nil {
		return broken(violation), nil
	}
	if d := s.checkBounds(); d != nil || s.Guest == nil {
		return d, nil
	}
	return s.Guest.Judge(t, &s.Tally.Guest)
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

func (s *Session) checkBounds() *Divergence {
	t := &s.last
	switch {
	case t.Result.Err != nil:
	case t.Op.Kind == reference.Mint, t.Op.Kind == reference.Burn:
		s.bounds.Restart()
	case t.Op.Kind == reference.Swap:
		returned := [2]reference.Int{reference.Int(machine.WordAt(s.outcome.Output, 0)), reference.Int(machine.WordAt(s.outcome.Output, 1))}
		if violations := s.bounds.Swap(&t.Op, t.After.Config().Fee, t.Result.Steps, returned, &s.Tally.Bounds); violations != nil {
			claim := violations[0].Claim
			return single(Bound, claim.ID(), Row{"bound " + claim.ID(), claim.String(), violations[0].Witness})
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
		return single(Expectation, step.Op.Kind.String()+": "+m.Field, Row(*m)), nil
	}
	return d, nil
}

// Audit compares the whole state through the pool's own getters, and checks
// the properties that need all of it. Its cost follows the size of the pool.
func (s *Session) Audit() (*Divergence, error) {
	s.Tally.Audits++
	s.last.After = s.now.pool
	if d := s.comparison.twice((*comparison).audit); d != nil {
		d.Topic = "getter: " + d.Topic
		return d, nil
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
