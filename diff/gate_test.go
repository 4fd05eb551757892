package diff

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

func TestTheGatePassesBothFamilies(t *testing.T) {
	o := options(t)
	r := expect(t, Pass)(Gate(t.Context(), Suite{Search: Search{Steps: 60_000, Depth: 2}}, o))
	// docs/gate.md accounts for the rest.
	require.Equal(t, [2]int{14480, 14780}, [2]int{r.r.Coverage.Instructions.Run, r.r.Coverage.Instructions.Total})

	o.Contracts = testpool.Write(t, "PancakeV3Pool.json", fmt.Sprintf(`{"bytecode": {"object": "%#x"}}`, testpool.Code(t, reference.PancakeSwap).Creation))
	r = expect(t, Pass)(Gate(t.Context(), Suite{Search: Search{Steps: 20_000, Depth: 2}}, o))
	require.Equal(t, "PancakeSwap v3", r.r.Contracts.Profile)
}

// forge runs the Foundry tests that a gate wrote, and returns whether each passed.
func forge(t *testing.T, out string, env ...string) (passed []bool) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Foundry(t, "forge"), "test", "--offline", "--json", "--use", testenv.Root(".ci", "solc"))
	var stderr bytes.Buffer
	cmd.Dir, cmd.Env, cmd.Stderr = filepath.Join(out, "foundry"), append(os.Environ(), env...), &stderr
	output, _ := cmd.Output() // It exits 1 if a test fails.
	var suites map[string]struct {
		Results map[string]struct{ Status string } `json:"test_results"`
	}
	require.NoError(t, json.Unmarshal(output, &suites), "%s%s", output, &stderr)
	for name, suite := range suites {
		require.Len(t, suite.Results, 1, name)
		for test, result := range suite.Results {
			require.Regexp(t, "^test_", test, "%s did not get as far as its test", name)
			t.Log(name, test, result.Status)
			passed = append(passed, result.Status == "Success")
		}
	}
	return passed
}

func TestAFindingIsShortAndReproducesOnTheForkAlone(t *testing.T) {
	o, original := options(t), options(t)
	o.Engine = ""
	tests := 0
	for _, test := range []struct {
		patch testpool.Patch
		want  string
	}{
		{testpool.NeverRoundsUp, "amount"},
		{testpool.CollectWithoutLock, "fault=transferReenters"},
		{testpool.GrowLoopsForEver, "used all its gas"},
	} {
		o.Contracts = testpool.Patched(t, test.patch)
		r := expect(t, Fail)(Gate(t.Context(), Suite{Search: quick, NoCases: true}, o))
		require.Contains(t, text(t, r), test.want)
		require.LessOrEqual(t, r.r.Findings[0].Length, 2)
		for _, f := range r.r.Findings {
			if f.Foundry == "" {
				require.Contains(t, f.Message, "watch=true", "only a finding that needs a setting may lack a test")
				continue
			}
			require.True(t, f.Confirmed)
			require.Equal(t, "diffharness run "+f.Reproducer+" --contracts "+o.Contracts, f.Command)
			expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), o))
			expect(t, Pass)(Run(t.Context(), load(t, nil, f.Reproducer), original))
			tests++
		}
	}

	saved := Suite{Search: Search{Steps: None, Depth: None, FailFast: true}, Regressions: load(t, nil, o.Out)}
	o.Out, original.Out = original.Out, o.Out
	require.Equal(t, "regressions", expect(t, Fail)(Gate(t.Context(), saved, o)).r.Phases[0].Name)

	uniswap := testpool.Write(t, "UniswapV3Pool.json", fmt.Sprintf(`{"bytecode": {"object": "%#x"}}`, testpool.Code(t, reference.Uniswap).Creation))
	onForks, onUniswap := forge(t, original.Out), forge(t, original.Out, "POOL_ARTIFACT="+uniswap)
	require.Len(t, onUniswap, tests)
	require.NotContains(t, onForks, true)
	require.NotContains(t, onUniswap, false)
}

func TestAGetterThatFailsForOneRecordOfAHistoryIsAFinding(t *testing.T) {
	state, err := fixtures.Default().State(reference.Uniswap)
	require.NoError(t, err)
	aged, err := generate.Aged(rand.New(rand.NewPCG(1, 1)), &state, 4097)
	require.NoError(t, err)
	pools := []*fixtures.Pool{aged.With([]reference.Op{reference.NewSwap(true, reference.NewInt(1))})}

	o := options(t)
	expect(t, Pass)(Run(t.Context(), pools, o))
	o.Contracts = testpool.Patched(t, testpool.ObservationsStopAt4096)
	require.Contains(t, text(t, expect(t, Fail)(Run(t.Context(), pools, o))), "4096")
}

