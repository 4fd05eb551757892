package diff

import (
	"bytes"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// quirks are the ways in which the test adapter is compared on less than it declares, or remembers too much.
type quirks struct {
	behaviour string
	asked     int
	seen      map[string]any
}

func (q *quirks) greet(reply map[string]any) {
	switch q.behaviour {
	case "price":
		reply["returns"] = []string{"sqrtPriceX96"}
	case "cache", "chance":
		reply["supports"], reply["returns"], reply["keeps"] = []string{"exactInput", "priceLimit"}, []string{"quote"}, "nothing"
	case "picky":
		reply["supports"] = []string{"exactInput", "exactOutput"}
	case "blind":
		reply["supports"], reply["returns"], reply["keeps"] = []string{"exactInput", "mint"}, []string{"quote"}, "nothing"
	case "books":
		reply["supports"], reply["returns"] = []string{"exactInput", "mint"}, []string{"quote"}
	}
}

func (q *quirks) answer(op *reference.Op, r *reference.Result, before reference.State, reply map[string]any) {
	q.asked++
	switch q.behaviour {
	case "false":
		if reply["decline"] = false; r.Err == nil {
			reply["revert"] = false
		}
	case "cache":
		key := fmt.Sprint(before.SqrtPriceX96, op.ZeroForOne, op.AmountSpecified)
		if q.seen[key] == nil {
			q.seen[key] = reply["quote"]
		}
		reply["quote"] = q.seen[key]
	case "chance":
		if marker, err := os.OpenFile(os.Getenv("MARKER"), os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			_ = marker.Close()
			reply["quote"] = 1
		}
	}
	if map[string]bool{
		"only-reverts": r.Err == nil, "once": q.asked > 1, "no-exact-output": op.AmountSpecified.Sign() < 0, "picky": q.asked%4 != 0,
	}[q.behaviour] {
		reply["decline"] = "not mine"
	}
}

func TestASimulatorPassesOnlyIfEachAbilityWasCompared(t *testing.T) {
	for behaviour, want := range map[string]string{
		"only-reverts":    "the simulator's exactInput: it was compared on 0 of",
		"once":            "the simulator's exactInput: it was compared on",
		"no-exact-output": "the simulator's exactOutput: it was compared on 0 of",
		"blind":           "the simulator's mint: it was compared on 0 of",
	} {
		r := judgeAdapter(t, testAdapter(behaviour), Inconclusive)
		require.Contains(t, r.r.Summary, want)
		require.NotContains(t, text(t, r), "to the wei")
	}
	require.Regexp(t, `it declined .* 7\d(\.\d)?% of those offered`, judgeAdapter(t, testAdapter("picky"), Pass).r.Summary)
	judgeAdapter(t, testAdapter("false"), Pass)
	require.NotZero(t, judgeAdapter(t, testAdapter("books"), Pass).r.Simulator.Abilities["mint"].Compared)

	o := options(t)
	o.Adapter, o.Tolerance = testAdapter("price"), "2wei"
	require.Contains(t, expect(t, Inconclusive)(Check(t.Context(), fixtures.Default(), Search{Depth: 1, Steps: 500}, o)).r.Summary, "exactInput")
}

func TestEveryFormShowsWhatWasNotChecked(t *testing.T) {
	r := expect(t, Pass)(Gate(t.Context(), Suite{Search: Search{Steps: None, Depth: None}, NoCases: true}, options(t)))
	var json, junit, markdown, html bytes.Buffer
	require.NoError(t, r.WriteJSON(&json))
	require.NoError(t, r.WriteJUnit(&junit))
	require.NoError(t, r.WriteMarkdown(&markdown))
	require.NoError(t, r.WriteHTML(&html))
	for _, form := range []string{text(t, r), json.String(), junit.String(), markdown.String(), html.String()} {
		for _, flag := range []string{"--no-cases", "--steps 0", "--depth 0"} {
			require.Contains(t, form, flag+" leaves this out")
		}
	}
}

func TestASimulatorTakesNothingFromTheBytecodesChecks(t *testing.T) {
	o, suite := options(t), Suite{Search: Search{Steps: 3000, Depth: None}}
	o.Contracts, o.Adapter = testpool.Patched(t, testpool.FreeSwap), testAdapter("right")
	f := expect(t, Fail)(Gate(t.Context(), suite, o)).r.Findings[0]
	require.Equal(t, "diffharness run "+f.Reproducer+" --contracts "+o.Contracts, f.Command)

	o.Contracts = testpool.Patched(t, testpool.BurnWrites(99)...)
	o.AllowExtraStorage = true
	with := expect(t, Pass)(Gate(t.Context(), suite, o)).r
	o.Adapter = ""
	without := expect(t, Pass)(Gate(t.Context(), suite, o)).r
	require.Equal(t, without.Phases, with.Phases[:len(without.Phases)])
	require.NotZero(t, with.Simulator.Compared)
}

func TestExtraStorageIsNotWhatAGetterShows(t *testing.T) {
	burn := []*fixtures.Pool{testpool.Parse(t, `{"fee": 3000, "sqrtPriceX96": "0x1000000000000000000000000",
		"positions": [{"tickLower": -60, "tickUpper": 60, "liquidity": 9}], "ops": [{"op": "burn", "tickLower": -60, "tickUpper": 60, "liquidity": 1}]}`)}
	for _, engine := range []string{"direct", "simulated"} {
		for mapping, getter := range map[int]string{5: "ticks(", 6: "tickBitmap(", 7: "positions("} {
			o := options(t)
			o.Engine, o.AllowExtraStorage, o.Contracts = engine, true, testpool.Patched(t, testpool.BurnWrites(mapping)...)
			require.Contains(t, text(t, expect(t, Fail)(Run(t.Context(), burn, o))), "It changes what "+getter)
		}
	}
}

func TestShardsOfTwoAdaptersOrOfTooFewAnswersDoNotPass(t *testing.T) {
	shard := func(index int, behaviour string) string {
		o, out := options(t), new(bytes.Buffer)
		o.Adapter = testAdapter(behaviour)
		r := expect(t, Pass)(Check(t.Context(), fixtures.Default(), Search{Depth: 1, Steps: 1000, Shard: index, Shards: 2}, o))
		require.NoError(t, r.WriteJSON(out))
		return testpool.Write(t, "shard.json", out.String())
	}
	first := shard(1, "no-exact-output")
	_, err := Merge([]string{first, shard(2, "right")})
	require.ErrorContains(t, err, "from different runs")
	require.Contains(t, expect(t, Inconclusive)(Merge([]string{first, shard(2, "no-exact-output")})).r.Summary, "exactOutput")
}

func TestShardsOfMutantsMerge(t *testing.T) {
	mutants, paths := Mutants{Search: Search{Steps: 500, Depth: None}, PCs: []int{16858, 496, 11141}}, []string{}
	whole := expect(t, Pass)(Mutate(t.Context(), mutants, options(t)))
	for mutants.Shards = 2; mutants.Shard < 2; {
		mutants.Shard++
		var out bytes.Buffer
		require.NoError(t, expect(t, Pass)(Mutate(t.Context(), mutants, options(t))).WriteJSON(&out))
		paths = append(paths, testpool.Write(t, "shard.json", out.String()))
	}
	require.JSONEq(t, timeless(t, whole), timeless(t, expect(t, Pass)(Merge(paths))))
}

const oneRange = `"fee": 3000, "sqrtPriceX96": "0x1000000000000000000000000", "positions": [{"tickLower": -600, "tickUpper": 600, "liquidity": 1000000000000}]`

func TestAFaultThatNeedsEarlierRequestsIsReproducedWithThem(t *testing.T) {
	quote := func(amount int, more string) string {
		return fmt.Sprintf(`{%s, "ops": [{"op": "swap", "zeroForOne": true, "amountSpecified": %d%s}]}`+"\n", oneRange, amount, more)
	}
	quotes := quote(1e10, "") + quote(1, "") + quote(2, "") + quote(3, "") + quote(1e10, `, "sqrtPriceLimitX96": "0xfff000000000000000000000"`)
	o := options(t)
	o.Adapter = testAdapter("cache")
	f := expect(t, Fail)(Run(t.Context(), load(t, nil, testpool.Write(t, "quotes.jsonl", quotes)), o)).r.Findings[0]
	require.Contains(t, f.Detail, "has had 1 request before")
	require.Contains(t, f.Command, "--adapter")

	saved := load(t, nil, f.Reproducer)
	require.Len(t, saved, 2)
	expect(t, Fail)(Run(t.Context(), saved, o))
	expect(t, Pass)(Run(t.Context(), saved[1:], o))
}

func TestAFindingThatDoesNotReproduceHasNoLine(t *testing.T) {
	t.Setenv("MARKER", filepath.Join(t.TempDir(), "marker"))
	f := judgeAdapter(t, testAdapter("chance"), Fail).r.Findings[0]
	require.Empty(t, f.Command)
	require.Contains(t, f.Detail, "It did not reproduce")
}

func TestAFindingOfAGoSimulatorSaysHowToReplayItInGo(t *testing.T) {
	o := options(t)
	o.Simulator = wrapped(func(_ PoolState, _ Swap, q *Quote) error {
		q.AmountOut.Add(q.AmountOut, big.NewInt(1))
		return nil
	})
	f := expect(t, Fail)(Run(t.Context(), fixtures.Cases(), o)).r.Findings[0]
	require.Empty(t, f.Command)
	require.Contains(t, f.Detail, "diff.Run")
	expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), o))
}

func TestEachFailingFileIsAFindingThatShowsItsTime(t *testing.T) {
	dir := t.TempDir()
	for i := range 40 {
		file := fmt.Sprintf(`{%s, "time": 4294967295, "ops": [{"op": "swap", "zeroForOne": true, "amountSpecified": 9, "expect": {"amount1": %d}}]}`, oneRange, i)
		require.NoError(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".json")), []byte(file), 0o600))
	}
	r := expect(t, Fail)(Run(t.Context(), load(t, nil, dir), options(t)))
	var junit strings.Builder
	require.NoError(t, r.WriteJUnit(&junit))
	require.Equal(t, 40, strings.Count(junit.String(), "<failure"))
	require.Equal(t, 40, strings.Count(text(t, r), "time=4294967295"))
}

func TestTheFoundryTestTellsAHaltFromARevert(t *testing.T) {
	o := options(t)
	o.Contracts = testpool.Patched(t, testpool.RevertsHalt(t)...)
	expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Steps: 1000, Depth: None}}, o))
	passed := forge(t, o.Out)
	require.NotEmpty(t, passed)
	require.NotContains(t, passed, true)
}
