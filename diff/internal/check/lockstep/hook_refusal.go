package lockstep

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Year is how long, in seconds, a provider who cannot leave waits before trying again.
const Year = 365 * 24 * 3600

// judgeRefusal looks at an op that has failed, and that the pool without the hook accepts.
// The failure is nil if no callback failed, and the manager has refused what followed from them.
func (s *Session) judgeRefusal(op *reference.Op, bare *reference.Result, failure *machine.Answer) error {
	c, h := &s.comparison, s.comparison.survey.Hook
	reply, index, demand := s.outcome.Reply, max(len(op.Actions)-1, 0), Demand{Kind: MustSucceed}
	row := Row{"outcome", "success", c.survey.Describe(&reply)}
	if failure != nil {
		if index = failure.Action; reply.Status != machine.Halted {
			reply = machine.Reply{Status: failure.Status, Output: failure.Output}
		}
	}
	action := actionOf(op, index)
	kind, reason := hook.KindOf(action), reasonOf(c.survey, &reply)
	what := string(kind)
	if action.Kind == reference.Swap {
		what = action.Kind.String()
	}
	note := func(prefix, rest string) {
		name := prefix + rest
		if exceeds(hugeBits, op, bare) && !c.lenient.Allows(name) {
			name = prefix + hugeAmounts
		}
		d := c.deviate(name, row, demand)
		d.usual, d.Slow = prefix+rest, reply.Status == machine.Halted
	}
	chosen := reply.Status == machine.Reverted && !reply.Panicked()
	switch {
	case failure != nil && failure.Status == machine.Returned:
		row.Got += fmt.Sprintf(": %v returned %d bytes %#.96x", failure.Bit, len(failure.Output), failure.Output)
		c.breach(malformed, failure.Bit.String(), row, demand)
	case s.last.Result.Err == reference.ErrCurrencyNotSettled: //nolint:errorlint // A Revert is never wrapped.
		c.breach(unsettled, action.Kind.String(), row, demand)
	case failure != nil && h.Missing&failure.Bit != 0: // That is known.
	case failure == nil && s.last.Result.Err == reference.ErrSafeCast && exceeds(120, op, bare): //nolint:errorlint // As above.
		return nil // No fee fits on top of such an amount.
	case failure == nil && chosen && op.Kind == reference.Unlock:
		return nil // The manager has refused an action, in a state that differs by what the hook took of those before.
	case chosen && (kind == hook.Initialize || kind == hook.Add && h.NoLiquidity != ""):
		return nil // It may choose its pools, and the report says so if it takes no liquidity.
	case op.Kind == reference.ModifyLiquidity && op.LiquidityDelta.Sign() < 0:
		name := exitRefused
		if later, err := s.succeedsAfter(Year, op); err != nil {
			return err
		} else if later {
			name = exitDelayed
		}
		row.Field = "the outcome of leaving"
		note(name, reason)
	case chosen && kind == hook.Remove && c.lenient.Allows(exitDelayed+reason):
		note(exitDelayed, reason) // Among other actions, it is the same refusal.
	case chosen && kind == hook.Remove && c.lenient.Allows(exitRefused+reason):
		note(exitRefused, reason)
	case chosen:
		note(refuses, what+":"+reason)
	default:
		note(panics, what+":"+reason)
	}
	s.Tally.Hook.Of(kind).Offered++
	return nil
}

// hugeBits is the length of the largest amount that any real token has, with room to spare.
const hugeBits = 112

// exceeds reports whether an op asks for, or moves, an amount of more than some bits.
func exceeds(bits int, op *reference.Op, result *reference.Result) bool {
	for action, r := range op.Each(result) {
		for _, amount := range []reference.Int{r.Amount[0], r.Amount[1], action.AmountSpecified, action.LiquidityDelta} {
			if size := amount.Abs(); size.BitLen() > bits {
				return true
			}
		}
	}
	return false
}

func (s *Session) succeedsAfter(seconds uint32, op *reference.Op) (bool, error) {
	m := s.comparison.machine
	m.Push()
	defer m.Pop()
	var out machine.Outcome
	if err := m.Apply(&reference.Op{Kind: reference.Advance, Seconds: seconds}, machine.Work{}, &out); err != nil {
		return false, err
	}
	err := m.Apply(op, machine.Work{}, &out)
	return out.Status == machine.Returned, err
}

var (
	panicNames = map[byte]string{0x01: "assertion", 0x11: "overflow", 0x12: "division-by-zero", 0x21: "bad-enum", 0x31: "empty-array", 0x32: "index-out-of-range"}
	notInName  = regexp.MustCompile(`[^A-Za-z0-9_]+`)
)

// reasonOf returns a word for why a call failed: one that is the same for any arguments, and safe in a flag and in YAML.
func reasonOf(survey *machine.Survey, reply *machine.Reply) string {
	text := strings.TrimPrefix(survey.Describe(reply), "revert ")
	switch {
	case reply.Status == machine.Halted:
		return "all-gas-used"
	case reply.Panicked() && panicNames[reply.Output[35]] != "":
		return panicNames[reply.Output[35]]
	case len(reply.Output) < 4:
		return "no-reason"
	case strings.HasPrefix(text, "with "):
		return fmt.Sprintf("%#x", reply.Output[:4])
	case !strings.HasPrefix(text, `"`):
		text, _, _ = strings.Cut(text, "(")
	}
	return cmp.Or(strings.Trim(fmt.Sprintf("%.40s", notInName.ReplaceAllString(text, "-")), "-"), "no-reason")
}