func TestRenamedCallbacksAndOversizedCodeAreAccepted(t *testing.T) {
	code := testpool.Code(t, reference.Uniswap).Creation
	renamed := bytes.ReplaceAll(code, []byte{0x63, 0xfa, 0x46, 0x1e, 0x33}, []byte{0x63, 1, 2, 3, 4})
	// The constructor returns 0x567e bytes of runtime code; 0x767e are more than mainnet allows.
	oversized := bytes.ReplaceAll(renamed, []byte{0x61, 0x56, 0x7e}, []byte{0x61, 0x76, 0x7e})
	require.NotEqual(t, code, renamed)
	require.NotEqual(t, renamed, oversized)

	o := options(t)
	o.Engine, o.Contracts = "", testpool.Write(t, "Pool.bin", fmt.Sprintf("%x", oversized))
	expect(t, Pass)(Run(t.Context(), fixtures.Cases(), o))
}

func TestFourShardsMergedCoverWhatOneRunCovers(t *testing.T) {
	o, search := options(t), Search{Steps: 8000, Depth: 2}
	whole := expect(t, Pass)(Gate(t.Context(), Suite{Search: search}, o))
	shard := func(index, count int, seed uint64, steps int) string {
		o.Seed, search.Shard, search.Shards, search.Steps = seed, index, count, steps
		var out bytes.Buffer
		require.NoError(t, expect(t, Pass)(Gate(t.Context(), Suite{Search: search}, o)).WriteJSON(&out))
		return testpool.Write(t, "shard.json", out.String())
	}
	a, b, c, d := shard(1, 4, 1, 8000), shard(2, 4, 1, 8000), shard(3, 4, 1, 8000), shard(4, 4, 1, 8000)
	require.JSONEq(t, timeless(t, whole), timeless(t, expect(t, Pass)(Merge([]string{c, a, d, b}))))

	for want, paths := range map[string][]string{
		"shard 3/4 is missing":  {a, b, d},
		"shard 2/4 is repeated": {a, b, b, c, d},
		"has seed 2":            {a, b, c, shard(4, 4, 2, 500)},
		"from different runs":   {a, b, c, shard(4, 4, 1, 500)},
		"is one of 5 shards":    {a, b, c, shard(4, 5, 1, 500)},
		"not a report":          {"../fixtures/ethusdc.json"},
	} {
		_, err := Merge(paths)
		require.ErrorContains(t, err, want)
	}
}

func TestMutateTellsKillsFromSurvivors(t *testing.T) {
	// A constant of the rounding, a mask on a clean value, a callback's selector, and dead code.
	mintCallback := bytes.Index(testpool.Target(t, reference.Uniswap).Runtime(), []byte{0x63, 0xd3, 0x48, 0x79, 0x97})
	mutants := Mutants{Search: Search{Steps: 1000, Depth: None}, PCs: []int{16858, 496, mintCallback, 11141}, Shrink: true}
	r := expect(t, Pass)(Mutate(t.Context(), mutants, options(t))).r
	require.Equal(t, map[int]int{1: 1}, r.ReproducerOps)
	var reasons []string
	for _, survivor := range r.Survivors {
		reasons = append(reasons, survivor.Reason[:15])
	}
	require.Equal(t, []string{"same path and s", "it renames a ca", "it renames a ca", "the instruction"}, reasons)

	o := options(t)
	o.Contracts = testpool.Patched(t, testpool.NeverRoundsUp)
	expect(t, Fail)(Mutate(t.Context(), mutants, o))
}

func TestAFailingGateAnnouncesItsFindingAndEndsEarly(t *testing.T) {
	o, found := options(t), make(chan Finding, 100)
	o.Contracts, o.Found = testpool.Patched(t, testpool.CollectWithoutLock), func(f Finding) { found <- f }
	r := expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Depth: None}, NoCases: true}, o))
	require.Less(t, r.r.Transitions, uint64(gateBudget.steps/3))
	require.Contains(t, text(t, r), "brought no new kind of finding")
	require.NotEmpty(t, found)
	require.Contains(t, text(t, r), (<-found).Message[:len("bytecode collect")])
}

func TestLoneOpsShareTheirBaseAndLeaveItAsItWas(t *testing.T) {
	base, o := fixtures.Default(), options(t)
	state, err := base.State(reference.Uniswap)
	require.NoError(t, err)
	var lines []byte
	// Each moves the tick, and so stores the time.
	for i, sender := range []string{"trader", "trader", "bob", "bob", "trader"} {
		_, want := state.Apply(reference.NewSwap(true, reference.NewInt(1e12+int64(i/2))))
		lines = fmt.Appendf(lines, `{"op": "swap", "sender": %q, "zeroForOne": true, "amountSpecified": %v, "expect": {"amount1": %v}}`+"\n", sender, want.Amount[0], want.Amount[1])
	}
	o.Engine, o.Workers = "", 1
	quotes := load(t, base, testpool.Write(t, "quotes.jsonl", string(lines)))
	r := expect(t, Pass)(Run(t.Context(), quotes, o)).r
	require.Equal(t, [2]uint64{10, 1}, [2]uint64{r.Transitions, r.Audits})

	// A fork's whole state is audited after each.
	o.Contracts = testpool.Patched(t, testpool.GrowLoopsForEver)
	require.EqualValues(t, 5, expect(t, Pass)(Run(t.Context(), quotes, o)).r.Audits)
}
