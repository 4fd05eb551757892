package shrink

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// failsAt returns a test that fails at the first op whose result is bad.
func failsAt(bad func(*reference.Op, *reference.Result) bool) Test {
	return func(candidate *fixtures.Pool) *fixtures.Pool {
		p, err := candidate.State(reference.Uniswap)
		for i, op := range candidate.Ops() {
			var r reference.Result
			if p, r = p.Apply(op); err == nil && bad(&op, &r) {
				return candidate.With(candidate.Ops()[:i+1])
			}
		}
		return nil
	}
}

func describe(p *fixtures.Pool) (ops []string) {
	for _, op := range p.Ops() {
		ops = append(ops, fixtures.Describe(&op))
	}
	return ops
}

func TestShrinkingReachesTheExactMinimum(t *testing.T) {
	test := failsAt(func(op *reference.Op, r *reference.Result) bool {
		return op.Kind == reference.Swap && r.Fee[1].GtUint64(2500)
	})
	small := Shrink(t.Context(), test(fixtures.Default()), Options{Budget: 1000}, test)
	require.Equal(t, []string{"swap zeroForOne=false amountSpecified=-1"}, describe(small))
	require.Len(t, small.Positions, 1)
	require.Equal(t, small.Marshal(), Shrink(t.Context(), small, Options{Budget: 1000}, test).Marshal(), "it must be a fixed point")
}

func TestOpsThatTheFaultNeedsStay(t *testing.T) {
	test := failsAt(func(op *reference.Op, r *reference.Result) bool {
		return op.Kind == reference.CollectProtocol && !r.Sent[0].IsZero()
	})
	small := Shrink(t.Context(), test(fixtures.Default()), Options{Budget: 1000}, test)
	require.Equal(t, []string{"setFeeProtocol feeProtocol0=6 feeProtocol1=0", "swap zeroForOne=true amountSpecified=10000", "collectProtocol"}, describe(small))
}

func TestTheBudgetBoundsTheCandidates(t *testing.T) {
	tried := 0
	Shrink(t.Context(), fixtures.Default(), Options{Budget: 7}, func(*fixtures.Pool) *fixtures.Pool {
		tried++
		return nil
	})
	require.Equal(t, 7, tried)
}
