package model

import (
	"math/rand/v2"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/reference/cpcore"
	"github.com/diffharness/diffharness/reference/q96"
)

func complete(t *testing.T, m Model) *report.Model {
	t.Helper()
	result, cutShort := Search(t.Context(), m, 1e9)
	require.Empty(t, cutShort)
	return result
}

func statuses(properties []report.Property) (all []string) {
	for _, p := range properties {
		all = append(all, p.Status)
	}
	return all
}

func TestThePapersTable(t *testing.T) {
	for i, want := range [][3]uint64{{855, 2818, 4}, {2542, 16950, 4}, {10849, 73826, 7}, {54756, 674604, 5}} {
		got := complete(t, All[i])
		require.Equal(t, want, [3]uint64{got.Distinct, got.Generated, uint64(got.Depth)}, All[i].Name)
		for _, p := range got.Properties {
			require.True(t, !p.Paper || p.Status == bounds.Holds, p.Name)
		}
	}
}

func TestOnlyThePapersRoundingGivesAFreeLunch(t *testing.T) {
	arb := All[2]
	require.Equal(t, []string{
		"step 0: X=1 Y=1 K=1, the trader has (10, 0)", "step 1: X=2 Y=0 K=0, the trader has (9, 1)", "step 2: X=0 Y=1 K=0, the trader has (11, 0)",
	}, complete(t, arb).Properties[3].Counterexample)
	for _, m := range All {
		m.Rounding = q96.Up
		require.NotContains(t, statuses(complete(t, m).Properties), bounds.Refuted)
	}
}

func TestThePapersBandFailsWhenItsBoundIsTheSmallerOne(t *testing.T) {
	m := All[1]
	m.Bx, m.By, m.NMax = 3, 30, 1
	require.Equal(t, []string{"step 0: X=1 Y=4 K=4", "step 1: X=0 Y=5 K=0"}, complete(t, m).Properties[1].Counterexample)
}

func TestASearchThatIsCutShortClaimsNothing(t *testing.T) {
	result, cutShort := Search(t.Context(), All[3], 1000)
	require.Contains(t, cutShort, "limit of 1,000 states")
	require.LessOrEqual(t, result.Distinct, uint64(1000))
	require.NotContains(t, statuses(result.Properties), bounds.Holds)
}

func TestThePairCheckPassesOnlyTheRightOutput(t *testing.T) {
	creation, err := contracts.Store{}.Pair(t.Context())
	require.NoError(t, err)
	pair, err := evmharness.NewPair(creation)
	require.NoError(t, err)
	const holds, refuted = bounds.Holds, bounds.Refuted
	for off, want := range map[int][]string{0: {holds, holds, holds, refuted}, 1: {refuted, holds, holds, holds}, -1: {holds, refuted, refuted, refuted}} {
		c := PairCheck{Pair: pair, Output: func(in, out, amount *uint256.Int) uint256.Int {
			right := cpcore.PairOutput(in, out, amount)
			if right.IsZero() {
				return right
			}
			return *right.AddUint64(&right, uint64(off+1)).SubUint64(&right, 1)
		}}
		c.Run(t.Context(), rand.New(rand.NewPCG(1, 1)), 300)
		require.Equal(t, want, statuses(c.Properties))
	}
}

func BenchmarkThreeTicksAtBound24(b *testing.B) {
	m := All[3]
	m.Bx, m.By = 24, 24
	for b.Loop() {
		Search(b.Context(), m, 1e9)
	}
}
