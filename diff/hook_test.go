package diff

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

var hookSuite = Suite{Search: Search{Steps: 3000}}

// hooked returns options for a contract of a file in testdata.
func hooked(t *testing.T, file, name string) Options {
	t.Helper()
	o := options(t)
	o.Hook.Code = testpool.Write(t, "hooks.json", string(solc(t, file, nil))) + ":" + name
	return o
}

func kinds(r *Report) (all []string) {
	for _, f := range r.r.Findings {
		all = append(all, strings.TrimPrefix(f.Kind, "hook "))
	}
	return all
}

func TestAHookThatTakesMustSaySo(t *testing.T) {
	o := hooked(t, "Hooks.sol", "Plain")
	r := expect(t, Fail)(Gate(t.Context(), hookSuite, o))
	require.ElementsMatch(t, []string{"take:exact-input", "take:exact-output"}, kinds(r))
	require.Contains(t, text(t, r), "max-take: 20bps")
	saved := load(t, nil, r.r.Findings[0].Reproducer)
	_, err := Run(t.Context(), saved, options(t))
	require.ErrorContains(t, err, "give that with --hook")

	o.Hook.MaxTake = "19.9bps"
	expect(t, Fail)(Run(t.Context(), saved, o))
	o.Hook.MaxTake = "20bps"
	r = expect(t, Pass)(Gate(t.Context(), Suite{Search: hookSuite.Search, Regressions: saved}, o))
	require.InDelta(t, 0.002, r.r.Hook.Kinds[hook.ExactInput].Take.Low, 1e-8)
	var page strings.Builder
	require.NoError(t, r.WriteHTML(&page))
	require.Contains(t, page.String(), "What the hook takes</h2><svg")

	// A reproducer outlives a change of the hook's permissions, and so of its address.
	expect(t, Fail)(Run(t.Context(), saved, hooked(t, "Hooks.sol", "Unheard")))
}

func TestEachFaultOfAHookIsFoundByItsOwnName(t *testing.T) {
	out := t.TempDir()
	for name, want := range map[string][]string{
		"Open":          {"lets a stranger in: afterSwap"},
		"Ajar":          {"open-callback:beforeSwap"},
		"OpenUnlock":    {"lets a stranger in: unlockCallback"},
		"CrypticUnlock": {"open-callback:unlockCallback"},
		"Sweeps":        {"lets a stranger take tokens: sweep"},
		"Grants":        {"lets a stranger take tokens: enrol"},
		"Settable":      {"open-function:flip"},
		"Absent":        {"belies its address's bits: beforeRemoveLiquidity"},
		"Idle":          {"idle-callback:beforeDonate"},
		"Orphan":        {"belies its address's bits: beforeSwapReturnDelta"},
		"Mumbles":       {"gives a malformed reply: beforeSwap"},
		"Unheard":       {"returns what the manager ignores: afterSwap's delta"},
		"Flagless":      {"returns what the manager ignores: beforeSwap's fee"},
		"Owes":          {"leaves a delta unsettled: swap"},
		"ByPrice":       {"quotes other than it charges: by the gas price"},
		"ByOrigin":      {"quotes other than it charges: by the origin"},
		"ByGas":         {"quotes other than it charges: by the gas left"},
		"Greedy":        {"take:exact-input", "take:exact-output"},
		"Prepaid":       {"take:partial-fill"},
		"FrontRuns":     {"take:exact-input", "panics:swap:overflow"},
		"ExitTax":       {"take:remove"},
		"Dear":          {"high-fee"},
		"OneWay":        {"refuses:swap:NoSelling"},
		"Overflows":     {"panics:swap:overflow"},
		"Loops":         {"panics:swap:all-gas-used"},
		"Vests":         {"exit-delayed:Closed"},
		"Expires":       {"exit-refused:Closed"},
		"Rebates":       {"round-trip", "shared-state"},
		"Bonus":         {"round-trip", "shared-state"},
		"Shares":        {"shared-state"},
	} {
		t.Run(name, func(t *testing.T) {
			o := hooked(t, "Hooks.sol", name)
			o.Hook.MaxTake, o.Out = "30bps", out
			r := expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Steps: 2100}}, o))
			// A second name is for a fault that follows from the first, and that a short run may not meet.
			require.Contains(t, kinds(r), want[0])
			require.Subset(t, want, kinds(r))
			for _, f := range r.r.Findings {
				require.NotEmpty(t, f.Command)
				require.LessOrEqual(t, f.Length, 7)
				require.Equal(t, strings.Contains(want[0], " "), f.Allow == "")
			}
		})
	}
	passed := forge(t, out)
	require.GreaterOrEqual(t, len(passed), 28)
	require.NotContains(t, passed, true)
}

