package reach

import (
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

const smallPool = `{"fee": 3000, "sqrtPriceX96": "79300000000000000000000000000", "positions": [
	{"tickLower": -600, "tickUpper": 6000, "liquidity": "1000000000000000000"},
	{"tickLower": 0, "tickUpper": 120, "liquidity": "90000000000000000000", "owner": "whale"}]}`

// bruteForce runs every route on the bytecode, and prunes nothing.
func bruteForce(t *testing.T, n *Network, stand *lockstep.Stand, at Route, depth int) (least *big.Int) {
	if n.Reached(&at.End) {
		least = n.Total(&at)
	}
	for i := 0; i < n.Size() && depth > 0; i++ {
		to, edge, ok := n.Take(&at.End, i)
		if !ok {
			continue
		}
		stand.Push()
		gas, err := RunOps(stand, edge.Ops, 0)
		require.NoError(t, err)
		next := Route{nil, new(big.Int).Add(at.Fees, edge.Fees), new(big.Int).Add(at.Time, edge.Time), at.Gas + gas, to}
		if cost := bruteForce(t, n, stand, next, depth-1); cost != nil && (least == nil || cost.Cmp(least) < 0) {
			least = cost
		}
		stand.Pop()
	}
	return least
}

func TestTheSearchFindsTheSameMinimumAsBruteForce(t *testing.T) {
	rig := lockstep.Rig{Target: testpool.Target(t, reference.Uniswap)}
	var answers []string
	for _, vary := range []func(*Question){
		func(*Question) {},
		func(q *Question) { q.LP = true },
		func(q *Question) { q.LP, q.GasPrice = true, big.NewInt(1e12) },
		func(q *Question) { q.Tick = -100 },
		func(q *Question) { q.RoundTrip = true },
		func(q *Question) { q.Window = 96 },
		func(q *Question) { q.Window, q.TimeCost = 96, big.NewInt(1e14) },
		func(q *Question) { q.Window, q.Restore = 96, true },
		func(q *Question) { q.Window, q.MaxIdle = 96, 48 },
		func(q *Question) { q.Budget[1] = big.NewInt(1e17) },
	} {
		q := Question{Tick: 150, Depth: 4, BlockTime: 12, MaxIdle: 3600, Numeraire: 1, GasPrice: big.NewInt(1e7), TimeCost: new(big.Int)}
		vary(&q)
		stand, _, err := rig.Open(t.Context(), testpool.Parse(t, smallPool), false)
		require.NoError(t, err)
		n, err := New(*stand.Pool(), q)
		require.NoError(t, err)
		_, err = RunOps(stand, n.Prelude, 0)
		require.NoError(t, err)

		s := Search{Network: n, Stand: stand, MaxStates: 1e6}
		require.NoError(t, s.Run(t.Context()))
		want := bruteForce(t, n, stand, Route{Fees: new(big.Int), Time: new(big.Int), End: n.Start}, q.Depth)
		if require.Equal(t, want == nil, s.Best == nil); want != nil {
			require.Equal(t, want, n.Total(s.Best))
		}
		answers = append(answers, want.String())
	}
	require.Equal(t, "<nil>", answers[len(answers)-1], "the budget must put the goal out of reach")
	require.GreaterOrEqual(t, len(slices.Compact(slices.Sorted(slices.Values(answers)))), 9, "each option must change the answer: %v", answers)
}
