package generate

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

func TestGeneratedOpsMeetEveryReasonAndSurviveTheFileFormat(t *testing.T) {
	rng, reasons := rand.New(rand.NewPCG(3, 4)), map[error]bool{}
	for range 400 {
		file := Fresh(rng, reference.Uniswap)
		p, err := file.State(reference.Uniswap)
		require.NoError(t, err)
		g := New(rng, Everything, nil)
		var ops []reference.Op
		for range 60 {
			ops = append(ops, g.Next(&p))
			var r reference.Result
			p, r = p.Apply(ops[len(ops)-1])
			require.NotErrorIs(t, r.Err, reference.ErrInvalidOp)
			reasons[r.Err] = true
		}

		read, err := fixtures.Parse("generated", file.With(ops).Marshal(), nil)
		require.NoError(t, err)
		again, _ := read[0].State(reference.Uniswap)
		for _, op := range read[0].Ops() {
			again, _ = again.Apply(op)
		}
		require.Equal(t, p.Snapshot(), again.Snapshot())

		stored, err := fixtures.Parse("state", fixtures.FromState(&p).Marshal(), nil)
		require.NoError(t, err)
		restored, _ := stored[0].State(reference.Uniswap)
		require.Equal(t, p.State(), restored.State())
		require.Equal(t, p.Snapshot().Ticks, restored.Snapshot().Ticks)
	}
	for _, reason := range []reference.Revert{
		"", "LOK", "AI", "R", "TLU", "TLM", "TUM", "LO", "LS", "NP", "M0", "M1", "AS", "SPL", "IIA", "L", "F0", "F1", "TF", "I", "OLD", "callback",
	} {
		require.True(t, reasons[reason], reason)
	}
}

func TestNoCornerIsLostToARevert(t *testing.T) {
	for _, file := range Edges(reference.Uniswap) {
		p, err := file.State(reference.Uniswap)
		require.NoError(t, err)
		for i, op := range file.Ops() {
			var r reference.Result
			p, r = p.Apply(op)
			if file.Name == extremePrices().Name && i < 2 {
				require.Error(t, r.Err, "a price out of range, op %d", i)
			} else {
				require.NoError(t, r.Err, "%s, op %d", file.Name, i)
			}
		}
	}
}

func TestV4sOpsMeetEveryErrorAndSurviveTheFileFormat(t *testing.T) {
	rng, errors := rand.New(rand.NewPCG(3, 4)), map[string]bool{}
	for range 500 {
		file := Fresh(rng, reference.UniswapV4)
		file.Note = "Reproduces: a pool that may never get a price"
		p, err := file.State(file.Profile)
		require.NoError(t, err)
		g, again := New(rng, Everything, nil), p
		var ops []reference.Op
		for range 60 {
			ops = append(ops, g.Next(&p))
			var r reference.Result
			if p, r = p.Apply(ops[len(ops)-1]); r.Err != nil {
				require.NotErrorIs(t, r.Err, reference.ErrInvalidOp)
				name, _, _ := strings.Cut(strings.TrimPrefix(r.Err.Error(), "reverted: "), "(")
				errors[name] = true
			}
		}
		read, err := fixtures.Parse("generated", file.With(ops).Marshal(), nil)
		require.NoError(t, err)
		for _, op := range read[0].Ops() {
			again, _ = again.Apply(op)
		}
		require.Equal(t, p.Snapshot(), again.Snapshot())
		require.Equal(t, slices.Collect(p.Claims()), slices.Collect(again.Claims()))
	}
	for name := range strings.FieldsSeq(`
		ManagerLocked AlreadyUnlocked CurrencyNotSettled PoolNotInitialized PoolAlreadyInitialized SwapAmountCannotBeZero InvalidFeeForExactOut
		HookDeltaExceedsSwapAmount CannotUpdateEmptyPosition NoLiquidityToReceiveFees SafeCastOverflow InvalidCaller UnauthorizedDynamicLPFeeUpdate
		ProtocolFeeCurrencySynced NonzeroNativeValue MustClearExactPositiveDelta Panic TickSpacingTooLarge TickSpacingTooSmall CurrenciesOutOfOrderOrEqual
		HookAddressNotValid LPFeeTooLarge ProtocolFeeTooLarge InvalidSqrtPrice PriceLimitAlreadyExceeded PriceLimitOutOfBounds TicksMisordered
		TickLowerOutOfBounds TickUpperOutOfBounds TickLiquidityOverflow TickMisaligned ERC20TransferFailed NativeTransferFailed`) {
		require.True(t, errors[name], name)
	}
}
