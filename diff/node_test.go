package diff

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/big"
	"net/http"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// These nodes give answers that are well formed, and wrong or not to be kept.

// asGeth makes a node pass for one of a real chain.
func asGeth(x *exchange) {
	if x.is("web3_clientVersion") {
		x.answers[0].Result = []byte(`"Geth/v1.17.0-stable/linux-amd64"`)
	}
}

// editCalls changes the output of each eth_call at a block whose input starts with data.
func editCalls(block uint64, data []byte, edit func(output []byte) []byte) func(*exchange) {
	return func(x *exchange) {
		for i, call := range x.calls {
			var output hexutil.Bytes
			if call.Method == "eth_call" && bytes.Contains(call.Params[0], fmt.Appendf(nil, `"%#x`, data)) &&
				string(call.Params[1]) == fmt.Sprintf(`"%#x"`, block) && json.Unmarshal(x.answers[i].Result, &output) == nil {
				x.answers[i].Result, _ = json.Marshal(hexutil.Bytes(edit(output)))
			}
		}
	}
}

func addToWord(word int, amount int64) func([]byte) []byte {
	return func(output []byte) []byte {
		n := new(big.Int).SetBytes(output[32*word : 32*word+32])
		n.Add(n, big.NewInt(amount)).FillBytes(output[32*word : 32*word+32])
		return output
	}
}

// quiet is a synthetic pool whose swaps stay in one tick, and so write no observation. Its
// blocks are: the start and two positions; swaps and a burn; swaps and the only Collect; swaps.
func quiet(t *testing.T, flags ...string) *anvil {
	t.Helper()
	const swap = `{"op": "swap", "zeroForOne": false, "amountSpecified": 1000000},`
	file := testpool.Parse(t, `{"fee": 3000, "sqrtPriceX96": "79228162514264337593543950336", "positions": [
		{"tickLower": -600, "tickUpper": 600, "liquidity": "1000000000000000000"}, {"tickLower": -60, "tickUpper": 60, "liquidity": "1000000000000"}],
		"ops": [`+swap+swap+swap+swap+`{"op": "burn", "tickLower": -60, "tickUpper": 60, "liquidity": "500000000000"},`+swap+swap+swap+
		`{"op": "collect", "tickLower": -60, "tickUpper": 60},`+swap+swap+swap+strings.TrimSuffix(swap, ",")+`]}`)
	file.Time = 1_600_000_002
	start, setup, err := file.Start(reference.Uniswap)
	require.NoError(t, err)
	a := startAnvil(t, reference.Uniswap, start.Config(), flags...)
	a.fill(start, append(setup, file.Ops()...))
	return a
}

func TestADevelopmentNodeSharesNoCache(t *testing.T) {
	a, o := quiet(t, "--chain-id", "1"), uncached(t)
	chain, search := proxy(t, a.url, asGeth), Search{Depth: 1, Steps: 500}
	live := Node{URL: a.url, Address: a.pool.String()}
	first := expect(t, Pass)(Replay(t.Context(), a.history(chain, 4), o)).r
	second := expect(t, Pass)(Replay(t.Context(), a.history(chain, 4), o)).r
	require.LessOrEqual(t, second.Requests, min(10, first.Requests-10), "a real chain's state is cached")
	before, err := Snapshot(t.Context(), live, o)
	require.NoError(t, err)
	expect(t, Pass)(CheckLive(t.Context(), live, search, o))

	a.call("anvil_setStorageAt", a.pool.String(), "0x1", fmt.Sprintf("0x%064x", 77))
	after, err := Snapshot(t.Context(), live, o)
	require.NoError(t, err)
	require.NotEqual(t, before.History.State.FeeGrowthX128, after.History.State.FeeGrowthX128)

	var code hexutil.Bytes
	require.NoError(t, a.client.Call(&code, "eth_getCode", a.pool.String(), "latest"))
	// The reason for an amount of zero, "AS", becomes another.
	patched := bytes.ReplaceAll(code, []byte("\x61AS\x60\xf0\x1b"), []byte("\x61AZ\x60\xf0\x1b"))
	require.NotEqual(t, []byte(code), patched)
	a.call("anvil_setCode", a.pool.String(), hexutil.Bytes(patched))
	expect(t, Fail)(CheckLive(t.Context(), live, Search{Depth: 1, Steps: 5000, FailFast: true}, o))
}

func TestAnEmptyAnswerIsNotKept(t *testing.T) {
	a := quiet(t, "--chain-id", "1")
	for _, lacks := range []func(*exchange){
		once("eth_getCode", func(x *exchange) { x.answers[0].Result = []byte(`"0x"`) }),
		editCalls(a.block, machine.Selector("token0()"), func([]byte) []byte { return nil }),
	} {
		o := uncached(t)
		pool, err := Snapshot(t.Context(), Node{URL: proxy(t, a.url, func(x *exchange) { asGeth(x); lacks(x) }), Address: a.pool.String()}, o)
		require.Error(t, err, pool)
		pool, err = Snapshot(t.Context(), Node{URL: proxy(t, a.url, asGeth), Address: a.pool.String()}, o)
		require.NoError(t, err)
		require.Equal(t, anvilTokens[0], pool.Tokens[0].Address)
	}
}

