// Package adapter judges a user's simulator on the transitions that the
// reference and the bytecode agree on. The simulator is a Go value, or a
// process that speaks the protocol of docs/protocol.md.
package adapter

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Answer is what a simulator says of one question.
type Answer struct {
	// Declined is its reason for not answering, if it did not.
	Declined string
	// Reverted is set if it refused the op or threw, and Reason says why.
	Reverted bool
	Reason   string
	// Values holds one number for a field, or a list for observe's.
	Values map[string][]*big.Int
	// Records holds the ticks and the positions.
	Records map[string][]Record
}

// Simulator answers questions.
type Simulator interface {
	// Answer returns an error that is a *Breakdown, or else wraps lockstep.ErrGuest.
	Answer(*Question) (Answer, error)
	// Close makes it forget all that it has been asked, if it can.
	Close()
}

// Breakdown is a hang or a crash that repeats on one input.
type Breakdown struct {
	// What is "hang" or "crash", and may go on with its cause.
	What, Message, Detail string
	Costly                bool
}

func (b *Breakdown) Error() string { return b.Message }

// Judge is a lockstep.Guest.
type Judge struct {
	// Declaration has only the abilities of the family that is judged.
	Declaration
	Simulator
	Tolerance Tolerance

	// reached is the pool that the simulator's last answer led to, if it holds that.
	reached reference.Pool
	// unseen holds the abilities of the ops on the way there that had no field
	// to compare, and counted is where they are to be counted once one has.
	unseen  []string
	counted *lockstep.GuestStats
	// reshaped is set if one of the ops on the way changed the liquidity.
	reshaped bool
	// asked is only appended to, since divergences share it.
	asked []lockstep.Question
	// trail is for a simulator that builds its state from ops.
	trail trail
}

// maxAsked is how many questions are sure to be remembered for a reproducer.
const maxAsked = 4096

// Close ends the simulator's process, and forgets what that has been told.
func (j *Judge) Close() {
	j.Simulator.Close()
	j.reached, j.unseen, j.asked, j.trail = reference.Pool{}, nil, nil, trail{}
}

// Judge holds the simulator against one transition: against its op, and the small functions that it shows.
func (j *Judge) Judge(t *machine.Transition, stats *lockstep.GuestStats) (d *lockstep.Divergence, err error) {
	op, taken := j.Op(t)
	calls := j.calls(t)
	switch {
	case t.Op.Kind == reference.Advance:
	case !taken && len(calls) == 0:
		stats.Unsupported++
	case !j.Domain.Holds(t):
		taken, calls = false, nil
		stats.Outside++
	default:
		j.remember(t)
	}
	if j.FromOps {
		d, err = j.follow(t, &op, taken, stats)
	} else if taken {
		d, _, err = j.judgeOp(t, &op, j.reached == t.Before, stats)
	}
	for _, call := range calls {
		if err != nil || d != nil && d.Costly {
			break
		}
		var also *lockstep.Divergence
		if also, err = j.judgeCall(t, call, stats); d == nil || also != nil && also.Costly {
			d = also
		} else if also != nil {
			d.Also = append(d.Also, also)
		}
	}
	return d, err
}

func (j *Judge) remember(t *machine.Transition) {
	if len(j.asked) == 2*maxAsked {
		j.asked = slices.Clone(j.asked[maxAsked:])
	}
	j.asked = append(j.asked, lockstep.Question{Pool: t.Before, Op: t.Op, Follows: j.reached == t.Before})
}

