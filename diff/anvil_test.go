package diff

import (
	"bufio"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/rpc"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// anvil is a real node with an EVM of its own, on loopback, that holds one pool.
type anvil struct {
	t      *testing.T
	url    string
	client *rpc.Client
	from   common.Address
	pool   reference.Address
	// block is the latest; states has the reference after each.
	block  uint64
	states map[uint64]reference.Pool
	events int
}

var (
	anvilTokens  = [2]reference.Address{{0x11, 1}, {0x22, 2}}
	anvilFactory = reference.Address{0x33, 3}
)

// call is a transaction's target and data.
type call struct {
	to   reference.Address
	data []byte
}

// creation returns the calls with which the factory makes its first pool.
func creation(code []byte, config reference.Config) []call {
	return []call{
		{anvilFactory, machine.AppendWords(machine.Selector("configure(address,address,address,uint24,int24)"),
			machine.Addr(fixtures.Admin), machine.Addr(anvilTokens[0]), machine.Addr(anvilTokens[1]), machine.Uint(config.Fee), machine.Int(config.TickSpacing))},
		{anvilFactory, machine.AppendBytes(machine.AppendWords(machine.Selector("deploy(bytes)"), machine.Uint(32)), code)},
	}
}

// callOf returns the call with which an op's sender makes it.
func callOf(profile reference.Profile, pool reference.Address, op *reference.Op) call {
	inner := machine.AppendCall(nil, profile, op, machine.NewDialect(profile, nil).AppendPlan(nil, op, anvilTokens))
	return call{op.Sender, machine.AppendBytes(machine.AppendWords(machine.Selector("act(address,bytes)"), machine.Addr(pool), machine.Uint(64)), inner)}
}

// emptyAnvil returns a node without a pool.
func emptyAnvil(t *testing.T, flags ...string) *anvil {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Foundry(t, "anvil"), "--host", "127.0.0.1", "--port", "0", "--no-mining", "--order", "fifo",
		"--gas-limit", "1000000000", "--timestamp", "1600000000", "--cache-path", t.TempDir())
	cmd.Args = append(cmd.Args, flags...)
	stdout, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	a := &anvil{t: t, states: map[uint64]reference.Pool{}}
	for lines := bufio.NewScanner(stdout); a.url == "" && lines.Scan(); {
		if address, found := strings.CutPrefix(lines.Text(), "Listening on "); found {
			a.url = "http://" + address
		}
	}
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	a.client, err = rpc.DialContext(t.Context(), a.url)
	require.NoError(t, err)
	var accounts []common.Address
	require.NoError(t, a.client.Call(&accounts, "eth_accounts"))
	a.from = accounts[0]
	return a
}

func startAnvil(t *testing.T, profile reference.Profile, config reference.Config, flags ...string) *anvil {
	t.Helper()
	return anvilWith(t, testpool.Code(t, profile).Creation, config, flags...)
}

// anvilWith returns a node with the pool that some creation code makes.
func anvilWith(t *testing.T, code []byte, config reference.Config, flags ...string) *anvil {
	t.Helper()
	a := emptyAnvil(t, flags...)
	a.install(anvilTokens[0], anvilTokens[1], anvilFactory)
	a.mine(1)
	for _, c := range creation(code, config) {
		a.send(c.to, c.data)
	}
	a.mine(2)
	a.pool = reference.Address(crypto.CreateAddress(common.Address(anvilFactory), 0))
	return a
}

func (a *anvil) call(method string, arguments ...any) {
	a.t.Helper()
	require.NoError(a.t, a.client.Call(nil, method, arguments...))
}

func (a *anvil) install(accounts ...reference.Address) {
	for _, account := range accounts {
		a.call("anvil_setCode", account.String(), hexutil.Bytes(contracts.AccountCode()))
	}
}

func (a *anvil) send(to reference.Address, data []byte) {
	a.call("eth_sendTransaction", map[string]any{"from": a.from, "to": to.String(), "data": hexutil.Bytes(data), "gas": "0xf00000"})
}

func (a *anvil) mine(second uint32) {
	a.call("evm_mine", 1_600_000_000+second)
	a.block++
}

