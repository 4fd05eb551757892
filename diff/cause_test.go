package diff

import (
	"errors"
	"fmt"
	"math/big"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// spoilt edits the answers of a simulator that is right.
type spoilt func(PoolState, Swap, *Quote) error

func (s spoilt) Swap(pool PoolState, swap Swap) (Quote, error) {
	quote, _ := planted("").Swap(pool, swap)
	return Quote{AmountIn: quote.AmountIn, AmountOut: quote.AmountOut}, s(pool, swap, &quote)
}

func scale(n *big.Int, basisPoints int64) {
	n.Mul(n, big.NewInt(basisPoints)).Div(n, big.NewInt(10_000))
}

func gateSimulator(t *testing.T, want Verdict, search Search, simulator Simulator) (*Report, Options) {
	t.Helper()
	o := options(t)
	o.Simulator = simulator
	return expect(t, want)(Gate(t.Context(), Suite{Search: search, NoCases: true}, o)), o
}

var fewSteps = Search{Steps: 2000, Depth: 1}

func TestAFaultAtAHighFeeIsOneFindingAndNotOrdinary(t *testing.T) {
	simulator := spoilt(func(pool PoolState, _ Swap, q *Quote) error {
		if pool.Fee > 100_000 {
			scale(q.AmountOut, 9000)
		}
		return nil
	})
	r, _ := gateSimulator(t, Fail, fewSteps, simulator)
	require.Equal(t, []string{"simulator swap: amounts or price (had a fee above 1%)"}, kinds(r))
	require.Equal(t, new(false), r.r.Findings[0].Ordinary)

	r, _ = gateSimulator(t, Pass, Search{Steps: 300, Ordinary: true}, simulator)
	require.Len(t, r.r.Phases, 1)
}

func TestAnOrdinaryFaultComesFirstWithItsCost(t *testing.T) {
	r, o := gateSimulator(t, Fail, fewSteps, spoilt(func(pool PoolState, _ Swap, q *Quote) error {
		if scale(q.AmountOut, 9998); pool.Fee > 100_000 {
			scale(q.AmountOut, 20_000)
		}
		return nil
	}))
	require.Equal(t, []string{"simulator swap: amounts or price", "simulator swap: amounts or price (had a fee above 1%)"}, kinds(r))
	require.True(t, r.Findings()[0].Ordinary)
	require.False(t, r.Findings()[1].Ordinary)

	f := r.r.Findings[0]
	require.InDelta(t, 2, f.Worst.BasisPoints, 0.1)
	require.Equal(t, []string{"pool", "trader"}, []string{f.Worst.Gains, r.r.Findings[1].Worst.Gains})
	require.Contains(t, text(t, r), fmt.Sprintf("amountOut is off by %s %s, or 2 basis points", f.Worst.Units, f.Worst.Token))
	require.Equal(t, f.Worst.Wei, expect(t, Fail)(Run(t.Context(), load(t, nil, f.Worst.Reproducer), o)).r.Findings[0].Worst.Wei)
	require.Greater(t, len(load(t, nil, f.Cases)), 1)

	shrunk := load(t, nil, f.Reproducer)[0]
	state, err := shrunk.State(reference.Uniswap)
	require.NoError(t, err)
	require.Len(t, shrunk.Steps, 1)
	require.NotZero(t, fixtures.StandardSpacing(shrunk.Fee))
	require.Greater(t, new(state.State().Liquidity).BitLen(), 50)
	require.Greater(t, new(shrunk.Steps[0].Op.AmountSpecified.Abs()).BitLen(), 13)
}

func TestFindingsOnTheUsersPoolStayOnIt(t *testing.T) {
	o, pool := options(t), fixtures.Default()
	o.Simulator = spoilt(func(_ PoolState, swap Swap, q *Quote) error {
		if scale(q.AmountOut, 10_001); swap.AmountSpecified.IsInt64() && swap.AmountSpecified.Int64() == 1 {
			return errors.New("too little")
		}
		return nil
	})
	r := expect(t, Fail)(Check(t.Context(), pool, Search{Steps: 400, Depth: 1}, o))
	require.Equal(t, []string{"simulator swap: amounts or price", "simulator refusal: too little"}, kinds(r))
	require.Contains(t, []string{"USDC", "WETH"}, r.r.Findings[0].Worst.Token)
	for _, f := range r.Findings() {
		shrunk := load(t, nil, f.Reproducer)[0]
		require.Equal(t, pool.Positions, shrunk.Positions)
		require.Equal(t, pool.SqrtPriceX96, shrunk.SqrtPriceX96)
	}
}

func TestRefusalsAreCountedByTheirReason(t *testing.T) {
	simulator := spoilt(func(pool PoolState, swap Swap, _ *Quote) error {
		switch {
		case pool.Fee == 2500 && swap.ZeroForOne:
			return fmt.Errorf("no tick below %d for 0x%x", pool.Tick, swap.AmountSpecified.Bytes())
		case swap.AmountSpecified.BitLen() > 250:
			return errors.New("uint128 overflow")
		}
		return nil
	})
	r, o := gateSimulator(t, Fail, fewSteps, simulator)
	require.ElementsMatch(t, []string{"simulator refusal: no tick below N for N", "simulator refusal: uint128 overflow"}, kinds(r))

	// Each count is that of a simulator with the one fault alone.
	var overflows atomic.Uint64
	o.Simulator = spoilt(func(pool PoolState, swap Swap, q *Quote) error {
		if err := simulator(pool, swap, q); err != nil && err.Error() == "uint128 overflow" {
			overflows.Add(1)
		}
		return nil
	})
	expect(t, Pass)(Gate(t.Context(), Suite{Search: fewSteps, NoCases: true}, o))
	for _, f := range r.r.Findings {
		require.Equal(t, f.Kind == "simulator refusal: uint128 overflow", f.Count == overflows.Load(), f.Kind)
	}
}
