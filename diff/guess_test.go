package diff

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// short returns a synthetic history: an Initialize, a Mint, and an event for each of the ops.
func short(t *testing.T, tier string, ops ...string) table {
	t.Helper()
	file := testpool.Parse(t, `{`+tier+`, "ops": [{"op": "initialize", "sqrtPriceX96": "79228162514264337593543950777"},
		{"op": "mint", "tickLower": -60000, "tickUpper": 60000, "liquidity": "123456789012345678901"},`+strings.Join(ops, ",")+`]}`)
	return tableOf(synthesize(t, file, file.Profile, 2+len(ops)))
}

const (
	usualTier = `"fee": 3000`
	someBurn  = `{"op": "burn", "tickLower": -60000, "tickUpper": 60000, "liquidity": "23456789012345678901"}`
)

func selling(amount string) string {
	return `{"op": "swap", "zeroForOne": true, "amountSpecified": "` + amount + `"}`
}

func plus(n int64) func(*big.Int) { return func(to *big.Int) { to.Add(to, big.NewInt(n)) } }

func toDouble(n *big.Int) {
	f, _ := n.Float64()
	big.NewFloat(f).Int(n)
}

// mapped returns a copy in which each cell of a column is replaced.
func (rows table) mapped(column string, replace func(string) string) (copied table) {
	at := slices.Index(columns, column)
	for _, row := range rows {
		row = slices.Clone(row)
		row[at], copied = replace(row[at]), append(copied, row)
	}
	return copied
}

func (rows table) without(column string) table {
	return rows.mapped(column, func(string) string { return "" })
}

// saveAs is save with one column renamed.
func (rows table) saveAs(t *testing.T, column, name string) History {
	t.Helper()
	header := slices.Clone(columns)
	header[slices.Index(columns, column)] = name
	var out strings.Builder
	require.NoError(t, csv.NewWriter(&out).WriteAll(append(table{header}, rows...)))
	return History{Logs: []string{testpool.Write(t, "events.csv", out.String())}, Fee: new(uint32(3000))}
}

func requireNoVerdict(t *testing.T, h History, want string) {
	t.Helper()
	require.Contains(t, expect(t, Inconclusive)(Replay(t.Context(), h, options(t))).r.Summary, want)
}

func TestAGuessedKindPassesOrIsRefused(t *testing.T) {
	rows := short(t, usualTier, someBurn).without("owner")
	_, err := Replay(t.Context(), rows.without("event").save(t), options(t))
	require.ErrorContains(t, err, "would as a Burn; its kind is a guess: no column names")
	expect(t, Pass)(Replay(t.Context(), rows[:2].without("event").save(t), options(t)))
	requireNoVerdict(t, rows[:2].without("event").edited(1, "amount0", plus(1)).save(t), "its kind is a guess")

	numbered := rows.mapped("event", func(name string) string { return map[string]string{"Mint": "1", "Burn": "2"}[name] })
	h := numbered.saveAs(t, "event", "type")
	_, err = Replay(t.Context(), h, options(t))
	require.ErrorContains(t, err, `--kind "2=Burn"`)
	h.Kinds = []string{"1=Mint", "2=Burn"}
	expect(t, Pass)(Replay(t.Context(), h, options(t)))
	h.Logs = numbered.edited(2, "amount0", plus(1)).saveAs(t, "event", "type").Logs
	expect(t, Fail)(Replay(t.Context(), h, options(t)))

	// A Burn of dust without amounts matches as a Mint, and shows only in the next swap.
	dust := short(t, usualTier, strings.Replace(someBurn, "23456789012345678901", "3", 1), selling("1000")).without("owner").without("event")
	dust[2] = dust.without("amount0").without("amount1")[2]
	requireNoVerdict(t, dust.save(t), "the kind of the Mint at block 102")
}