// fill sends ops, four to a block, with some blocks empty.
func (a *anvil) fill(start reference.Pool, ops []reference.Op) {
	pool, profile := start, start.Config().Profile
	for block := range slices.Chunk(ops, 4) {
		for len(a.states)%5 == 4 {
			a.mine(pool.State().Time - 1_600_000_000 + 1)
			pool, _ = pool.Apply(reference.Op{Kind: reference.Advance, Seconds: 1})
			a.states[a.block] = pool
		}
		pool, _ = pool.Apply(reference.Op{Kind: reference.Advance, Seconds: 12})
		for _, op := range block {
			a.install(op.Sender)
			a.send(op.Sender, callOf(profile, a.pool, &op).data)
			var r reference.Result
			pool, r = pool.Apply(op)
			require.NoError(a.t, r.Err)
			a.events++
		}
		a.mine(pool.State().Time - 1_600_000_000)
		a.states[a.block] = pool
	}
}

// filledAnvil returns a node with a file's pool and ops, and then events of every kind.
func filledAnvil(t *testing.T, profile reference.Profile, file *fixtures.Pool, count int, flags ...string) *anvil {
	t.Helper()
	file.Time = 1_600_000_002
	var ops []reference.Op
	for _, h := range synthesize(t, file, profile, count) {
		ops = append(ops, h.op)
	}
	start, _, err := file.Start(profile)
	require.NoError(t, err)
	a := startAnvil(t, profile, start.Config(), flags...)
	a.fill(start, ops)
	return a
}

// launchDay returns the history of USDC/WETH 0.3% as a pool file's ops.
func launchDay(t *testing.T) *fixtures.Pool {
	t.Helper()
	address, _ := export.ParsePool("0x8ad599c3a0ff1de082011efddc58f1908eb6e6d8")
	x, err := export.Read(t.Context(), []string{testenv.Data(t, "data", "launch-day")}, export.Selection{Pool: &address})
	require.NoError(t, err)
	defer x.Close()
	var ops []reference.Op
	price := machine.Word{}
	for e, err := range x.Events() {
		require.NoError(t, err)
		op := reference.Op{Kind: e.Kind, Sender: fixtures.Trader, Recipient: fixtures.Trader, Liquidity: e.Value("amount"), SqrtPriceX96: e.Value("sqrtPriceX96")}
		op.TickLower, op.TickUpper = int32(e.Value("tickLower")[0]), int32(e.Value("tickUpper")[0])
		if !op.SqrtPriceX96.IsZero() {
			op.ZeroForOne, op.AmountSpecified, price = op.SqrtPriceX96.Lt(&price), aim.Huge, op.SqrtPriceX96
		}
		ops = append(ops, op)
	}
	require.Greater(t, len(ops), 100)
	return (&fixtures.Pool{Fee: 3000, TickSpacing: 60}).With(ops)
}

func (a *anvil) history(url string, from uint64) History {
	return History{Node: Node{URL: url, Address: a.pool.String()}, From: from, To: a.block}
}

// uncached returns options with an empty cache.
func uncached(t *testing.T) Options {
	o := options(t)
	o.CacheDir = t.TempDir()
	return o
}

func TestReplayAndSnapshotAgainstARealNode(t *testing.T) {
	for profile, file := range map[reference.Profile]func(*testing.T) *fixtures.Pool{
		reference.Uniswap:     launchDay,
		reference.PancakeSwap: func(*testing.T) *fixtures.Pool { return fixtures.Default().With(nil) },
	} {
		t.Run(profile.String(), func(t *testing.T) {
			start := file(t)
			a := filledAnvil(t, profile, start, len(start.Steps)+400)
			r := expect(t, Pass)(Replay(t.Context(), a.history(a.url, 0), uncached(t))).r
			require.EqualValues(t, a.events, r.Events)
			require.Len(t, r.ByType, 9)
			require.Equal(t, profile.String(), r.Contracts.Profile)

			middle := a.block - 50
			require.Less(t, expect(t, Pass)(Replay(t.Context(), a.history(a.url, middle), uncached(t))).r.Events, r.Events)

			live := Node{URL: a.url, Address: a.pool.String(), Block: middle}
			snapshot, err := Snapshot(t.Context(), live, uncached(t))
			require.NoError(t, err)
			reloaded, err := testpool.Parse(t, string(snapshot.Marshal())).State(profile)
			require.NoError(t, err)
			state := a.states[middle]
			got, want := reloaded.Snapshot(), state.Snapshot()
			want.Positions, want.State.Balance = nil, got.State.Balance
			require.Equal(t, want, got)

			o := uncached(t)
			o.Engine = ""
			require.Contains(t, expect(t, Pass)(CheckLive(t.Context(), live, Search{Depth: 2, Steps: 2000}, o)).r.Contracts.Name, a.pool.String())

			live.Address = anvilFactory.String()
			_, err = Snapshot(t.Context(), live, o)
			require.ErrorContains(t, err, "not a v3 pool")
		})
	}
}
