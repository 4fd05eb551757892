package diff

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

func compiledForks(t *testing.T) []byte {
	t.Helper()
	return solc(t, "Forks.sol", map[string]string{"Pinned.sol": fmt.Sprintf(`bytes constant CREATION = hex"%x";`, testpool.Code(t, reference.Uniswap).Creation)})
}

// forks returns the path of solc's output for testdata/Forks.sol.
func forks(t *testing.T) string {
	t.Helper()
	return testpool.Write(t, "forks.json", string(compiledForks(t)))
}

// artifact returns one contract's part of solc's output.
func artifact(t *testing.T, name string) []byte {
	t.Helper()
	var output struct {
		Contracts map[string]map[string]json.RawMessage
	}
	require.NoError(t, json.Unmarshal(compiledForks(t), &output))
	return output.Contracts["Forks.sol"][name]
}

var forkSuite = Suite{Search: Search{Steps: 2000, Depth: None}, NoCases: true}

// accepting runs the gate, and again with all that the first run offers to allow.
func accepting(t *testing.T, o Options) (offered []string, last *Report) {
	t.Helper()
	last, err := Gate(t.Context(), forkSuite, o)
	require.NoError(t, err)
	for _, f := range last.Findings() {
		if f.Allow != "" {
			offered = append(offered, f.Allow)
			require.Contains(t, text(t, last), "- "+f.Allow+"\n")
		}
	}
	if o.Allow = offered; len(offered) > 0 {
		last, err = Gate(t.Context(), forkSuite, o)
		require.NoError(t, err)
	}
	return offered, last
}

func TestASoundForkPassesWithWhatItsFirstRunOffers(t *testing.T) {
	path := forks(t)
	for name, want := range map[string]struct {
		allow []string
		shows string
	}{
		"Plain":   {nil, "same  amounts, prices and ticks"},
		"Rescuer": {nil, "rescue(address,uint256): only the owner can use it"},
		"Made":    {nil, "starts with the protocol's shares 5 and 7"},
		"Busy": {
			[]string{"call:0x000000000000000000000000000000004e6157e4.enrol", "extra-event:Cried", "extra-storage", "removed:flash", "revert-reasons"},
			"Stand-ins  at 0x000000000000000000000000000000004e6157e4",
		},
		"Forwarder":      {[]string{"protocol-fee-sent:0x000000000000000000000000000000000000ca5e"}, "but for 1 allowed difference"},
		"Club":           {[]string{"listed-callers:mint", "listed-callers:swap"}, "but for 2 allowed differences"},
		"RemembersOwner": {[]string{"fixed-owner"}, "allowed  fixed-owner"},
	} {
		t.Run(name, func(t *testing.T) {
			o := options(t)
			o.Contracts = path + ":" + name
			offered, r := accepting(t, o)
			require.ElementsMatch(t, want.allow, offered, text(t, r))
			require.Contains(t, text(t, expect(t, Pass)(r, nil)), want.shows)
		})
	}
}

func TestAFaultyForkFailsWhateverIsAllowed(t *testing.T) {
	path := forks(t)
	for name, want := range map[string]string{
		"BooksAndSends":   "no more is shared out than the fee",
		"OpenRescue":      "taken by rescue(token",
		"OpenExecute":     "taken by execute(token",
		"OpenDelegate":    "a delegatecall to",
		"OriginRescue":    "origin=admin",
		"TwoSteps":        "taken by withdraw()",
		"Password":        "taken by open(407030448350)",
		"OpenPause":       `revert "paused"`,
		"PayingFallback":  "taken by fallback",
		"ApprovesAtBirth": "calls of the constructor",
		"BusyAndApproves": "approve(trader) on token0",
		"SharedCallback":  "one of its own",
		"StalePrice":      "slot0.sqrtPriceX96 during",
		"ShortFill":       " gas=",
		"TipsOwner":       "sender=admin",
		"TipsOrigin":      "origin=admin",
		"TipsForNobody":   "recipient=0x0000000000000000000000000000000000000000",
		"TipsForItself":   "toPool=true",
		"TipsAddress":     "0x1111111111111111111111111111111111111111",
		"TipsTick":        "tickLower=-54321",
		"TipsAmount":      "amountSpecified=-777000000000000000000",
		"TipsBlock":       "block=31415926",
		"TipsChain":       "chainId=81457",
	} {
		t.Run(name, func(t *testing.T) {
			o := options(t)
			o.Contracts = path + ":" + name
			_, r := accepting(t, o)
			require.Contains(t, text(t, expect(t, Fail)(r, nil)), want)
			require.Empty(t, r.r.Findings[0].Allow)
			require.False(t, slices.ContainsFunc(r.r.Findings, func(f report.Finding) bool { return f.Command == "" }), text(t, r))
		})
	}
}

func TestAnOpCanSayItsFeeAndTheFirstProtocolFee(t *testing.T) {
	file := testpool.Parse(t, `{"fee": 3000, "ops": [
		{"op": "initialize", "sqrtPriceX96": "0x1000000000000000000000000", "feeProtocol0": 4},
		{"op": "mint", "tickLower": -60, "tickUpper": 60, "liquidity": "1000000000000000000"},
		{"op": "swap", "zeroForOne": true, "amountSpecified": 10000, "fee": 100000, "expect": {"fee0": 1000, "protocolFees0": 250}},
		{"op": "swap", "zeroForOne": true, "amountSpecified": 10000, "expect": {"fee0": 30}}]}`)
	require.Equal(t, file.Steps, testpool.Parse(t, string(file.Marshal())).Steps)
	o := options(t)
	o.Engine, o.Adapter = "", "python3 ../examples/python/adapter.py"
	require.EqualValues(t, 2, expect(t, Pass)(Run(t.Context(), []*fixtures.Pool{file}, o)).r.Simulator.Compared)
}

func TestRuntimeCodeIsGatedAtItsOwnTier(t *testing.T) {
	o := options(t)
	code := testpool.Target(t, reference.Uniswap).Runtime()
	o.Contracts = testpool.Write(t, "Pool.bin-runtime", fmt.Sprintf("%x", code))
	require.Contains(t, text(t, expect(t, Pass)(Gate(t.Context(), forkSuite, o))), "fee 3000 and tick spacing 60 built in")

	code = slices.Clone(code)
	copy(code[testpool.FreeSwap.PC:], testpool.FreeSwap.Bytes)
	o.Contracts = testpool.Write(t, "pool.hex", fmt.Sprintf("%x", code))
	require.NotEmpty(t, expect(t, Fail)(Gate(t.Context(), forkSuite, o)).r.Findings[0].Command)
}

func TestWhatCannotBeDeployedSaysWhy(t *testing.T) {
	path := forks(t)
	alone := func(name string) string {
		return testpool.Write(t, name+".json", string(artifact(t, name)))
	}
	for contracts, want := range map[string]string{
		path:          "pools, ",
		alone("Made"): `the pool's constructor failed: revert "not the maker"`,
		alone("Busy"): "needs the library Crier",
	} {
		o := options(t)
		o.Contracts = contracts
		_, err := Gate(t.Context(), forkSuite, o)
		require.ErrorContains(t, err, want)
	}
	o := options(t)
	o.Allow = []string{"everything"}
	_, err := Gate(t.Context(), forkSuite, o)
	require.ErrorContains(t, err, "not the name of a difference")
}
