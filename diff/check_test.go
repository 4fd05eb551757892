package diff

import (
	"bytes"
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
)

func TestTheSameSeedGivesTheSameReportOnAnyNumberOfWorkers(t *testing.T) {
	run := func(seed uint64, workers int) string {
		o := options(t)
		o.Seed, o.Workers = seed, workers
		r := expect(t, Pass)(Check(t.Context(), fixtures.Default(), Search{Depth: 3, Steps: 3000}, o))
		require.EqualValues(t, 12+8420+3000, r.r.Transitions)
		r.r.Seed = 0
		return timeless(t, r)
	}
	one := run(7, 1)
	require.Equal(t, one, run(7, 5))
	require.NotEqual(t, one, run(8, 5))
}

func TestADefaultRunUsesBothEngines(t *testing.T) {
	o := options(t)
	o.Engine = ""
	r := expect(t, Pass)(Check(t.Context(), fixtures.Default(), Search{Depth: 2, Steps: None}, o))
	var ran []uint64
	for _, phase := range r.r.Phases {
		if phase.Engine == "simulated" {
			ran = append(ran, phase.Transitions)
		}
	}
	require.Equal(t, []uint64{12, 2 * checkSamples}, ran)
}

func TestTheSimulatedBackendCanRunEverything(t *testing.T) {
	o := options(t)
	o.Engine = "simulated"
	expect(t, Pass)(Check(t.Context(), fixtures.Default(), Search{Depth: 1, Steps: 300}, o))
}

func TestRealPoolsPass(t *testing.T) {
	for _, pool := range load(t, nil, testenv.Data(t, "data", "pools")) {
		expect(t, Pass)(Check(t.Context(), pool, Search{Depth: 2, Steps: 1000}, options(t)))
	}
}

func TestRecordedResultsAreReproduced(t *testing.T) {
	o := options(t)
	wbtc := load(t, nil, testenv.Data(t, "data", "pools", "wbtc-weth-3000-block-24407242.json"))[0]
	require.EqualValues(t, 80, expect(t, Pass)(Run(t.Context(), load(t, wbtc, testenv.Data(t, "data", "wbtc-weth-quotes.jsonl")), o)).r.Transitions)
	o.Engine = ""
	require.EqualValues(t, 2*240, expect(t, Pass)(Run(t.Context(), load(t, nil, testenv.Data(t, "data", "v3-core-swaps.jsonl")), o)).r.Transitions)
}

func TestTheCasesAndTheReleasedFilesPassOnEachEngine(t *testing.T) {
	o := options(t)
	for _, o.Engine = range []string{"direct", "simulated"} {
		expect(t, Pass)(Run(t.Context(), append(fixtures.Cases(), load(t, nil, "../fixtures/testdata/v1-scenario.json")...), o))
	}
}

func TestAnExpectationThatIsOffFails(t *testing.T) {
	for _, edit := range [][3]string{
		{`"amount1": "-1000000"`, `"amount1": "-1000001"`, "amount1: expected -1000001, pool -1000000"},
		{`"revert": "AI"`, `"revert": "LOK"`, "outcome: expected reverted: LOK, pool reverted: AI"},
		{`"revert": "AI"`, `"tick": 0`, "outcome: expected success"},
		{`"feeProtocol": 84`, `"revert": true`, "outcome: expected a revert, pool success"},
		{`["0", "0"]`, `["0"]`, "tickCumulatives: expected [0], pool [0, 0]"},
	} {
		right := load(t, nil, "../fixtures/testdata/v1-scenario.json")[0].Marshal()
		wrong := testpool.Parse(t, string(bytes.Replace(right, []byte(edit[0]), []byte(edit[1]), 1)))
		r := expect(t, Fail)(Run(t.Context(), []*fixtures.Pool{wrong}, options(t)))
		require.Contains(t, r.Findings()[0].Message, edit[2])
		expect(t, Fail)(Run(t.Context(), load(t, nil, r.Findings()[0].Reproducer), options(t)))
	}
}

func TestARunThatComparesNothingHasNoVerdict(t *testing.T) {
	bare := fixtures.Default().With(nil)
	expect(t, Inconclusive)(Run(t.Context(), []*fixtures.Pool{bare}, options(t)))
	expect(t, Inconclusive)(Run(t.Context(), nil, options(t)))
	expect(t, Inconclusive)(Check(t.Context(), bare, Search{Depth: None, Steps: None}, options(t)))
}

func TestAnInterruptedRunSaysWhatItCovered(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	o, units := options(t), 0
	o.Progress = func(float64) {
		if units++; units == 5 {
			cancel()
		}
	}
	r := expect(t, Inconclusive)(Check(ctx, fixtures.Default(), Search{Depth: 8}, o))
	require.Regexp(t, `only [\d,]+ of the 26,947,368,420 sequences`, text(t, r))
}

func TestADepthPastTheLimitIsRefused(t *testing.T) {
	_, err := Check(t.Context(), fixtures.Default(), Search{Depth: 10}, options(t))
	require.ErrorContains(t, err, "above the limit")
}