func TestAHooksFoundryTestPassesOnceItIsMended(t *testing.T) {
	out := t.TempDir()
	for _, name := range []string{"Open", "OpenUnlock", "Sweeps", "Owes", "ByOrigin", "Greedy", "Rebates", "Shares"} {
		o := hooked(t, "Hooks.sol", name)
		o.Hook.MaxTake, o.Out = "30bps", out
		expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Steps: 2100, FailFast: true}}, o))
	}
	sound := testpool.Write(t, "Plain.json", fmt.Sprintf(`{"bytecode": {"object": "%#x"}}`, hookCode(t, "Plain")))
	require.NotContains(t, forge(t, out, "HOOK_ARTIFACT="+sound), false)
}

func hookCode(t *testing.T, name string) []byte {
	t.Helper()
	b, err := build.Parse("hooks", solc(t, "Hooks.sol", nil))
	require.NoError(t, err)
	return b.Contracts[slices.IndexFunc(b.Contracts, func(c *build.Contract) bool { return c.Name == name })].Creation.Bytes
}

func TestAHookIsGivenWhatItNeeds(t *testing.T) {
	o := hooked(t, "Hooks.sol", "Treasurer")
	_, err := Gate(t.Context(), hookSuite, o)
	require.ErrorContains(t, err, "needs --hook-arg terms=<(address,uint16[])>")
	o.Hook.Arguments, o.Hook.MaxTake = []string{"terms=(treasury, [1, 15])"}, "15bps"
	require.Contains(t, text(t, expect(t, Pass)(Gate(t.Context(), hookSuite, o))), "withdraw(uint256,uint256): only the owner can use it")

	o = hooked(t, "Hooks.sol", "Choosy")
	require.Equal(t, []string{"refuses:swap:no-password"}, kinds(expect(t, Fail)(Gate(t.Context(), hookSuite, o))))
	o.Allow = []string{"refuses:swap:no-password"}
	require.Contains(t, expect(t, Inconclusive)(Gate(t.Context(), hookSuite, o)).r.Summary, "give --hook-data")
	o.Allow, o.Hook.Data = nil, []string{"uint256=42"}
	said := text(t, expect(t, Pass)(Gate(t.Context(), hookSuite, o)))
	require.Contains(t, said, "10 of 60 pools: fee dynamic;")
	require.Contains(t, said, "700, 2500 millionths")

	o = hooked(t, "Hooks.sol", "Hermit")
	require.Contains(t, expect(t, Inconclusive)(Gate(t.Context(), hookSuite, o)).r.Summary, "--hook-pool")
	o.Hook.Pools = []string{"fee=2500,tickSpacing=50,currency1=0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2"}
	expect(t, Pass)(Gate(t.Context(), hookSuite, o))

	o.Hook.Bits = "beforeInitialize,afterDonate"
	require.Contains(t, kinds(expect(t, Fail)(Gate(t.Context(), hookSuite, o))), "belies its address's bits: getHookPermissions")
}

func TestWhatDoesNotGoWithAHookIsRefused(t *testing.T) {
	for want, edit := range map[string]func(*Options){
		"--max-take is for a hook":  func(o *Options) { o.Hook = Hook{MaxTake: "1bps"} },
		"checked by itself":         func(o *Options) { o.Adapter = "true" },
		"direct EVM alone":          func(o *Options) { o.Engine = "simulated" },
		"Uniswap's own manager":     func(o *Options) { o.Contracts = "pancakeswap" },
		"one of --state and --rpc":  func(o *Options) { o.Hook.Code = machine.Manager.String() },
		"is not a share":            func(o *Options) { o.Hook.MaxTake = "30" },
		"there is no hook here":     func(o *Options) { o.Hook.Code = strings.Replace(o.Hook.Code, ":Plain", ":Rate", 1) },
		"name one's artifact":       func(o *Options) { o.Hook.Code = strings.TrimSuffix(o.Hook.Code, ":Plain") },
		"constructor's arguments (": func(o *Options) { o.Hook.Arguments = []string{"fee=1"} },
	} {
		o := hooked(t, "Hooks.sol", "Plain")
		edit(&o)
		_, err := Gate(t.Context(), hookSuite, o)
		require.ErrorContains(t, err, want)
	}
}

