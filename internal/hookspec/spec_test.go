package hookspec

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/reference"
)

func contract(tb testing.TB) *build.Contract {
	tb.Helper()
	parsed, err := abi.JSON(strings.NewReader(`[{"type": "constructor", "inputs": [{"name": "m", "type": "address"}, {"name": "_owner", "type": "address"},
		{"name": "terms", "type": "tuple", "components": [{"name": "a", "type": "int24"}, {"name": "b", "type": "string"}, {"name": "c", "type": "bytes2[2]"}, {"name": "d", "type": "uint128[]"}]}]}]`))
	require.NoError(tb, err)
	return &build.Contract{ABI: &parsed}
}

func TestArgumentsAreTypedByTheABI(t *testing.T) {
	var h origin.Hook
	c := contract(t)
	require.NoError(t, Spec{Contract: c, Arguments: []string{`Terms= (-60, "a, b", [0x0102,0x0304], [1.5e18, 0x10])`}}.Fill(&h))
	values, err := c.ABI.Constructor.Inputs.Unpack(h.Arguments)
	require.NoError(t, err)
	require.Equal(t, "[0x000000000004444c5dc75cB358380D2e3dE08A90 0xac61646d696e0000000000000000000000000000 {-60 a, b [[1 2] [3 4]] [1500000000000000000 16]}]",
		strings.Replace(fmt.Sprint(values), fmt.Sprint(values[1]), strings.ToLower(fmt.Sprint(values[1])), 1))
}

func TestAMistakeNamesItsFlagAndItsCause(t *testing.T) {
	terms := func(text string) Spec { return Spec{Arguments: []string{"terms=" + text}} }
	for want, spec := range map[string]Spec{
		"needs --hook-arg terms=<(int24,string,bytes2[2],uint128[])>": {},
		"has 1 value, and a":                terms("(1)"),
		"8388608 does not fit in int24":     terms("(8388608,a,[0x0102,0x0304],[])"),
		"is not of 2 bytes":                 terms("(1,a,[0x01,0x0304],[])"),
		"brackets or quotes do not match":   terms("(1,a,[0x0102,0x0304,[])"),
		"gives m twice":                     {Arguments: []string{"m=manager", "0=manager"}},
		"--hook-arg m: \"0x12\" is neither": {Arguments: []string{"m=0x12"}},
		"--hook-bits: \"beforeSwop\"":       {Bits: "afterSwap,beforeSwop"},
		"--hook-data: \"12\" is not 0x":     {Data: []string{"12"}},
		"--hook-data: \"uint7=1\"":          {Data: []string{"uint7=1"}},
		"--hook-pool: \"tickSpacing=0\"":    {Pools: []string{"tickSpacing=0"}},
		"a pool has fee":                    {Pools: []string{"spacing=1"}},
		"a higher address than currency0":   {Pools: []string{"currency0=" + machine.Currencies[1].String() + ",currency1=" + machine.Currencies[0].String()}},
		"make a run for each pair":          {Pools: []string{"currency1=" + machine.Currencies[1].String(), "currency1=" + machine.Currencies[2].String()}},
	} {
		spec.Contract = contract(t)
		require.ErrorContains(t, spec.Fill(new(origin.Hook)), want)
	}
}

func TestWhatAPoolLeavesOutIsTriedInEveryWay(t *testing.T) {
	var h origin.Hook
	require.NoError(t, Spec{Pools: []string{"fee=dynamic, currency0=ether", "fee=2500,tick_spacing=50"}, Bits: "0xc4", Data: []string{"bool=true", "uint8[]=[7]"}}.Fill(&h))
	require.Len(t, h.Pools, 5+2)
	require.EqualValues(t, reference.DynamicFee, h.Pools[0].Fee)
	require.Equal(t, "beforeSwap, afterSwap, afterSwapReturnDelta", h.Bits.String())
	require.Equal(t, machine.AppendWords(nil, machine.Word{1}, machine.Word{64}, machine.Word{1}, machine.Word{7}), h.Data)
}

func FuzzFill(f *testing.F) {
	f.Add(`terms=(1,"a",[0x0102,0x0304],[1e3])`, "0xc4", "address[]=[trader,token0]", "fee=static,currency1=0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2,tick=-5")
	c := contract(f)
	f.Fuzz(func(t *testing.T, argument, bits, data, pool string) {
		var h origin.Hook
		if (Spec{c, bits, []string{argument}, []string{data}, []string{pool}}).Fill(&h) == nil {
			_, err := c.ABI.Constructor.Inputs.Unpack(h.Arguments)
			require.NoError(t, err)
		}
	})
}
