package bounds

import (
	"math/rand/v2"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

func pool(t *testing.T, fee uint32, tick int32, liquidity uint256.Int) reference.Pool {
	t.Helper()
	p, err := reference.New(reference.Config{Fee: fee, TickSpacing: reference.MaxTickSpacing}, 0)
	require.NoError(t, err)
	p, _ = p.Apply(reference.Op{Kind: reference.Initialize, SqrtPriceX96: q96.SqrtPriceAt(tick)})
	p, r := p.Apply(reference.Op{Kind: reference.Mint, Range: p.Config().UsableTicks(), Liquidity: liquidity})
	require.NoError(t, r.Err)
	return p
}

func TestTheCorrectedBoundsHoldAndAreTightOverTheWholeRange(t *testing.T) {
	rng, stats := rand.New(rand.NewPCG(1, 2)), new(Stats)
	for i := range 3000 {
		liquidity := uint256.Int{rng.Uint64(), rng.Uint64() | 1<<63}
		p := pool(t, uint32(i%2*3000), rng.Int32N(2*880000)-880000, *liquidity.Rsh(&liquidity, uint(8+rng.IntN(120))))
		g, tracker := generate.New(rng, generate.Trading, nil), new(Tracker)
		for range 12 {
			op := g.Next(&p)
			if next, r := p.Apply(op); op.Kind == reference.Swap && r.Err == nil {
				require.Empty(t, tracker.Swap(&op, p.Config().Fee, r.Steps, r.Amount, stats))
				p = next
			}
		}
	}
	for ending, worst := range stats.DustByEnding {
		require.Greater(t, worst, 0.999, Ending(ending))
	}
	require.Greater(t, stats.Claims[Drift].Worst, 0.999)
	for _, c := range []Claim{LiteralSign, LiteralSize, LiteralSequence, LiteralFloored} {
		require.NotEmpty(t, stats.Claims[c].Witness, c)
	}
}

func TestEachGatingBoundFailsOnAPoolThatRoundsWrongly(t *testing.T) {
	p, op := pool(t, 3000, 1000, uint256.Int{1e18}), reference.NewSwap(false, reference.NewInt(1e15))
	for name, test := range map[string]struct {
		spoil func(*reference.Result)
		want  []Claim
	}{
		"right":            {func(*reference.Result) {}, nil},
		"pays two more":    {func(r *reference.Result) { r.Steps[0].AmountOut[0] += 2 }, []Claim{Dust, Drift, Sequence}},
		"takes three more": {func(r *reference.Result) { r.Steps[0].AmountIn[0] += 3 }, []Claim{Dust, Drift, Sequence}},
		"takes one more":   {func(r *reference.Result) { r.Steps[0].AmountIn[0]++ }, []Claim{Dust}},
		"takes nothing":    {func(r *reference.Result) { r.Amount[1] = reference.Int{} }, []Claim{NoFreeLunch}},
	} {
		_, r := p.Apply(op)
		test.spoil(&r)
		var got []Claim
		for _, v := range new(Tracker).Swap(&op, 3000, r.Steps, r.Amount, new(Stats)) {
			got = append(got, v.Claim)
		}
		require.Equal(t, test.want, got, name)
	}
}

func TestARoundTripThatGainsIsAFreeLunch(t *testing.T) {
	var tracker Tracker
	swap := func(amount0, amount1 int64) []Violation {
		return tracker.Swap(&reference.Op{}, 0, nil, [2]reference.Int{reference.NewInt(amount0), reference.NewInt(amount1)}, new(Stats))
	}
	require.Empty(t, swap(10, -9))
	tracker.Push()
	require.Empty(t, swap(-10, 9), "breaking even is no gain")
	tracker.Pop()
	require.Len(t, swap(-11, 9), 1)
}

func TestThePapersOwnClaimsAreScoredButDoNotGate(t *testing.T) {
	p := pool(t, 0, 1000, uint256.Int{1e18})
	p, _ = p.Apply(reference.Op{Kind: reference.Mint, Range: reference.Range{TickUpper: reference.MaxTickSpacing}, Liquidity: uint256.Int{1e18}})
	score := func(amount int64) *Stats {
		op, seen, total := reference.NewSwap(true, reference.NewInt(amount)), new(Stats), new(Stats)
		_, r := p.Apply(op)
		require.Empty(t, new(Tracker).Swap(&op, 0, r.Steps, r.Amount, seen))
		total.Merge(seen)
		return total
	}
	inRange, across := score(1e15), score(1e18)
	require.Equal(t, Refuted, inRange.Claims[LiteralSign].Status)
	require.Equal(t, Holds, inRange.Claims[LiteralSize].Status)
	require.Equal(t, NotApplicable, inRange.Claims[LiteralAcrossTicks].Status)
	require.Equal(t, Refuted, across.Claims[LiteralAcrossTicks].Status)
}

func TestV4sStepKeepsItsBoundsAndReachesThem(t *testing.T) {
	rng, stats := rand.New(rand.NewPCG(1, 2)), new(Stats)
	for range 3000 {
		file := generate.Fresh(rng, reference.UniswapV4)
		p, err := file.State(reference.UniswapV4)
		require.NoError(t, err)
		g := generate.New(rng, generate.Trading, nil)
		for range 12 {
			op := g.Next(&p)
			next, r := p.Apply(op)
			if p = next; op.Kind == reference.Swap && r.Err == nil {
				require.Empty(t, new(Tracker).SwapV4(&op, r.Steps, r.Core, stats))
			}
		}
	}
	for _, ending := range []Ending{AtTarget, InputSpentWithoutFee, OutputBought} {
		require.Greater(t, stats.DustByEnding[ending], 0.99, ending)
	}
}

func TestV3sLimitOnAnInputsDustIsNotV4s(t *testing.T) {
	p, err := reference.New(reference.Config{Fee: 3000, TickSpacing: 60, Profile: reference.UniswapV4, Currency: [2]reference.Address{{1}, {2}}}, 0)
	require.NoError(t, err)
	p, _ = p.Apply(reference.Op{Kind: reference.Initialize, SqrtPriceX96: q96.SqrtPriceAt(30)})
	p, _ = p.Apply(reference.Op{Kind: reference.ModifyLiquidity, Range: reference.Range{TickUpper: 60}, V4: reference.V4{LiquidityDelta: reference.Int{0, 1 << 42}}})
	op := reference.NewSwap(false, reference.NewInt(10_000))
	_, r := p.Apply(op)
	require.Empty(t, new(Tracker).SwapV4(&op, r.Steps, r.Core, new(Stats)))
	require.NotEmpty(t, new(Tracker).Swap(&op, 3000, r.Steps, r.Core, new(Stats)))
}
