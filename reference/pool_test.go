package reference_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	. "github.com/diffharness/diffharness/reference" //nolint:revive // The tests read as the package's own.
	"github.com/diffharness/diffharness/reference/q96"
)

// That the reference does what the bytecode does is tested in lockstep, under diff.

var full = Range{TickLower: -887220, TickUpper: 887220}

func apply(tb testing.TB, p Pool, ops ...Op) Pool {
	tb.Helper()
	for _, op := range ops {
		var r Result
		p, r = p.Apply(op)
		require.NoError(tb, r.Err)
	}
	return p
}

func fullRange(tb testing.TB) Pool {
	tb.Helper()
	p, err := New(Config{Fee: 3000, TickSpacing: 60}, 100)
	require.NoError(tb, err)
	return apply(tb, p, Op{Kind: Initialize, SqrtPriceX96: q96.SqrtPriceAt(7000)}, Op{Kind: Mint, Range: full, Liquidity: uint256.Int{1e19}})
}

func TestARefusedOpChangesNothing(t *testing.T) {
	p := fullRange(t)
	unpaid := NewSwap(true, NewInt(1e18))
	unpaid.Extra[0] = NewInt(-1)
	for want, op := range map[Revert]Op{
		ErrAlreadyInitialized:  {Kind: Initialize, SqrtPriceX96: q96.SqrtPriceAt(0)},
		ErrTicksOutOfOrder:     {Kind: Burn},
		ErrTickTooLow:          {Kind: Burn, Range: Range{TickLower: q96.MinTick - 1}},
		ErrTickTooHigh:         {Kind: Burn, Range: Range{TickUpper: q96.MaxTick + 1}},
		ErrTickFull:            {Kind: Mint, Range: full, Liquidity: p.Config().MaxLiquidityPerTick()},
		ErrBurnExceedsPosition: {Kind: Burn, Range: full, Liquidity: uint256.Int{1e19 + 1}},
		ErrNoPosition:          {Kind: Burn, Range: full, Sender: Address{1}},
		ErrBadLimit:            {Kind: Swap, AmountSpecified: NewInt(1)},
		ErrSwapUnpaid:          unpaid,
		ErrTransferFailed:      {Kind: Flash, Amount: Pair{{0, 0, 1}}},
		ErrTooOld:              {Kind: Observe, SecondsAgos: []uint32{0, 1}},
		ErrNoReason:            {Kind: SetFeeProtocol, Sender: Address{1}},
	} {
		next, r := p.Apply(op)
		require.Equal(t, want, r.Err)
		require.True(t, next == p, want)
		require.Empty(t, r.Steps)
		require.Empty(t, r.Cumulatives)
	}
}

func TestAnOpThatCannotBeSentIsAnErrorAndNoRevert(t *testing.T) {
	p := fullRange(t)
	for _, op := range []Op{
		{}, {Kind: Malformed}, {Kind: Mint, Liquidity: uint256.Int{0, 0, 1}}, {Kind: Burn, Range: Range{TickUpper: 1 << 23}},
		{Kind: SetFeeProtocol, FeeProtocol: [2]uint32{260}}, {Kind: Swap, Conduct: Conduct{Reenter: &Op{Kind: Advance}}},
	} {
		_, r := p.Apply(op)
		require.ErrorIs(t, r.Err, ErrInvalidOp)
	}
	_, r := new(Pool).Apply(Op{Kind: Advance})
	require.ErrorIs(t, r.Err, ErrInvalidOp)
}

func TestRestoreInvertsSnapshotAndNamesWhatIsWrong(t *testing.T) {
	p := apply(t, fullRange(t), Op{Kind: IncreaseObservationCardinalityNext, Cardinality: 3}, Op{Kind: Advance, Seconds: 9}, NewSwap(true, NewInt(1e18)))
	restored, err := Restore(p.Snapshot())
	require.NoError(t, err)
	require.Equal(t, p.Snapshot(), restored.Snapshot())

	for want, spoil := range map[string]func(*Snapshot){
		"contradicts sqrtPriceX96":      func(s *Snapshot) { s.State.Tick-- },
		"is outside [4295128739":        func(s *Snapshot) { s.State.SqrtPriceX96.Clear() },
		"contradicts the ticks":         func(s *Snapshot) { s.State.Liquidity[0]++ },
		"not to zero":                   func(s *Snapshot) { s.Ticks = s.Ticks[:1] },
		"listed twice":                  func(s *Snapshot) { s.Ticks = append(s.Ticks, s.Ticks[0]) },
		"not a multiple":                func(s *Snapshot) { s.Ticks[0].Index++ },
		"is negative":                   func(s *Snapshot) { s.Ticks[0].Index, s.Ticks[1].Index = s.Ticks[1].Index, s.Ticks[0].Index },
		"more liquidity than its ticks": func(s *Snapshot) { s.Positions[0].Liquidity[0]++ },
		"do not fit the oracle":         func(s *Snapshot) { s.Observations = nil },
		"out of order at time":          func(s *Snapshot) { s.State.Time = 105 },
		"does not allow":                func(s *Snapshot) { s.State.FeeProtocol[0] = 3 },
	} {
		s := p.Snapshot()
		spoil(&s)
		_, err := Restore(s)
		require.ErrorContains(t, err, want)
	}
}

func TestASwapInRangeAllocatesNothing(t *testing.T) {
	p, op, r := fullRange(t), NewSwap(true, NewInt(1e15)), new(Result)
	require.Zero(t, testing.AllocsPerRun(100, func() {
		op.ZeroForOne = !op.ZeroForOne
		op.SqrtPriceX96 = WidestLimit(op.ZeroForOne)
		p = p.ApplyInto(&op, r)
	}))
	require.NoError(t, r.Err)
}

func TestTheLibraryDependsOnUint256Alone(t *testing.T) {
	output, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", "./...").Output()
	require.NoError(t, err)
	for path := range strings.FieldsSeq(string(output)) {
		require.Regexp(t, `^github.com/(holiman/uint256|diffharness/diffharness/reference.*)$`, path)
	}
}

func BenchmarkSwap(b *testing.B) {
	p, ops, r := fullRange(b), []Op{NewSwap(true, NewInt(1e15)), NewSwap(false, NewInt(2e15))}, new(Result)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		p = p.ApplyInto(&ops[i%2], r)
	}
}