func TestAGuessedSpacingFeeOrOrderIsNoDivergence(t *testing.T) {
	h := short(t, usualTier+`, "tickSpacing": 10`, selling("90000000000000000001")).save(t)
	requireNoVerdict(t, h, "the tick spacing, 60, is a guess from the fee: give it with --tick-spacing; 10, for one, fits the swaps")
	h.TickSpacing = 60
	expect(t, Fail)(Replay(t.Context(), h, options(t)))
	h.TickSpacing = 10
	expect(t, Pass)(Replay(t.Context(), h, options(t)))

	// The first swap rules out the spacing that the second would fit.
	twice := []string{selling("90000000000000000001"), `{"op": "swap", "zeroForOne": false, "amountSpecified": "90000000000000000001"}`}
	usual := short(t, usualTier, twice...)
	for _, wei := range []int64{1, 2, 3} {
		expect(t, Fail)(Replay(t.Context(), usual.edited(3, "amount0", plus(wei)).save(t), options(t)))
	}

	rows := short(t, `"fee": 500`, selling("1000")).mapped("paid1", func(string) string { return "3000" })
	h = rows.saveAs(t, "paid1", "fee")
	h.Fee = nil
	requireNoVerdict(t, h, "the fee, 3000, is a guess from a column: give it with --fee")

	rows = short(t, usualTier, `{"op": "mint", "tickLower": -60, "tickUpper": 60, "liquidity": "5"}`, selling("1000")).without("evt_index")
	rows[2], rows[3] = rows[3], rows[2]
	expect(t, Pass)(Replay(t.Context(), rows.save(t), options(t)))
	rows[2][0] = rows[3][0]
	requireNoVerdict(t, rows.save(t), "the order within block 102 is a guess")

	rows = short(t, usualTier, selling("5"))
	requireNoVerdict(t, rows.edited(2, "amount1", func(n *big.Int) { n.Neg(n) }).save(t), "does not follow")
}

func TestAValueThatPassedThroughADoubleIsNoDivergence(t *testing.T) {
	rows := short(t, usualTier, someBurn, selling("1234567890123456789"))
	exact := rows[1][slices.Index(columns, "amount1")]
	requireNoVerdict(t, rows.edited(1, "amount1", toDouble).save(t), "its amount1 is the nearest double to "+exact)
	requireNoVerdict(t, rows.edited(2, "amount", toDouble).save(t), "its amount looks rounded")
	requireNoVerdict(t, rows.edited(3, "amount0", toDouble).save(t), "its amount0 is the nearest double")
	requireNoVerdict(t, rows.edited(0, "sqrtPriceX96", func(n *big.Int) { toDouble(n.Add(n, big.NewInt(1<<45))) }).save(t), "rounded")
	requireNoVerdict(t, rows.edited(2, "amount", toDouble).without("liquidity").mapped("amount0", func(text string) string {
		return map[bool]string{true: text}[text == "1234567890123456789"]
	}).mapped("amount1", func(text string) string { return map[bool]string{true: text}[strings.HasPrefix(text, "-")] }).save(t), "the amount of the Burn at block 102")
}

func TestARepeatWithFewerColumnsHidesNothing(t *testing.T) {
	rows := short(t, usualTier, selling("1000000"))
	h := rows.without("liquidity").save(t)
	expect(t, Pass)(Replay(t.Context(), h, options(t)))
	h.Logs = append(h.Logs, rows.edited(2, "liquidity", plus(1)).save(t).Logs...)
	r := expect(t, Fail)(Replay(t.Context(), h, options(t))).r
	require.Empty(t, r.CutShort)
}

func TestPancakeSwapsProtocolFeeReproduces(t *testing.T) {
	rows := short(t, `"fee": 3000, "profile": "pancakeswap"`, selling("1000000"), selling("1000000"))
	r := expect(t, Fail)(Replay(t.Context(), rows.edited(3, "protocolFeesToken0", plus(1)).save(t), options(t)))
	expect(t, Fail)(Run(t.Context(), load(t, nil, r.Findings()[0].Reproducer), options(t)))
}

