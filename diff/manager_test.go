package diff

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/party"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// The keys of two synthetic v4 pools. The hook of the second sets the fee, and takes a part of each swap before and after it.
const (
	plainKey  = `"fee": 3000, "native": true`
	hookedKey = `"fee": 8388608, "lpFee": 700, "hooks": "0x50000000000000000000000000000000000000cc"`
)

// synthesizeV4 returns the ops that build a pool, and then random ones that succeed, on it and beside it.
func synthesizeV4(tb testing.TB, key string, count int) (all []machine.Transition) {
	tb.Helper()
	file := testpool.Parse(tb, `{"profile": "uniswap-v4", "tickSpacing": 60, "sqrtPriceX96": "79228162514264337593543950777", `+key+`, "positions": [
		{"tickLower": -60000, "tickUpper": 60000, "liquidity": "123456789012345678901"}, {"tickLower": -120, "tickUpper": 60, "liquidity": "9876543210987654321", "salt": 7}],
		"ops": [{"op": "setProtocolFee", "protocolFee0": 250, "protocolFee1": 999}, {"op": "donate", "amount0": 12345, "amount1": 6}]}`)
	pool, ops, err := file.Start(reference.UniswapV4)
	require.NoError(tb, err)
	ops = append(ops, file.Ops()...)
	rng := rand.New(rand.NewPCG(5, 6))
	for g := generate.New(rng, generate.Everything, nil); len(all) < count; ops = ops[1:] {
		if len(ops) == 0 {
			ops = append(ops, g.Next(&pool), ordinarySwap(rng, pool.Config()))
		}
		var t machine.Transition
		t.Run(&pool, &ops[0])
		if tick := t.After.State().Tick; t.Result.Err == nil && t.Work().Steps < 40 && max(tick, -tick) < 30_000 {
			all, pool = append(all, t), t.After
		}
	}
	return all
}

// ordinarySwap returns a small one, of which a hook may take some or all.
func ordinarySwap(rng *rand.Rand, config reference.Config) reference.Op {
	op := reference.NewSwap(rng.IntN(2) == 0, reference.NewInt((1<<40+rng.Int64N(1<<55))*int64(1-2*rng.IntN(2))))
	if op.Sender, op.Recipient, op.ForV4 = fixtures.Trader, fixtures.Trader, true; config.Hooks != (reference.Address{}) {
		op.Hook = &reference.HookReply{Specified: reference.NewInt(rng.Int64N(1000)), After: reference.NewInt(rng.Int64N(1000)), Fee: rng.Uint32N(2)*reference.OverrideFee | rng.Uint32N(20_000)}
		if rng.IntN(8) == 0 {
			op.Hook.Specified = op.AmountSpecified
		}
	}
	return op
}

// eventsOf returns the events of the pool that the ops were made for.
func eventsOf(all []machine.Transition) (events []machine.Event) {
	id := machine.PoolID(all[0].After.Config().Key())
	for i := range all {
		events = machine.V4{}.AppendEvents(events, &all[i])
	}
	return slices.DeleteFunc(events, func(e machine.Event) bool { return !e.Type.Kind.OnPool() || e.Values[0] != id })
}

// managerOnAnvil returns a node with a v4 manager that has run some ops, four to a block, and the pool that they were for.
func managerOnAnvil(t *testing.T, manager reference.Address, all []machine.Transition) (*anvil, Node) {
	t.Helper()
	a, home := emptyAnvil(t), all[0].After.Config()
	moved := func(data []byte) []byte { return bytes.ReplaceAll(data, machine.Manager[:], manager[:]) }
	installed := map[reference.Address]bool{}
	install := func(account reference.Address, code []byte) {
		if !installed[account] {
			installed[account] = true
			a.call("anvil_setCode", account.String(), hexutil.Bytes(code))
			a.call("anvil_setBalance", account.String(), (*hexutil.Big)(new(big.Int).Lsh(big.NewInt(1), 200)))
		}
	}
	install(manager, moved(testpool.Target(t, reference.UniswapV4).Runtime()))
	const controllerSlot = "0x2"
	a.call("anvil_setStorageAt", manager.String(), controllerSlot, common.BytesToHash(fixtures.Admin[:]))
	for _, token := range machine.Currencies[:machine.Ether] {
		install(token, party.CoinCode())
	}
	for range 3 {
		a.mine(uint32(a.block + 1))
	}
	for block := range slices.Chunk(all, 4) {
		for i := range block {
			op := &block[i].Op
			for account := range machine.Parties(op, home) {
				install(account, party.Code(manager))
			}
			a.send(op.Sender, moved(machine.V4{}.AppendScript(nil, home, op)))
		}
		a.mine(uint32(a.block + 1))
		a.states[a.block] = block[len(block)-1].After
	}
	return a, Node{URL: a.url, Address: fmt.Sprintf("%#x", new(machine.PoolID(home.Key())).Bytes32())}
}