// answerWithLatest plays a node that runs every call on its latest state.
func (a *anvil) answerWithLatest(x *exchange) {
	for i, call := range x.calls {
		if call.Method == "eth_call" {
			require.NoError(a.t, a.client.Call(&x.answers[i].Result, call.Method, call.Params[0], "latest"))
		}
	}
}

func TestANodeThatAnswersWithItsLatestStateGivesNoVerdict(t *testing.T) {
	a := quiet(t)
	url := proxy(t, a.url, a.answerWithLatest)
	for block, want := range map[uint64]string{3: "the pool's newest observation is later than the block", 5: "the pool's clock reads"} {
		_, err := Snapshot(t.Context(), Node{URL: url, Address: a.pool.String(), Block: block}, uncached(t))
		require.ErrorIs(t, err, ErrNoVerdict)
		require.ErrorContains(t, err, want)
		require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), a.history(url, block+1), uncached(t))).r.Summary, want)
	}
	_, err := Snapshot(t.Context(), Node{URL: url, Address: a.pool.String()}, uncached(t))
	require.NoError(t, err)
}

func TestTheOnlyCollectOfAPositionIsMissed(t *testing.T) {
	a := quiet(t)
	topic := fmt.Sprintf("%#x", machine.EventTypeOf(reference.Uniswap, reference.Collect).Topic.Bytes32())
	url := proxy(t, a.url, func(x *exchange) {
		if x.is("eth_getLogs") {
			var logs, kept []json.RawMessage
			require.NoError(t, json.Unmarshal(x.answers[0].Result, &logs))
			for _, log := range logs {
				if !bytes.Contains(log, []byte(topic)) {
					kept = append(kept, log)
				}
			}
			x.answers[0].Result, _ = json.Marshal(kept)
		}
	})
	r := expect(t, Inconclusive)(Replay(t.Context(), a.history(url, 5), uncached(t))).r
	require.Contains(t, r.Summary, "first in block 5: a Collect is probably missing")

	balanceOf := machine.Selector("balanceOf(address)")
	for want, edit := range map[string]func([]byte) []byte{
		"PASS":                                 addToWord(0, 5),
		"the token changes balances by itself": addToWord(0, -5),
		"does not give the pool's balance":     func([]byte) []byte { return nil },
	} {
		url := proxy(t, a.url, editCalls(a.block, balanceOf, edit))
		require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), a.history(url, 5), uncached(t)))), want)
	}
	url = proxy(t, a.url, func(x *exchange) {
		if x.is("eth_call") && bytes.Contains(x.calls[0].Params[0], fmt.Appendf(nil, "%x", balanceOf)) {
			x.reply(http.StatusUnauthorized, "")
		}
	})
	expect(t, Inconclusive)(Replay(t.Context(), a.history(url, 5), uncached(t)))
}

func TestAnEndStateThatDiffersReproduces(t *testing.T) {
	a := quiet(t)
	position := reference.PositionKey{Owner: fixtures.Trader, Range: reference.Range{TickLower: -60, TickUpper: 60}}
	tick := machine.Key{Getter: machine.Ticks, Index: 600}
	for _, test := range []struct {
		key  machine.Key
		word int
	}{
		{machine.Key{Getter: machine.FeeGrowth1}, 0}, {machine.Key{Getter: machine.Slot0}, 0}, {machine.Key{Getter: machine.ProtocolFees}, 1},
		{machine.Key{Getter: machine.Positions, Position: position}, 3}, {machine.Key{Getter: machine.Observations}, 1},
		{tick, 0}, {tick, 2}, {tick, 4}, {tick, 6},
	} {
		o, field := uncached(t), test.key.FieldName(test.key.Getter.Fields(reference.Uniswap), test.word)
		url := proxy(t, a.url, editCalls(a.block, test.key.AppendCall(nil), addToWord(test.word, 1)))
		o.Engine = ""
		f := expect(t, Fail)(Replay(t.Context(), a.history(url, 4), o)).r.Findings[0]
		require.Contains(t, f.Message, field)
		require.True(t, f.Confirmed, field)
		o.Contracts = f.Command[strings.LastIndex(f.Command, " ")+1:]
		expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), o))
	}

	// No rounding moves a counter.
	url := proxy(t, a.url, editCalls(a.block, machine.Selector("slot0()"), addToWord(4, 1)))
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), a.history(url, 4), uncached(t))).r.Summary, "a log is probably missing")
}

func TestAPoolThatLetsOnlySomeCallersSwapIsNoDivergence(t *testing.T) {
	file := testpool.Parse(t, `{"fee": 3000, "time": 1600000002, "sqrtPriceX96": "79228162514264337593543950336", "positions": [{"tickLower": -60, "tickUpper": 60, "liquidity": 1000000000}],
		"ops": [{"op": "swap", "sender": "guest", "zeroForOne": true, "amountSpecified": 12345}]}`)
	start, setup, err := file.Start(reference.Uniswap)
	require.NoError(t, err)
	replay := func(fork string) (*Report, error) {
		a := anvilWith(t, creationOf(t, fork), start.Config(), "--disable-code-size-limit")
		a.fill(start, append(setup, file.Ops()...))
		return Replay(t.Context(), a.history(a.url, 0), uncached(t))
	}
	require.EqualValues(t, 3, expect(t, Pass)(replay("Salon")).r.Events)
	require.Contains(t, expect(t, Inconclusive)(replay("BackRoom")).r.Summary, "amountSpecified=12345")
}