func TestAReplayListsWhatItOwes(t *testing.T) {
	rows := short(t, usualTier, selling("1000000000000"), selling("1000000000000"), selling("1000000000000"))
	owed := func(want Verdict, h History) (lines []string) {
		for _, d := range expect(t, want)(Replay(t.Context(), h, options(t))).r.Owed {
			if d.Kind == verdict.Rows || d.Kind == verdict.File {
				lines = append(lines, fmt.Sprintf("%s %d/%d %s", d.Status, d.Done, d.Need, strings.Replace(d.Name, h.Logs[0], "FILE", 1)))
			}
		}
		return lines
	}
	h := rows.save(t)
	h.To = 103
	require.Equal(t, []string{"checked 4/4 the events", "checked 4/4 FILE", "allowed 0/0 1 event after block 103"}, owed(Pass, h))
	gap := slices.Delete(slices.Clone(rows), 2, 3).save(t)
	require.Equal(t, []string{"not checked 2/4 the events", "not checked 2/4 FILE"}, owed(Inconclusive, gap))
}

func TestWhatIsGivenWithAnExportIsUsedOrRefused(t *testing.T) {
	rows, address := short(t, usualTier, selling("1000000")), reference.Address{7}
	created := testpool.Write(t, "created.csv", fmt.Sprintf("pool,fee,tickSpacing\n%v,3000,60\n", address))
	start := func(block uint64) *fixtures.Pool {
		file := testpool.Parse(t, `{"fee": 3000, "sqrtPriceX96": "79228162514264337593543950777"}`)
		file.Origin = fixtures.Origin{Address: address, Block: block}
		return file
	}
	for want, h := range map[string]History{
		"--fee 500 is that of no pool":            {Fee: new(uint32(500))},
		"--tick-spacing 10 is that of no pool":    {TickSpacing: 10},
		"--sqrt-price contradicts the Initialize": {Fee: new(uint32(3000)), SqrtPriceX96: "79228162514264337593543950336"},
		"but the row of the pool's creation":      {Fee: new(uint32(500)), SqrtPriceX96: "79228162514264337593543950777"},
		"no pool has the price 0":                 {Fee: new(uint32(3000)), SqrtPriceX96: "0"},
		"--tick-spacing or --sqrt-price contra":   {Start: start(100), TickSpacing: 10},
		"--from 102 would leave out the Mint":     {Start: start(100), From: 102},
		"--address contradicts":                   {Start: start(100), Node: Node{Address: reference.Address{8}.String()}},
	} {
		h.Logs, h.Node.Address = []string{rows.save(t).Logs[0], created}, cmp.Or(h.Node.Address, address.String())
		_, err := Replay(t.Context(), h, options(t))
		require.ErrorContains(t, err, want)
	}
	h := History{Logs: rows.save(t).Logs, Start: start(0)}
	require.Contains(t, text(t, expect(t, Pass)(Replay(t.Context(), h, options(t)))), "gave only the fee, the spacing and the tokens")
}

func TestAColumnOfDoublesIsBlamedBeforeAnyRow(t *testing.T) {
	rows := trading(t)
	for i, row := range rows {
		if row[2] == "Swap" {
			rows = rows.edited(i, "liquidity", toDouble)
		}
	}
	h := rows.save(t)
	requireNoVerdict(t, h, "the whole column of the Swap's liquidity has passed through a double")
	h.Columns = []string{"liquidity=ignore"}
	expect(t, Pass)(Replay(t.Context(), h, options(t)))
}

func TestScaledAmountsReplayUnlessTheyHaveLostDigits(t *testing.T) {
	scaled := func(rows table, places int) History {
		whole := func(text string) string {
			n, ok := new(big.Int).SetString(text, 10)
			if !ok {
				return text
			}
			return new(big.Rat).SetFrac(n, big.NewInt(1e18)).FloatString(places)
		}
		h := rows.mapped("amount0", whole).mapped("amount1", whole).save(t)
		h.Decimals = "18,18"
		return h
	}
	rows := trading(t)
	expect(t, Pass)(Replay(t.Context(), scaled(rows, 18), options(t)))
	expect(t, Fail)(Replay(t.Context(), scaled(rows.edited(1, "amount0", plus(1)), 18), options(t)))
	requireNoVerdict(t, scaled(rows, 8), "has been rounded: none of its")
	requireNoVerdict(t, scaled(rows[:2], 8), "its amount0 has lost its last decimals")
}
