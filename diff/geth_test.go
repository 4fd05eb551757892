package diff

import (
	"math/big"
	"net/http/httptest"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/consensus/beacon"
	"github.com/ethereum/go-ethereum/consensus/ethash"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/rawdb"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/eth"
	"github.com/ethereum/go-ethereum/eth/ethconfig"
	"github.com/ethereum/go-ethereum/eth/filters"
	"github.com/ethereum/go-ethereum/node"
	"github.com/ethereum/go-ethereum/p2p"
	"github.com/ethereum/go-ethereum/params"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// startGeth returns the URL of go-ethereum's own RPC server, whose chain has a
// block for each call. Like any full node, it keeps the state of the last 128.
func startGeth(t *testing.T, code map[reference.Address][]byte, calls []call) string {
	t.Helper()
	key, err := crypto.ToECDSA(crypto.Keccak256([]byte("a test's own")))
	require.NoError(t, err)
	config := *params.MergedTestChainConfig
	config.PragueTime, config.OsakaTime = nil, nil
	genesis := &core.Genesis{Config: &config, GasLimit: 1 << 30, Timestamp: 1_600_000_000, Alloc: types.GenesisAlloc{
		crypto.PubkeyToAddress(key.PublicKey): {Balance: new(big.Int).Lsh(common.Big1, 100)},
	}}
	for account, runtime := range code {
		genesis.Alloc[common.Address(account)] = types.Account{Code: runtime}
	}
	_, blocks, _ := core.GenerateChainWithGenesis(genesis, beacon.New(ethash.NewFaker()), len(calls), func(i int, b *core.BlockGen) {
		b.AddTx(types.MustSignNewTx(key, b.Signer(), &types.LegacyTx{Nonce: uint64(i), To: new(common.Address(calls[i].to)), Gas: 1 << 24, GasPrice: b.BaseFee(), Data: calls[i].data}))
	})

	stack, err := node.New(&node.Config{Name: "geth", P2P: p2p.Config{NoDiscovery: true, NoDial: true}, BatchRequestLimit: 100})
	require.NoError(t, err)
	t.Cleanup(func() { _ = stack.Close() })
	settings := ethconfig.Defaults
	settings.Genesis, settings.StateScheme, settings.SyncMode = genesis, rawdb.PathScheme, ethconfig.FullSync
	settings.DatabaseCache, settings.TrieCleanCache, settings.TrieDirtyCache, settings.SnapshotCache = 0, 0, 4, 0
	backend, err := eth.New(stack, &settings)
	require.NoError(t, err)
	stack.RegisterAPIs([]rpc.API{{Namespace: "eth", Service: filters.NewFilterAPI(filters.NewFilterSystem(backend.APIBackend, filters.Config{RangeLimit: 50}))}})
	require.NoError(t, stack.Start())
	_, err = backend.BlockChain().InsertChain(blocks)
	require.NoError(t, err)
	backend.BlockChain().SetFinalized(blocks[len(blocks)-11].Header())

	handler, err := stack.RPCHandler()
	require.NoError(t, err)
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestAgainstGoEthereumsOwnServer(t *testing.T) {
	pool := reference.Address(crypto.CreateAddress(common.Address(anvilFactory), 0))
	account := contracts.AccountCode()
	code := map[reference.Address][]byte{anvilTokens[0]: account, anvilTokens[1]: account, anvilFactory: account}
	calls := creation(testpool.Code(t, reference.Uniswap).Creation, reference.Config{Fee: 3000, TickSpacing: 60})
	for _, h := range synthesize(t, fixtures.Default().With(nil), reference.Uniswap, 160) {
		code[h.op.Sender], calls = account, append(calls, callOf(reference.Uniswap, pool, &h.op))
	}
	live, last := Node{URL: startGeth(t, code, calls), Address: pool.String()}, uint64(len(calls))

	// The state before the pool's creation is gone, and is not needed.
	require.EqualValues(t, 160, expect(t, Pass)(Replay(t.Context(), History{Node: live, From: 2}, uncached(t))).r.Events)
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), History{Node: live, From: 10}, uncached(t))).r.Summary, "an archive node is needed")
	require.EqualValues(t, 41, expect(t, Pass)(Replay(t.Context(), History{Node: live, From: last - 50, To: Finalized}, uncached(t))).r.Events)
	require.EqualValues(t, 11, expect(t, Pass)(Replay(t.Context(), History{Node: live, From: Finalized}, uncached(t))).r.Events)

	live.Block = Finalized
	snapshot, err := Snapshot(t.Context(), live, uncached(t))
	require.NoError(t, err)
	require.Equal(t, last-10, snapshot.Origin.Block)
}
