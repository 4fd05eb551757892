// Package adapter judges a user's simulator on the transitions that the
// reference and the bytecode agree on. The simulator is a Go value, or a
// process that speaks the protocol of docs/simulators.md.
package adapter

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Declaration is what a simulator says that it can do.
type Declaration struct {
	Name string
	scope.Scope
	// Returns holds the names of fields.
	Returns []string
	// Optional lets an answer leave out fields.
	Optional bool
	// KeepsState is set if it carries on from its own last answer.
	KeepsState bool
}

// Answer is what a simulator says of one op.
type Answer struct {
	// Declined is its reason for not answering, if it did not.
	Declined string
	// Reverted is set if it refused the op or threw, and Reason says why.
	Reverted bool
	Reason   string
	// Values holds one number for a field, or a list for observe's.
	Values map[string][]*big.Int
}

// Simulator answers ops.
type Simulator interface {
	// Answer runs op on a pool. With inStep, the simulator's last answer was
	// right and led to this very pool. An error is a *Breakdown, or else
	// wraps lockstep.ErrGuest.
	Answer(pool *reference.Pool, op *reference.Op, inStep bool) (Answer, error)
	Close()
}

// Breakdown is a hang or a crash that repeats on one input.
type Breakdown struct {
	// What is "hang" or "crash".
	What, Message, Detail string
	Costly                bool
}

func (b *Breakdown) Error() string { return b.Message }

// Judge is a lockstep.Guest.
type Judge struct {
	Declaration
	Simulator
	Tolerance Tolerance

	// reached is the pool that the simulator's last answer led to, if it was right.
	reached reference.Pool
	// unseen holds the abilities of the ops on the way there that had no field
	// to compare, and counted is where they are to be counted once one has.
	unseen  []string
	counted *lockstep.GuestStats
	// asked is only appended to, since divergences share it.
	asked []lockstep.Question
}

// maxAsked is how many questions are sure to be remembered for a reproducer.
const maxAsked = 4096

// Close ends the simulator's process, and forgets what that has been told.
func (j *Judge) Close() {
	j.Simulator.Close()
	j.reached, j.unseen, j.asked = reference.Pool{}, nil, nil
}

// Judge holds the simulator against one transition.
func (j *Judge) Judge(t *machine.Transition, stats *lockstep.GuestStats) (*lockstep.Divergence, error) {
	op, ok := j.Op(t)
	if !ok {
		stats.Unsupported++
		return nil, nil
	}
	shown, inStep, unseen := scope.Shown(t), j.reached == t.Before, j.unseen
	for _, ability := range shown {
		stats.Try(ability, lockstep.Trial{Offered: 1})
	}
	if !inStep || stats != j.counted {
		unseen = nil
	}
	if len(j.asked) == 2*maxAsked {
		j.asked = slices.Clone(j.asked[maxAsked:])
	}
	j.asked = append(j.asked, lockstep.Question{Pool: t.Before, Op: t.Op, Follows: inStep})
	j.reached, j.unseen, j.counted = reference.Pool{}, nil, stats

	answer, err := j.Answer(&t.Before, &op, inStep)
	d := &lockstep.Divergence{Source: lockstep.Simulator, Asked: j.asked}
	if breakdown, ok := errors.AsType[*Breakdown](err); ok {
		d.Row = lockstep.Row{Field: "outcome", Want: "an answer", Got: breakdown.Message}
		d.Topic, d.Rows, d.Detail, d.Costly = op.Kind.String()+": "+breakdown.What, []lockstep.Row{d.Row}, breakdown.Detail, breakdown.Costly
		j.asked = nil // The process has gone.
		return d, nil
	}
	if err != nil {
		return nil, err
	}
	if answer.Declined != "" {
		stats.Decline(fmt.Sprintf("%.80s", answer.Declined), 1)
		return nil, nil
	}

	exact, err := j.compare(t, &answer, d, stats)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w, in its answer to %s", lockstep.ErrGuest, err, fixtures.Describe(&op))
	case len(d.Rows) == 0 && j.KeepsState && op.Kind != reference.Swap:
		j.reached, j.unseen = t.After, slices.Concat(unseen, shown)
		return nil, nil
	case len(d.Rows) == 0:
		stats.Decline("nothing to compare", 1)
		return nil, nil
	case t.Result.Err == nil:
		shown, unseen = append(shown, unseen...), nil
	}
	for _, ability := range shown {
		stats.Try(ability, lockstep.Trial{Compared: 1})
	}
	if stats.Compared++; d.Topic != "" {
		// Many different mistakes show in the amounts; few in any other field alone.
		d.ByTrait = d.Topic == amountsOrPrice || d.Topic == "outcome"
		d.Topic, d.Traits = op.Kind.String()+": "+d.Topic, lockstep.TraitsOf(t)
		if d.Field == "tick" { // With the right price, only where the swap ended can matter.
			d.Traits &= lockstep.EndedOnBoundary
		}
		return d, nil
	}
	if exact {
		j.reached, j.unseen = t.After, unseen
	} else {
		stats.Inexact++
	}
	return nil, nil
}
