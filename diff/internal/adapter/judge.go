// Package adapter judges a user's simulator on the transitions that the
// reference and the bytecode agree on. The simulator is a Go value, or a
// process that speaks the protocol of docs/simulators.md.
package adapter

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Declaration is what a simulator says that it can do.
type Declaration struct {
	Name string
	// Supports holds report.Abilities, and Returns the names of fields.
	Supports, Returns []string
	// Optional lets an answer leave out fields.
	Optional bool
}

func (d *Declaration) supports(ability string) bool { return slices.Contains(d.Supports, ability) }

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
}

// Judge holds the simulator against one transition.
func (j *Judge) Judge(t *machine.Transition, stats *lockstep.GuestStats) (*lockstep.Divergence, error) {
	op, ok := j.question(t)
	if !ok {
		stats.Unsupported++
		return nil, nil
	}
	answer, err := j.Answer(&t.Before, &op, j.reached == t.Before)
	j.reached = reference.Pool{}
	d := &lockstep.Divergence{Source: lockstep.Simulator}
	if breakdown, ok := errors.AsType[*Breakdown](err); ok {
		d.Row = lockstep.Row{Field: "outcome", Want: "an answer", Got: breakdown.Message}
		d.Topic, d.Rows, d.Detail, d.Costly = op.Kind.String()+": "+breakdown.What, []lockstep.Row{d.Row}, breakdown.Detail, breakdown.Costly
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
	case len(d.Rows) == 0:
		stats.Decline("nothing to compare", 1)
		return nil, nil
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
		j.reached = t.After
	} else {
		stats.Inexact++
	}
	return nil, nil
}

// question returns the op to put to the simulator, unless it is beyond what it declared.
func (j *Judge) question(t *machine.Transition) (reference.Op, bool) {
	op, before := t.Op, t.Before.State()
	if !before.Initialized() || op.Conduct != (reference.Conduct{}) || t.Result.Err != nil && !j.supports("reverts") {
		return op, false
	}
	if op.Kind != reference.Swap {
		return op, j.supports(op.Kind.String())
	}
	if widest := reference.WidestLimit(op.ZeroForOne); !j.supports("priceLimit") && op.SqrtPriceX96 != widest {
		// A limit that is not reached is as good as none.
		if t.Result.Err != nil || t.After.State().SqrtPriceX96 == op.SqrtPriceX96 {
			return op, false
		}
		op.SqrtPriceX96 = widest
	}
	if op.AmountSpecified.Sign() < 0 {
		return op, j.supports("exactOutput")
	}
	return op, j.supports("exactInput")
}

// compare fills d, whose Topic stays empty if the answer is acceptable, and
// reports whether it is exact.
func (j *Judge) compare(t *machine.Transition, answer *Answer, d *lockstep.Divergence, stats *lockstep.GuestStats) (exact bool, err error) {
	add := func(topic string, row lockstep.Row, wrong bool) {
		if d.Rows = append(d.Rows, row); wrong && d.Topic == "" {
			d.Topic, d.Row = topic, row
		}
	}
	if t.Result.Err != nil || answer.Reverted {
		row := lockstep.Row{Field: "outcome", Want: "success", Got: "success"}
		if t.Result.Err != nil {
			row.Want = t.Result.Err.Error()
		}
		if answer.Reverted {
			row.Got = reference.Revert(fmt.Sprintf("%.200s", answer.Reason)).Error()
		}
		if t.Result.Err != nil && answer.Reverted && !slices.Contains(j.Returns, "revert") {
			row.Got = row.Want
		}
		add("outcome", row, row.Differs())
		return true, nil
	}

	exact, overquoted := true, false
	for _, name := range j.Returns {
		want, favour, applies := truth(name, t)
		got, given := answer.Values[name]
		switch {
		case !applies, !given && j.Optional, favour == 0 && !j.Tolerance.Exact():
			continue
		case !given:
			return false, fmt.Errorf("%q is declared but missing", name)
		}
		stats.Field(name, 1)
		row := lockstep.Row{Field: name, Want: list(want), Got: list(got)}
		wrong := row.Differs()
		if exact = exact && !wrong; wrong && favour != 0 && len(got) == 1 {
			excess := new(big.Int).Sub(got[0], want[0])
			overquoted = overquoted || excess.Sign() == favour
			wei, basisPoints := measure(excess, want[0])
			stats.WorstWei, stats.WorstBasisPoints = max(stats.WorstWei, wei), max(stats.WorstBasisPoints, basisPoints)
			wrong = !j.Tolerance.allows(excess, want[0])
		}
		if favour != 0 || name == "sqrtPriceX96" {
			add(amountsOrPrice, row, wrong)
		} else {
			add(name, row, wrong)
		}
	}
	if overquoted {
		stats.Overquotes++
	}
	return exact, nil
}

// amountsOrPrice is one topic: a rounding shows now in the one, now in the other.
const amountsOrPrice = "amounts or price"

// swapFields are the fields that a simulator may return besides a pool file's.
var swapFields = []string{"quote", "amountIn", "amountOut"}

// truth returns a field's right value. For an amount of tokens, favour is the
// sign of an error that favours the caller; for other fields it is 0.
func truth(name string, t *machine.Transition) (want []*big.Int, favour int, applies bool) {
	if !slices.Contains(swapFields, name) {
		want, applies = fixtures.Value(name, &t.Op, &t.After, &t.Result)
		if name == "amount0" || name == "amount1" {
			if favour = 1; t.Op.Kind == reference.Swap || t.Op.Kind == reference.Mint {
				favour = -1
			}
		}
		return want, favour, applies
	}
	in, out := t.Op.Tokens()
	if name == "amountIn" || name == "quote" && t.Op.AmountSpecified.Sign() < 0 {
		return []*big.Int{t.Result.Amount[in].Big()}, -1, t.Op.Kind == reference.Swap
	}
	return []*big.Int{t.Result.Amount[out].Neg().Big()}, 1, t.Op.Kind == reference.Swap
}

func list(values []*big.Int) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return strings.Join(texts, ", ")
}
