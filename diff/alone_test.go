package diff

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// trading returns a synthetic history of ordinary swaps, some of which cross ticks, and of mints and burns among them.
func trading(t *testing.T) table {
	rng := rand.New(rand.NewPCG(3, 4))
	var ops []string
	for i := range 60 {
		lower := 60 * (rng.IntN(12) - 8)
		ops = append(ops, fmt.Sprintf(`{"op": "swap", "zeroForOne": %t, "amountSpecified": "%d"}`, rng.IntN(2) == 0, (1e15+rng.Int64N(2e17))*int64(1-2*rng.IntN(2))))
		if i%5 == 0 {
			ops = append(ops, fmt.Sprintf(`{"op": "mint", "tickLower": %d, "tickUpper": %d, "liquidity": "%d"}`, lower, lower+300, rng.Int64N(9e18)))
		}
	}
	return short(t, usualTier, slices.Insert(ops, 30, someBurn)...)
}

func (rows table) swaps() table {
	return slices.DeleteFunc(slices.Clone(rows), func(row []string) bool { return row[2] != "Swap" })
}

func (rows table) alone(t *testing.T) History {
	h := rows.save(t)
	h.SwapsOnly, h.TickSpacing = true, 60
	return h
}

func TestSwapsAloneAreCheckedOrCounted(t *testing.T) {
	rows := trading(t).swaps()
	r := expect(t, Pass)(Replay(t.Context(), rows.alone(t), options(t)))
	require.Regexp(t, `on [345]\d of 60 swaps`, r.r.Summary)
	require.Contains(t, text(t, r), fmt.Sprintf("%d events across a usable tick", 59-r.r.Events))

	// Neither the fee nor the liquidity has to be given.
	bare := rows.without("liquidity").without("tick").alone(t)
	bare.Fee, bare.TickSpacing = nil, 0
	said := expect(t, Pass)(Replay(t.Context(), bare, options(t)))
	require.InDelta(t, r.r.Events, said.r.Events, 2)
	require.Contains(t, text(t, said), "3000 for 1 pool")

	doubles := rows.without("liquidity")
	for i := range doubles {
		doubles = doubles.edited(i, "amount0", toDouble)
	}
	requireNoVerdict(t, doubles.alone(t), "has passed through a double")
	wrong := rows.alone(t)
	wrong.Fee = new(uint32(500))
	requireNoVerdict(t, wrong, "the swap matches with --fee 3000")
	requireNoVerdict(t, rows[:1].alone(t), "none of the swaps could be checked alone")
	requireNoVerdict(t, rows.edited(1, "liquidity", func(n *big.Int) { n.Lsh(n, 1) }).alone(t), "--column liquidity=ignore")
	requireNoVerdict(t, rows.save(t), "give --swaps-only")
	f := expect(t, Fail)(Replay(t.Context(), rows.edited(1, "sqrtPriceX96", plus(1)).edited(1, "amount0", plus(1)).alone(t), options(t))).Findings()[0]
	expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), options(t)))
}

func TestSwapsWithoutAnIndexAreOrderedByTheirPrices(t *testing.T) {
	rows := trading(t).swaps()
	want := expect(t, Pass)(Replay(t.Context(), rows.alone(t), options(t))).r.Digest
	rows = rows.without("evt_index")
	for block := range slices.Chunk(rows, 4) {
		for _, row := range block {
			row[0] = block[0][0]
		}
		slices.Reverse(block)
	}
	require.Equal(t, want, expect(t, Pass)(Replay(t.Context(), rows.alone(t), options(t))).r.Digest)
	requireNoVerdict(t, slices.Delete(rows, 9, 10).alone(t), "probably missing")
}

func TestSwapsAloneShowAMissingSwap(t *testing.T) {
	all := trading(t)
	for name, rows := range map[string]table{"with mints and burns": all, "alone": all.swaps()} {
		for i := 3; i < len(rows)-1; i += 3 {
			if rows[i][2] == "Swap" {
				r, err := Replay(t.Context(), slices.Delete(slices.Clone(rows), i, i+1).alone(t), options(t))
				require.NoError(t, err)
				require.Equal(t, Inconclusive, r.Verdict(), "%s, row %d", name, i)
			}
		}
	}
}

func TestSwapsWithoutTheirLiquidityShowAMissingOne(t *testing.T) {
	rows := short(t, usualTier, selling("1000000000000001"), selling("2000000000000003"), selling("3000000000000007")).swaps().without("liquidity")
	require.EqualValues(t, 2, expect(t, Pass)(Replay(t.Context(), rows.alone(t), options(t))).r.Events)
	requireNoVerdict(t, slices.Delete(rows, 1, 2).alone(t), "probably missing")
}

// Whatever liquidity a real pool has, and however its swaps round, they are never taken for a gap.
func TestSwapsAloneRaiseNoFalseAlarm(t *testing.T) {
	for _, profile := range []reference.Profile{reference.Uniswap, reference.PancakeSwap} {
		rows := tableOf(synthesize(t, fixtures.Default(), profile, 700))
		for _, rows := range []table{rows, rows.swaps(), rows.without("tick")} {
			require.Greater(t, expect(t, Pass)(Replay(t.Context(), rows.alone(t), options(t))).r.Events, uint64(50))
		}
	}
	for _, key := range []string{plainKey, hookedKey} {
		events := eventsOf(synthesizeV4(t, key, 200))
		swaps := slices.DeleteFunc(slices.Clone(events), func(e machine.Event) bool { return e.Type.Kind != reference.Swap })
		for _, events := range [][]machine.Event{events, swaps} {
			h := decodedV4(t, events)
			h.SwapsOnly = true
			require.Greater(t, expect(t, Pass)(Replay(t.Context(), h, options(t))).r.Events, uint64(30))
		}
		h := decodedV4(t, swaps)
		h.SwapsOnly, h.Fee = true, new(uint32(100))
		requireNoVerdict(t, h, "which no protocol fee makes of the pool's, 100")
	}
}

// generous is a simulator that gives one wei too much.
type generous struct{ planted }

func (g generous) Swap(pool PoolState, swap Swap) (Quote, error) {
	quote, err := g.planted.Swap(pool, swap)
	quote.AmountOut.Add(quote.AmountOut, big.NewInt(1))
	return quote, err
}

func TestASimulatorIsJudgedOnSwapsAlone(t *testing.T) {
	h, o := trading(t).swaps().alone(t), options(t)
	o.Simulator = planted("")
	expect(t, Pass)(Replay(t.Context(), h, o))
	o.Simulator = generous{}
	require.Regexp(t, `^the Swap at block \d+`, expect(t, Fail)(Replay(t.Context(), h, o)).Findings()[0].Message)
}

func TestARealDayOfSwapsAlone(t *testing.T) {
	path := testenv.Data(t, "data", "raw-logs", "usdc-weth-3000-2024-01-05.csv")
	h := History{Logs: []string{path}, SwapsOnly: true}
	require.Contains(t, expect(t, Pass)(Replay(t.Context(), h, options(t))).r.Summary, "244 of 267 swaps")
	h.Fee = new(uint32(500))
	requireNoVerdict(t, h, "the swap matches with --fee 3000")

	data, err := os.ReadFile(path)
	require.NoError(t, err)
	h = History{Logs: []string{testpool.Write(t, "logs.csv", strings.Join(slices.Delete(strings.Split(string(data), "\n"), 3, 4), "\n"))}, SwapsOnly: true}
	requireNoVerdict(t, h, "is probably missing")
}
