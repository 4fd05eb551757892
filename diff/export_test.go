package diff

import (
	"encoding/csv"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// happening is one event of a synthetic history.
type happening struct {
	op     reference.Op
	before reference.Pool
	event  *machine.EventType
	values machine.EventValues
}

// synthesize returns the events that build a pool, or else those of its ops, and
// then those of random ops by honest callers.
func synthesize(tb testing.TB, file *fixtures.Pool, profile reference.Profile, count int) (all []happening) {
	tb.Helper()
	pool, ops, err := file.Start(profile)
	require.NoError(tb, err)
	if len(ops) == 0 {
		ops = file.Ops()
	}
	given, rng := len(ops), rand.New(rand.NewPCG(5, 6))
	var g *generate.Generator
	for t := new(machine.Transition); len(all) < count; ops = ops[1:] {
		if len(ops) == 0 {
			if len(all)%40 == 0 || g == nil {
				g = generate.New(rng, generate.Everything, nil)
			}
			ops = append(ops, g.Next(&pool))
		}
		op := ops[0]
		if op.Kind != reference.Flash || op.Extra[0].Big().BitLen() > 64 || op.Extra[1].Big().BitLen() > 64 {
			op.Extra = [2]reference.Int{}
		}
		op.Reenter, op.Fault = nil, reference.NoFault
		t.Run(&pool, &op)
		if event, values := t.Event(); event != nil && (len(all) < given || op.Liquidity.BitLen() < 72 && op.Cardinality < 40 && len(t.Result.Steps) < 20) {
			all, pool = append(all, happening{op, pool, event, values}), t.After
		}
	}
	return all
}

// table is a decoded export with an event column; event i is in block 100 + i.
type table [][]string

var columns = []string{"evt_block_number", "evt_index", "event", "owner", "tickLower", "tickUpper", "amount", "amount0", "amount1", "sqrtPriceX96", "liquidity",
	"tick", "paid0", "paid1", "feeProtocol0New", "feeProtocol1New", "observationCardinalityNextNew", "protocolFeesToken0"}

func tableOf(history []happening) (rows table) {
	for i, h := range history {
		row := make([]string, len(columns))
		row[0], row[1], row[2] = fmt.Sprint(100+i), "3", h.event.Name
		for j, f := range h.event.Fields {
			if column := slices.Index(columns, f.Name); column >= 0 {
				row[column] = f.Format(h.values[j])
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func (rows table) save(t *testing.T) History {
	t.Helper()
	var out strings.Builder
	require.NoError(t, csv.NewWriter(&out).WriteAll(append(table{columns}, rows...)))
	return History{Logs: []string{testpool.Write(t, "events.csv", out.String())}, Fee: new(uint32(3000))}
}

// edited returns a copy in which a cell's number has been changed.
func (rows table) edited(row int, column string, edit func(*big.Int)) table {
	copied := slices.Clone(rows)
	copied[row] = slices.Clone(rows[row])
	cell := &copied[row][slices.Index(columns, column)]
	n, _ := new(big.Int).SetString(*cell, 10)
	edit(n)
	*cell = n.String()
	return copied
}

// bigSwap returns the index of a swap of ordinary size that another follows.
func bigSwap(history []happening, from int) int {
	ordinary := func(h happening) bool {
		return h.op.Kind == reference.Swap && reference.Int(h.values[2]).Big().BitLen() > 30 && reference.Int(h.values[3]).Big().BitLen() > 60
	}
	for !ordinary(history[from]) || !ordinary(history[from+1]) {
		from++
	}
	return from
}

func TestEveryKindOfEventReplaysInAnyRowOrder(t *testing.T) {
	for _, profile := range []reference.Profile{reference.Uniswap, reference.PancakeSwap} {
		rows := tableOf(synthesize(t, fixtures.Default(), profile, 1500))
		rows = append(rows, rows[7]) // Exports overlap.
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
		r := expect(t, Pass)(Replay(t.Context(), rows.save(t), options(t))).r
		require.EqualValues(t, 1500, r.Events)
		require.Len(t, r.ByType, 9)
		require.Len(t, r.Inferred, 3)
		require.Equal(t, profile.String(), r.Contracts.Profile)
	}
}

func TestOneWeiIsADivergenceAndAGapIsNoVerdict(t *testing.T) {
	history := synthesize(t, fixtures.Default(), reference.Uniswap, 300)
	rows, at := tableOf(history), bigSwap(history, 20)
	oneMore := func(n *big.Int) { n.Add(n, big.NewInt(1)) }
	for column, row := range map[string]int{"amount0": at, "amount1": at, "sqrtPriceX96": at, "liquidity": at, "tick": at, "amount": 3} {
		r := expect(t, Fail)(Replay(t.Context(), rows.edited(row, column, oneMore).save(t), options(t)))
		require.Contains(t, r.Findings()[0].Message, fmt.Sprintf("at block %d, log 3", 100+row), column)
		expect(t, Fail)(Run(t.Context(), load(t, nil, r.Findings()[0].Reproducer), options(t)))
	}

	fifteenDigits := func(n *big.Int) { n.SetString(n.String()[:15]+strings.Repeat("0", len(n.String())-15), 10) }
	for want, damaged := range map[string]table{
		fmt.Sprintf("a Swap is probably missing (the last event that matched is in block %d)", 99+at): slices.Delete(slices.Clone(rows), at, at+1),
		"a Mint, a Burn or a Swap is probably missing":                                                slices.Delete(slices.Clone(rows), 8, 9),
		"its sqrtPriceX96 looks rounded by a spreadsheet":                                             rows.edited(at, "sqrtPriceX96", fifteenDigits),
		"the starting price looks rounded":                                                            rows.edited(0, "sqrtPriceX96", fifteenDigits),
		"has another event at the same place":                                                         append(slices.Clone(rows), rows.edited(at, "amount0", oneMore)[at]),
		"the pool has no start":                                                                       rows[1:],
	} {
		require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), damaged.save(t), options(t))).r.Summary, want)
	}
}

func TestHistoryCanStartInTheMiddle(t *testing.T) {
	history := synthesize(t, fixtures.Default(), reference.Uniswap, 600)
	rows, at := tableOf(history), 200+slices.IndexFunc(history[200:], func(h happening) bool { return h.op.Kind == reference.Swap })
	earlySwap := func(row []string) bool { return row[2] == "Swap" && row[0] < fmt.Sprint(100+at) }
	window := slices.DeleteFunc(slices.Clone(rows), earlySwap).save(t)
	window.From = uint64(100 + at)
	require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), window, options(t)))), "sets the price and is not itself checked")

	later := rows[at:].save(t)
	later.Start = fixtures.FromState(&history[at].before)
	require.Greater(t, expect(t, Pass)(Replay(t.Context(), later, options(t))).r.Events, uint64(300))

}

