package generate

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/reference"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

func TestOrdinaryPoolsAreShapedLikeRealOnes(t *testing.T) {
	for _, profile := range []reference.Profile{reference.Uniswap, reference.UniswapV4} {
		pools := Ordinary(profile, new(scope.Scope))
		require.Len(t, pools, len(pairs))
		for i, file := range pools {
			pool, err := file.State(profile)
			require.NoError(t, err)
			require.NotNil(t, scope.MarketOf(&pool), file.Name)
			ticks := slices.Collect(pool.Ticks())
			require.Equal(t, i < len(pools)-1, len(ticks) > 200, "%s has %d ticks", file.Name, len(ticks))
			require.Equal(t, pool.Config().UsableTicks(), reference.Range{TickLower: ticks[0].Index, TickUpper: ticks[len(ticks)-1].Index})
			require.True(t, slices.ContainsFunc(ticks, func(t reference.Tick) bool { return t.LiquidityNet.Sign() == 0 }), file.Name)
		}
	}
}

// anyValues draws no bound, one or both, from some that are at an edge.
func anyValues(t *rapid.T, ends ...string) (v scope.Values) {
	for _, end := range []**big.Int{&v.Min, &v.Max} {
		if rapid.IntRange(0, 2).Draw(t, "bounded") == 0 {
			*end, _ = new(big.Int).SetString(rapid.SampledFrom(ends).Draw(t, "end"), 0)
		}
	}
	if v.Min != nil && v.Max != nil && v.Min.Cmp(v.Max) > 0 {
		v.Min, v.Max = v.Max, v.Min
	}
	return v
}

func TestAnyDeclarationGetsPoolsAndOpsThatCanRunAndNoneThatLeaveItsDomain(t *testing.T) {
	ticks := []string{"-887272", "-887271", "-5000", "-1", "0", "1", "70", "887271", "887272"}
	sizes := []string{"0", "1", "1000", "1000000000000000000", "0x100000000000000000000000000000000", "0x8000000000000000000000000000000000000000000000000000000000000000"}
	rapid.Check(t, func(t *rapid.T) {
		profile := rapid.SampledFrom([]reference.Profile{reference.Uniswap, reference.UniswapV4}).Draw(t, "profile")
		s := &scope.Scope{
			Supports: rapid.SliceOfN(rapid.SampledFrom(scope.Abilities(profile)), 1, 8).Draw(t, "supports"), FromOps: rapid.Bool().Draw(t, "fromOps"),
			Domain: scope.Domain{
				Fees: anyValues(t, "0", "500", "999999", "1000000"), TickSpacings: anyValues(t, "10", "60", "16384", "32767"),
				Ticks: anyValues(t, ticks...), PriceTicks: anyValues(t, ticks...), Liquidity: anyValues(t, sizes...), Amounts: anyValues(t, sizes...),
			},
		}
		if s.Domain.Check() != nil {
			t.Skip()
		}
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		require.NotEmpty(t, Ticks(rng, s.Domain.PriceRange(), 3))
		for _, file := range append(PoolsFor(profile, s)[rng.IntN(10):][:1], FreshFor(rng, profile, s)) {
			pool, err := file.State(profile)
			require.NoError(t, err)
			g := New(rng, Trading, nil)
			g.For(s, profile, nil)
			var step machine.Transition
			for range 6 {
				op := g.Next(&pool)
				for _, op := range slices.DeleteFunc([]*reference.Op{g.Aside(&op), &op}, func(op *reference.Op) bool { return op == nil }) {
					step.Run(&pool, op)
					require.NotErrorIs(t, step.Result.Err, reference.ErrInvalidOp)
					require.True(t, step.Result.Err != nil || s.Domain.Holds(&step), "%v", op)
				}
				pool = step.After
			}
		}
	})
}