// judgeOp puts a transition's op to the simulator, and reports whether that then holds the state after it.
func (j *Judge) judgeOp(t *machine.Transition, op *reference.Op, inStep bool, stats *lockstep.GuestStats) (d *lockstep.Divergence, holds bool, err error) {
	shown, unseen := scope.Shown(t), j.unseen
	for _, ability := range shown {
		stats.Try(ability, lockstep.Trial{Offered: 1})
	}
	if !inStep || stats != j.counted {
		unseen, j.reshaped = nil, false
	}
	j.reached, j.unseen, j.counted = reference.Pool{}, nil, stats

	c, err := j.put(t, &Question{Pool: &t.Before, Op: op, InStep: inStep}, stats)
	if c == nil {
		return nil, false, err
	}
	keeps := j.Keeps == keepsState
	c.d.Kept = keeps && inStep
	j.reshaped = keeps && (j.reshaped || t.Result.Err == nil && scope.LiquidityChange(op).Sign() != 0)
	switch {
	case len(c.d.Rows) == 0 && keeps && (op.Kind != reference.Swap || j.FromOps):
		j.reached, j.unseen = t.After, slices.Concat(unseen, shown)
		return nil, true, nil
	case len(c.d.Rows) == 0:
		stats.Decline("nothing to compare", 1)
		return nil, false, nil
	case t.Result.Err == nil:
		shown, unseen = append(shown, unseen...), nil
		j.noteEffect(c)
	}
	if d = c.count(shown); d != nil {
		return d, false, nil
	}
	// One that is sent states is sent the right one after an answer that was nearly right.
	if holds = !c.inexact || j.FromOps; holds {
		j.reached, j.unseen = t.After, unseen
	}
	return nil, holds, nil
}

// noteEffect counts an answer that depends on how the simulator has booked a change of liquidity in its ticks.
func (j *Judge) noteEffect(c *comparison) {
	listed := slices.ContainsFunc(c.d.Rows, func(row lockstep.Row) bool { return strings.HasPrefix(row.Field, tickList.name) })
	crossed := lockstep.TraitsOf(c.t)&lockstep.CrossedTick != 0
	if listed && scope.LiquidityChange(&c.t.Op).Sign() != 0 || crossed && (j.reshaped || j.FromOps) {
		c.stats.Effects++
	}
}

func (j *Judge) judgeCall(t *machine.Transition, call *Call, stats *lockstep.GuestStats) (*lockstep.Divergence, error) {
	var shown []string
	if !call.trivial {
		shown = []string{call.name}
		stats.Try(call.name, lockstep.Trial{Offered: 1})
	}
	c, err := j.put(t, &Question{Call: call}, stats)
	if c == nil {
		return nil, err
	}
	d := c.count(shown)
	if d != nil {
		d.Traits, d.Detail = 0, "The request was {"+call.members()+"}\n"+d.Detail
	}
	return d, nil
}

// put asks a question, and compares the answer. It returns nil if the simulator declines.
func (j *Judge) put(t *machine.Transition, q *Question, stats *lockstep.GuestStats) (*comparison, error) {
	c := &comparison{Judge: j, t: t, stats: stats, d: &lockstep.Divergence{Source: lockstep.Simulator, Asked: j.asked}, about: t.Op.Kind.String()}
	if q.Call != nil {
		c.about = q.Call.name
	}
	answer, err := j.Answer(q)
	if breakdown, ok := errors.AsType[*Breakdown](err); ok {
		c.add(breakdown.What, lockstep.Row{Field: "outcome", Want: "an answer", Got: breakdown.Message}, true)
		c.d.Detail, c.d.Costly, c.brokeDown = breakdown.Detail, breakdown.Costly, true
		j.asked, j.reached, j.trail.held = nil, reference.Pool{}, 0 // The process has gone.
		return c, nil
	}
	switch {
	case err != nil:
		return nil, err
	case answer.Declined != "":
		stats.Decline(fmt.Sprintf("%.80s", answer.Declined), 1)
		return nil, nil
	case q.Call != nil:
		err = c.call(q.Call, &answer)
	default:
		err = c.op(&answer, j.Optional || q.Again)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w, in its answer to %v", lockstep.ErrGuest, err, q)
	}
	return c, nil
}

// count adds an answer that was compared to the statistics, and returns its divergence if it has one.
func (c *comparison) count(shown []string) *lockstep.Divergence {
	if c.brokeDown {
		return c.d
	}
	for _, ability := range shown {
		c.stats.Try(ability, lockstep.Trial{Compared: 1})
	}
	if c.stats.Compared++; c.overquoted {
		c.stats.Overquotes++
	}
	if c.d.Topic != "" {
		c.describe()
		return c.d
	}
	if c.inexact {
		c.stats.Inexact++
	}
	return nil
}