func TestAHooksShardsMergeIntoOneRun(t *testing.T) {
	o, search := hooked(t, "Hooks.sol", "Plain"), Search{Steps: 900, Shards: 2}
	o.Hook.MaxTake = "20bps"
	var paths []string
	for search.Shard = 1; search.Shard <= 2; search.Shard++ {
		var out bytes.Buffer
		require.NoError(t, expect(t, Pass)(Gate(t.Context(), Suite{Search: search}, o)).WriteJSON(&out))
		paths = append(paths, testpool.Write(t, "shard.json", out.String()))
	}
	whole := expect(t, Pass)(Gate(t.Context(), Suite{Search: Search{Steps: 900}}, o))
	merged := expect(t, Pass)(Merge(paths))
	want, _ := json.Marshal(whole.r.Hook)
	got, _ := json.Marshal(merged.r.Hook)
	require.JSONEq(t, string(want), string(got))
	require.Equal(t, whole.r.Digest, merged.r.Digest)
}

func TestADeployedHookIsTakenFromANodeAndFromItsDump(t *testing.T) {
	a := startAnvil(t, reference.Uniswap, reference.Config{Fee: 3000, TickSpacing: 60})
	deploy := func(code []byte, nonce uint64) common.Address {
		a.call("eth_sendTransaction", map[string]any{"from": a.from, "data": hexutil.Bytes(code), "gas": "0xf00000"})
		a.mine(1 + uint32(nonce))
		return crypto.CreateAddress(a.from, nonce)
	}
	manager := deploy(machine.AppendWords(slices.Clone(testpool.Code(t, reference.UniswapV4).Creation), machine.Word{1}), 2)
	var code hexutil.Bytes
	require.NoError(t, a.client.Call(&code, "eth_getCode", deploy(bytes.ReplaceAll(hookCode(t, "Greedy"), machine.Manager[5:], manager[5:]), 3), "latest"))
	// The constant in its constructor has lost its leading zeros, so the immutable is set here.
	short := slices.Concat(machine.Manager[:5], manager[5:])
	const address = "0x1234000000000000000000000000000000000044"
	a.call("anvil_setCode", address, hexutil.Bytes(bytes.ReplaceAll(code, short, manager[:])))
	a.mine(9)

	o := options(t)
	o.RPC, o.CacheDir, o.Hook = a.url, "", Hook{Code: address, MaxTake: "30bps"}
	r := expect(t, Fail)(Gate(t.Context(), hookSuite, o))
	require.Contains(t, r.r.Hook.Deployed, reference.Address(manager).String())
	require.Contains(t, r.r.Findings[0].Command, "--state")
	require.NotContains(t, r.r.Findings[0].Command, "--rpc")
	require.NotContains(t, forge(t, o.Out), true)

	var dump string
	require.NoError(t, a.client.Call(&dump, "anvil_dumpState"))
	o.RPC, o.State, o.Hook.MaxTake = "", testpool.Write(t, "state.hex", dump), "1%"
	expect(t, Pass)(Gate(t.Context(), hookSuite, o))
}

func TestRealHooksPassWithWhatTheyDeclare(t *testing.T) {
	for name, test := range map[string]struct {
		hook  Hook
		allow []string
	}{
		"DynamicFee":  {},
		"OverrideFee": {},
		"HookFee":     {Hook{MaxTake: "10bps"}, nil},
		"Penalty":     {Hook{Arguments: []string{"blocks=10"}}, []string{"take:add", "take:remove", "exit-delayed:NoLiquidityToReceiveDonation"}},
		"WETHHook":    {Hook{}, []string{"no-outside-liquidity", "refuses:huge-amounts", "panics:huge-amounts"}},
	} {
		t.Run(name, func(t *testing.T) {
			o := hooked(t, "OpenZeppelin.sol", name)
			if name == "WETHHook" {
				o.Hook.Code = testenv.Package(t, "@uniswap/v4-periphery/foundry-out/WETHHook.sol/WETHHook.json")
			}
			if o.Hook.Arguments = test.hook.Arguments; test.allow != nil || test.hook.MaxTake != "" {
				require.Subset(t, append(test.allow, "take:exact-input", "take:exact-output", "refuses:remove:NoLiquidityToReceiveDonation"), kinds(expect(t, Fail)(Gate(t.Context(), hookSuite, o))))
			}
			o.Hook.MaxTake, o.Allow = test.hook.MaxTake, test.allow
			expect(t, Pass)(Gate(t.Context(), hookSuite, o))
		})
	}
}
