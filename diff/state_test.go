package diff

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

func creationOf(t *testing.T, name string) []byte {
	t.Helper()
	b, err := build.Parse(name, artifact(t, name))
	require.NoError(t, err)
	return b.Contracts[0].Creation.Bytes
}

// withMaker returns a node on which the factory Maker has been deployed, and its address.
func withMaker(t *testing.T) (*anvil, reference.Address) {
	t.Helper()
	a := startAnvil(t, reference.Uniswap, reference.Config{Fee: 3000, TickSpacing: 60}, "--disable-code-size-limit")
	a.call("eth_sendTransaction", map[string]any{"from": a.from, "data": hexutil.Bytes(creationOf(t, "Maker")), "gas": "0xf00000"})
	a.mine(3)
	return a, reference.Address(crypto.CreateAddress(a.from, 2))
}

// replays requires each finding's line to fail with no node, from the files that it names alone.
func replays(t *testing.T, r *Report) {
	t.Helper()
	for _, f := range r.r.Findings {
		o, words := options(t), strings.Fields(f.Command)
		require.NotContains(t, f.Command, "--rpc")
		for i := 3; i < len(words); i += 2 {
			*map[string]*string{"--state": &o.State, "--factory": &o.Factory, "--contracts": &o.Contracts}[words[i]] = words[i+1]
		}
		expect(t, Fail)(Run(t.Context(), load(t, nil, words[2]), o))
	}
}

func TestAFactoryIsTakenFromAnvilsDumpAndFromANode(t *testing.T) {
	a, factory := withMaker(t)
	var dump string
	require.NoError(t, a.client.Call(&dump, "anvil_dumpState"))
	o := options(t)
	o.Engine, o.Factory, o.State = "", factory.String(), testpool.Write(t, "state.hex", dump)
	said := text(t, expect(t, Pass)(Gate(t.Context(), forkSuite, o)))
	require.Contains(t, said, "shares 5 and 7")
	require.Contains(t, said, "of the corners: the pool cannot be had with their tick spacing")

	// From now on the factory makes its pools tip whoever trades.
	o.State, o.RPC = "", a.url
	a.call("anvil_setStorageAt", factory.String(), "0x5", common.Hash{31: 1})
	a.mine(4)
	r := expect(t, Fail)(Gate(t.Context(), forkSuite, o))
	require.Contains(t, r.r.Findings[0].Command, "--state")
	replays(t, r)

	o.Factory = a.pool.String()
	_, err := Gate(t.Context(), forkSuite, o)
	require.ErrorContains(t, err, "the factory made no pool")
}

func TestAFactoryIsTakenFromForgesDump(t *testing.T) {
	dir := t.TempDir()
	const factory = "0x0000000000000000000000000000000000fAc700"
	require.NoError(t, os.WriteFile(filepath.Join(dir, "foundry.toml"), []byte(`[profile.default]
		code_size_limit = 100000
		fs_permissions = [{ access = "read-write", path = "." }]`), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "Deploy.s.sol"), fmt.Appendf(nil, `pragma solidity ^0.8.0;
		interface Vm { function dumpState(string calldata) external; function etch(address, bytes calldata) external; }
		contract Deploy {
			function run() external {
				Vm vm = Vm(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D);
				address factory = address(0xfac700);
				vm.etch(factory, hex"%x");
				(, bytes memory runtime) = factory.call("");
				vm.etch(factory, runtime);
				vm.dumpState("state.json");
			}
		}`, creationOf(t, "Maker")), 0o600))
	cmd := exec.CommandContext(t.Context(), testenv.Foundry(t, "forge"), "script", "Deploy.s.sol", "--offline", "--use", testenv.Root(".ci", "solc"))
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", output)

	o := options(t)
	o.Factory, o.State = factory, filepath.Join(dir, "state.json")
	require.Contains(t, text(t, expect(t, Pass)(Gate(t.Context(), forkSuite, o))), "shares 5 and 7")
	o.Contracts = forks(t) + ":Plain"
	_, err = Gate(t.Context(), forkSuite, o)
	require.ErrorContains(t, err, "is not that of Plain")
}

func TestADeployedProxyIsFollowedAndItsReproducerNeedsNoNode(t *testing.T) {
	a, factory := withMaker(t)
	pool := reference.Address(crypto.CreateAddress(common.Address(factory), 1))
	call := func(to reference.Address, signature string, arguments ...machine.Word) {
		a.send(to, machine.AppendWords(machine.Selector(signature), arguments...))
	}
	call(factory, "enableFeeAmount(uint24,int24)", machine.Uint(500), machine.Uint(10))
	call(factory, "createPool(address,address,uint24)", machine.Addr(anvilTokens[0]), machine.Addr(anvilTokens[1]), machine.Uint(500))
	call(pool, "initialize(uint160)", q96.SqrtPriceAt(7))
	a.mine(4)

	o, search := options(t), Search{Steps: 1000, Depth: 1}
	o.Engine, o.CacheDir = "", t.TempDir()
	expect(t, Pass)(CheckLive(t.Context(), Node{URL: a.url, Address: pool.String()}, search, o))

	a.call("anvil_setStorageAt", factory.String(), "0x5", common.Hash{31: 1})
	a.mine(5)
	replays(t, expect(t, Fail)(CheckLive(t.Context(), Node{URL: a.url, Address: pool.String()}, search, o)))
}