func TestAV4PoolIsReadAndReplayedFromARealNode(t *testing.T) {
	for key, manager := range map[string]reference.Address{plainKey: machine.Manager, hookedKey: {0x44, 4}} {
		all := synthesizeV4(t, key, 160)
		a, live := managerOnAnvil(t, manager, all)
		if manager != machine.Manager {
			_, err := Snapshot(t.Context(), live, uncached(t))
			require.ErrorContains(t, err, "give its address with --manager")
			live.Manager = manager.String()
		}
		report := expect(t, Pass)(Replay(t.Context(), History{Node: live}, uncached(t)))
		r := report.r
		require.Len(t, eventsOf(all), int(r.Events))
		require.Len(t, r.ByType, 5)
		require.Equal(t, key == hookedKey, strings.Contains(text(t, report), "what the trader paid and got, which is not in the logs"))
		require.Equal(t, key == hookedKey, r.Inferred["filled by the hook"] > 0)
		require.Less(t, expect(t, Pass)(Replay(t.Context(), History{Node: live, From: 20}, uncached(t))).r.Events, r.Events)

		// The same logs from a file, between two snapshots.
		at := func(block uint64) *fixtures.Pool {
			then := live
			then.Block = block
			snapshot, err := Snapshot(t.Context(), then, uncached(t))
			require.NoError(t, err)
			return testpool.Parse(t, string(snapshot.Marshal()))
		}
		reloaded, err := at(20).State(reference.UniswapV4)
		require.NoError(t, err)
		got, want := reloaded.Snapshot(), new(a.states[20]).Snapshot()
		want.Positions, want.State.Balance, want.State.ProtocolFees = nil, got.State.Balance, reference.Pair{}
		require.Equal(t, want, got)
		var logs json.RawMessage
		require.NoError(t, a.client.Call(&logs, "eth_getLogs", map[string]string{"fromBlock": "0x0"}))
		files := History{Logs: []string{testpool.Write(t, "logs.json", string(logs))}, Node: Node{Address: live.Address}}
		require.Equal(t, r.Events, expect(t, Pass)(Replay(t.Context(), files, options(t))).r.Events)
		files.Start, files.End = at(20), at(40)
		require.Positive(t, expect(t, Pass)(Replay(t.Context(), files, options(t))).r.Reconciled)

		said := text(t, expect(t, Pass)(CheckLive(t.Context(), live, Search{Depth: 1, Steps: 500}, uncached(t))))
		require.Equal(t, key == hookedKey, strings.Contains(said, "with a scripted hook in that one's place"))
	}
}

func TestAV4PoolOnANodeThatFails(t *testing.T) {
	a, live := managerOnAnvil(t, machine.Manager, synthesizeV4(t, plainKey, 40))
	through := func(play func(*exchange)) History {
		return History{Node: Node{URL: proxy(t, a.url, play), Address: live.Address}, From: 6}
	}
	narrow := rangeLimit(2, 200, -32600, "block range is too wide")
	expect(t, Pass)(Replay(t.Context(), through(narrow), uncached(t)))
	pruned := through(func(x *exchange) {
		if narrow(x); (x.is("eth_call") || x.is("eth_getCode")) && string(x.calls[0].Params[1]) != fmt.Sprintf(`"%#x"`, a.block) {
			x.fail(200, -32000, "missing trie node")
		}
	})
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), pruned, uncached(t))).r.Summary, "an archive node is needed")
	pruned.From = 0
	expect(t, Pass)(Replay(t.Context(), pruned, uncached(t)))

	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), through(without(8)), uncached(t))).r.Summary, "parts from the replay's in block 8")
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), through(without(4)), uncached(t))).r.Summary, "has the pool's state, but not that log")
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), through(a.answerWithLatest), uncached(t))).r.Summary, "the clock of a call reads")

	// One more unit in the pool's fee growth, and in a tick's.
	id, _ := new(big.Int).SetString(live.Address, 0)
	first := machine.PoolSlot(*uint256.MustFromBig(id))
	for _, key := range []machine.Key{{Getter: machine.FeeGrowth1}, {Getter: machine.Ticks, Index: 60000}} {
		slots := machine.V4{}.AppendSlots(nil, first, key)
		slot := common.Hash(slots[len(slots)-1].Bytes32())
		var value common.Hash
		require.NoError(t, a.client.Call(&value, "eth_getStorageAt", machine.Manager.String(), slot, "latest"))
		a.call("anvil_setStorageAt", machine.Manager.String(), slot, common.BigToHash(new(big.Int).Add(value.Big(), common.Big1)))
		o := uncached(t)
		f := expect(t, Fail)(Replay(t.Context(), History{Node: live}, o)).r.Findings[0]
		require.Contains(t, f.Message, "feeGrowth")
		o.Contracts = f.Command[strings.LastIndex(f.Command, " ")+1:]
		expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), o))
		a.call("anvil_setStorageAt", machine.Manager.String(), slot, value)
	}

	for address, want := range map[string]string{machine.Manager.String(): "give it as --manager", common.Hash{1}.String(): "has no pool"} {
		_, err := Snapshot(t.Context(), Node{URL: a.url, Address: address}, uncached(t))
		require.ErrorContains(t, err, want)
	}
}

