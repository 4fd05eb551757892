package diff

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

func TestTheGatePassesTheManager(t *testing.T) {
	o := options(t)
	o.Contracts = "uniswap-v4"
	r := expect(t, Pass)(Gate(t.Context(), Suite{Search: Search{Steps: 20_000, Depth: 1}}, o))
	// docs/v4.md accounts for the rest.
	require.Equal(t, [2]int{9398, 10410}, [2]int{r.r.Coverage.Instructions.Run, r.r.Coverage.Instructions.Total})
}

func TestMainnetsQuotesAreMetAndOneWeiOffIsNot(t *testing.T) {
	base := load(t, nil, testenv.Data(t, "data", "v4", "pools", "eth-usdc-500-block-24407242.json"))[0]
	path, o := testenv.Data(t, "data", "v4", "eth-usdc-quotes.jsonl"), options(t)
	require.EqualValues(t, 72, expect(t, Pass)(Run(t.Context(), load(t, base, path), o)).r.Sequences)

	quotes, err := os.ReadFile(path)
	require.NoError(t, err)
	first, _, _ := strings.Cut(string(quotes), "\n")
	expect(t, Fail)(Run(t.Context(), load(t, base, testpool.Write(t, "off.jsonl", strings.Replace(first, `"amount1": "0"`, `"amount1": "1"`, 1))), o))

	o.Engine = ""
	expect(t, Pass)(Run(t.Context(), fixtures.CasesV4(), o))
}

// manager writes Uniswap's manager with some of its runtime code edited, and returns the path.
func manager(t *testing.T, edit func(runtime []byte)) string {
	t.Helper()
	creation := slices.Clone(testpool.Code(t, reference.UniswapV4).Creation)
	offset := bytes.Index(creation, testpool.Target(t, reference.UniswapV4).Runtime()[:400])
	require.Positive(t, offset)
	edit(creation[offset:])
	return testpool.Write(t, "manager.hex", fmt.Sprintf("%x", creation))
}

func TestAWrongManagerGetsAShortFindingAndAFoundryTest(t *testing.T) {
	o, original := options(t), options(t)
	// Fees are then in 1,000,001ths.
	o.Engine, o.Contracts = "", manager(t, func(code []byte) {
		copy(code, bytes.ReplaceAll(code, []byte{byte(vm.PUSH3), 0x0f, 0x42, 0x40}, []byte{byte(vm.PUSH3), 0x0f, 0x42, 0x41}))
	})
	r := expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Steps: 1500, Depth: None, FailFast: true}, NoCases: true}, o))
	require.Equal(t, 1, r.r.Findings[0].Length)
	require.True(t, r.r.Findings[0].Confirmed)
	expect(t, Pass)(Run(t.Context(), load(t, nil, r.r.Findings[0].Reproducer), original))

	uniswap := testpool.Write(t, "PoolManager.json", fmt.Sprintf(`{"bytecode": {"object": "%#x"}}`, testpool.Code(t, reference.UniswapV4).Creation))
	require.NotContains(t, forge(t, o.Out), true)
	require.NotContains(t, forge(t, o.Out, "POOL_ARTIFACT="+uniswap), false)
}

func TestAManagerWithWhichAStrangerCanWriteFails(t *testing.T) {
	// The dispatcher's entry for supportsInterface is given another selector, and code that sets the controller of the protocol fee.
	const entry = 11286
	o := options(t)
	o.Contracts = manager(t, func(code []byte) {
		copy(code, bytes.Replace(code, []byte{byte(vm.PUSH4), 0x01, 0xff, 0xc9, 0xa7}, []byte{byte(vm.PUSH4), 1, 2, 3, 4}, 1))
		p, _ := program.New().Jumpdest()
		copy(code[entry:], append(p.Op(vm.CALLER).Push(2).Op(vm.SSTORE, vm.STOP).Bytes(), make([]byte, 32)...))
	})
	r := expect(t, Fail)(Gate(t.Context(), Suite{Search: Search{Steps: None, Depth: None}, NoCases: true}, o))
	require.Contains(t, text(t, r), "0x01020304")
	require.Empty(t, r.r.Findings[0].Allow)
}
