package diff

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// near returns a pool as an indexer might give it: with the net liquidity of the ticks within a distance of its price.
func near(t *testing.T, state *reference.Pool, distance int32) *fixtures.Pool {
	s := state.State()
	var ticks []string
	for index := (s.Tick - distance) / 60 * 60; index <= s.Tick+distance; index += 60 {
		tick, _ := state.Tick(index)
		ticks = append(ticks, fmt.Sprintf(`"%d": ["%v", "%v"]`, index, &tick.LiquidityGross, tick.LiquidityNet))
	}
	return testpool.Parse(t, fmt.Sprintf(`{"window": true, "fee": 3000, "slot0": {"sqrtPriceX96": "%v", "tick": %d}, "liquidity": "%v", "ticks": {%s}}`,
		&s.SqrtPriceX96, s.Tick, &s.Liquidity, strings.Join(ticks, ",")))
}

func TestAnOpThatLeavesTheWindowIsNotJudged(t *testing.T) {
	file := func(ops ...string) []*fixtures.Pool {
		return []*fixtures.Pool{testpool.Parse(t, `{"window": true, "fee": 3000, "sqrtPriceX96": "79228162514264337593543950777", "liquidity": "1000000000000000000",
			"ticks": {"-120": 7, "60": -5}, "ops": [`+strings.Join(ops, ",")+`]}`)}
	}
	sell := func(amount, expected string) string {
		return `{"op": "swap", "zeroForOne": true, "amountSpecified": "` + amount + `", "expect": {"amount1": "` + expected + `"}}`
	}
	inside, wrong, outside := sell("1000", "-994"), sell("1000", "-1"), sell("100000000000000000", "-1")
	require.Contains(t, text(t, expect(t, Pass)(Run(t.Context(), file(inside, outside, wrong), options(t)))), "which left 2 ops unjudged")
	expect(t, Fail)(Run(t.Context(), file(inside, wrong), options(t)))
	expect(t, Inconclusive)(Run(t.Context(), file(outside), options(t)))

	r := expect(t, Pass)(Check(t.Context(), file(inside)[0], Search{Depth: 2, Steps: 500}, options(t))).r
	require.Positive(t, r.Outside)
	for _, span := range []*lockstep.Span{r.Pools[0].Explored, r.Pools[0].Roamed} {
		require.True(t, span.Low >= -120 && span.High < 60, span)
	}
}

func TestAReplayIsHeldAgainstAnEndFromAFile(t *testing.T) {
	history := synthesize(t, fixtures.Default(), reference.Uniswap, 200)
	rows, last := tableOf(history[:199]), &history[199].before
	ending := func(rows table, edit func(*reference.Snapshot)) History {
		h := rows.save(t)
		h.End = fixtures.FromState(last)
		h.End.Source = "end.json"
		edit(h.End.History)
		return h
	}
	r := expect(t, Pass)(Replay(t.Context(), ending(rows, func(*reference.Snapshot) {}), options(t)))
	require.Greater(t, r.r.Reconciled, 30)
	require.Contains(t, text(t, r), "the oracle at the end")

	offByOne := ending(rows, func(s *reference.Snapshot) { s.State.FeeGrowthX128[1].AddUint64(&s.State.FeeGrowthX128[1], 1) })
	f := expect(t, Fail)(Replay(t.Context(), offByOne, options(t))).Findings()[0]
	require.Contains(t, f.Message, "feeGrowthGlobal1X128")
	expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), options(t)))

	// The logs alone cannot show that they end too early.
	early := rows[:bigSwap(history, 150)]
	expect(t, Pass)(Replay(t.Context(), early.save(t), options(t)))
	requireNoVerdict(t, ending(early, func(*reference.Snapshot) {}), "in end.json, and")

	for want, edit := range map[string]func(*History){
		"has the fee 500":      func(h *History) { h.End.Fee = 500 },
		"--to 5 contradicts":   func(h *History) { h.End.Origin.Block, h.To = 298, 5 },
		"needs a whole replay": func(h *History) { h.SwapsOnly = true },
	} {
		h := ending(rows, func(*reference.Snapshot) {})
		edit(&h)
		_, err := Replay(t.Context(), h, options(t))
		require.ErrorContains(t, err, want)
	}
}

func TestAReplayBetweenTwoWindows(t *testing.T) {
	const earlier = `{"op": "mint", "tickLower": -120, "tickUpper": 6000, "liquidity": "7000000000000000000"}`
	file := testpool.Parse(t, `{"fee": 3000, "ops": [{"op": "initialize", "sqrtPriceX96": "79228162514264337593543950777"},
		{"op": "mint", "tickLower": -60000, "tickUpper": 60000, "liquidity": "123456789012345678901"},`+
		strings.Join([]string{earlier, selling("900000000000000000"), someBurn, earlier, selling("1000"), selling("90000000000000000000"), selling("1000")}, ",")+`]}`)
	history := synthesize(t, file, reference.Uniswap, 9)
	rows := tableOf(history)
	h := rows[3:7].save(t)
	h.Start, h.End = near(t, &history[3].before, 600), near(t, &history[7].before, 600)
	r := expect(t, Pass)(Replay(t.Context(), h, options(t)))
	require.EqualValues(t, 4, r.r.Events)
	require.Contains(t, text(t, r), "the ticks far from the price at the end")

	h.Logs = slices.Delete(slices.Clone(rows[3:7]), 2, 3).save(t).Logs
	requireNoVerdict(t, h, "ticks[-120].liquidityNet")
	h.Logs = rows[3:].save(t).Logs
	requireNoVerdict(t, h, "the end state")
	h.End = nil
	require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), h, options(t)))), "2 events from block 107 on: the price left the ticks from -600 to 600")
}