// decodedV4 writes events as a warehouse would, each in a block of its own from 100 on.
func decodedV4(t *testing.T, events []machine.Event, without ...string) History {
	var rows []map[string]string
	for i, e := range events {
		row := map[string]string{"evt_block_number": fmt.Sprint(100 + i), "evt_index": "3", "event": e.Type.Name}
		for j, f := range e.Type.Fields {
			if !slices.Contains(without, f.Name) {
				row[f.Name] = f.Format(e.Values[j])
			}
		}
		rows = append(rows, row)
	}
	out, err := json.Marshal(rows)
	require.NoError(t, err)
	return History{Logs: []string{testpool.Write(t, "v4.json", string(out))}}
}

func TestAV4ExportPassesUnlessItIsOffOrHasAGap(t *testing.T) {
	events := eventsOf(synthesizeV4(t, plainKey, 300))
	require.Len(t, events, int(expect(t, Pass)(Replay(t.Context(), decodedV4(t, events), options(t))).r.Events))
	require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), decodedV4(t, events, "salt", "sender"), options(t)))), "the export has no salt")

	isBig := func(e machine.Event) bool {
		return e.Type.Kind == reference.Swap && reference.Int(e.Values[2]).Big().BitLen() > 50 && reference.Int(e.Values[3]).Big().BitLen() > 50
	}
	at := 20 + slices.IndexFunc(events[20:], isBig)
	for field := 2; field <= 6; field++ { // From amount0 to tick.
		edited := slices.Clone(events)
		edited[at].Values[field].AddUint64(&events[at].Values[field], 1)
		r, err := Replay(t.Context(), decodedV4(t, edited), options(t))
		if field <= 3 && err == nil && r.Verdict() == Pass {
			continue // One wei more of input may go to the fee.
		}
		expect(t, Fail)(Run(t.Context(), load(t, nil, expect(t, Fail)(r, err).Findings()[0].Reproducer), options(t)))
	}
	requireNoVerdict(t, decodedV4(t, slices.Delete(slices.Clone(events), at, at+1)), "is probably missing")
	isFeeChange := func(e machine.Event) bool { return e.Type.Kind == reference.SetProtocolFee }
	requireNoVerdict(t, decodedV4(t, slices.DeleteFunc(slices.Clone(events), isFeeChange)), "a ProtocolFeeUpdated")

	later := decodedV4(t, events[1:])
	later.Fee, later.SqrtPriceX96 = new(uint32(3000)), events[0].Values[6].Dec()
	require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), later, options(t)))), "a hook may change what the trader paid")
	window := decodedV4(t, events)
	window.From = uint64(100 + at)
	expect(t, Pass)(Replay(t.Context(), window, options(t)))
	o := options(t)
	o.Contracts = "uniswap"
	_, err := Replay(t.Context(), window, o)
	require.ErrorContains(t, err, "the export's rows are not those of Uniswap v3")

	hooked := eventsOf(synthesizeV4(t, hookedKey, 60))
	expect(t, Pass)(Replay(t.Context(), decodedV4(t, hooked), options(t)))
	noFee := decodedV4(t, hooked, "fee")
	noFee.Fee, noFee.TickSpacing = new(uint32(reference.DynamicFee)), 60
	requireNoVerdict(t, noFee, "--column fee=NAME")
}

func TestRealV4PoolsPassTheRootCommand(t *testing.T) {
	pools := load(t, nil, testenv.Data(t, "data", "v4", "pools"))
	require.Len(t, pools, 4)
	for _, pool := range pools {
		expect(t, Pass)(Check(t.Context(), pool, Search{Depth: 1, Steps: 200}, options(t)))
	}
}