func TestAPositionFromBeforeTheStartCanBeBurnt(t *testing.T) {
	start := testpool.Parse(t, `{"fee": 3000, "sqrtPriceX96": "79228162514264337593543950336",
		"ticks": [{"tick": -60, "liquidityNet": 1000000}, {"tick": 60, "liquidityNet": -1000000}]}`)
	burn := func(amount string) History {
		row := make([]string, len(columns))
		copy(row, []string{"5", "0", "Burn", reference.Address{9}.String(), "-60", "60", amount, "1198", "1198"})
		h := table{row}.save(t)
		h.Start = start
		return h
	}
	require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), burn("400000"), options(t)))), "taken to be part of the starting ticks")
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), burn("1000001"), options(t))).r.Summary, "cannot hold what the export goes on to burn")
}

func TestASimulatorIsJudgedOnHistory(t *testing.T) {
	h, o := tableOf(synthesize(t, fixtures.Default(), reference.Uniswap, 600)).save(t), options(t)
	o.Simulator = planted("")
	expect(t, Pass)(Replay(t.Context(), h, o))
	o.Simulator = planted("upper-word-edge")
	require.Regexp(t, `^the Swap at block \d+`, expect(t, Fail)(Replay(t.Context(), h, o)).Findings()[0].Message)
}

func TestRealExports(t *testing.T) {
	r := expect(t, Pass)(Replay(t.Context(), History{Logs: []string{testenv.Data(t, "data", "launch-day")}}, options(t))).r
	require.Equal(t, [2]int{165, 165 + 1988}, [2]int{r.Replayed, int(r.Events)})

	subgraph := History{Logs: []string{testenv.Data(t, "data", "subgraph-usdc-weth-500")}, Fee: new(uint32(500)), SqrtPriceX96: "1350174849792634181862360983626536"}
	require.EqualValues(t, 101, expect(t, Pass)(Replay(t.Context(), subgraph, options(t))).r.Events)

	raw := History{Logs: []string{testenv.Data(t, "data", "raw-logs")}}
	require.EqualValues(t, 267+4+17+16, expect(t, Inconclusive)(Replay(t.Context(), raw, options(t))).r.Rows)
}
