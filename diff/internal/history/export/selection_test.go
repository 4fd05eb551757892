package export

import (
	"math/big"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/number"
)

func TestScaledAmountsAreTurnedBackExactlyOrRefused(t *testing.T) {
	for text, want := range map[string]string{
		"1.5": "1500000", "-0.000001": "-1", "850": "850000000", "1e-06": "1", "2.5E3": "2500000000", "1,5": "1500000", "1,234.5": "1234500000", "0.1000000000": "100000",
		"0.30000000000000004": "more decimals than the 6", "1e-7": "more decimals", "1,234": "a decimal comma, or else", "six": "is not a number",
	} {
		got, _, err := readWith(t, map[string]string{"a.csv": "block;amount0;amount1;amount1_raw;sqrtPriceX96\n1;" + text + ";0.1;-3;4"}, Selection{Decimals: &[2]int{6, 18}})
		if _, failed := number.Parse(want); failed != nil {
			require.ErrorContains(t, err, want)
			continue
		}
		require.NoError(t, err)
		require.Equal(t, []string{nobody + " 1/0 Swap " + want + " -3 4"}, got)
	}
}

func TestWhatIsSaidOfColumnsIsUsedOrRefused(t *testing.T) {
	files := map[string]string{"a.csv": "ts,in,out,sqrtPriceX96,liquidity\n1,2,-3,4,1e20\n", "prices.csv": "block,close\n1,100000000000000000007\n2,100000000000000000007\n3,100000000000000000007\n"}
	with := func(columns string, kinds ...string) ([]string, *Export, error) {
		var s Selection
		var err error
		if s.Columns, err = ParseColumns(strings.Fields(columns)); err != nil {
			return nil, nil, err
		}
		s.Kinds, err = ParseKinds(kinds)
		require.NoError(t, err)
		return readWith(t, files, s)
	}
	const named = "block=ts amount0=in amount1=OUT"
	got, x, err := with(named+" liquidity=ignore", "prices.csv=ignore")
	require.NoError(t, err)
	require.Equal(t, []string{nobody + " 1/0 Swap 2 -3 4"}, got)
	require.Equal(t, []string{
		"a.csv: 1 Swap row with blockNumber=ts, amount0=in, amount1=out, sqrtPriceX96; missing: logIndex, liquidity, tick; not used: liquidity",
		"prices.csv: passed over, since --kind prices.csv=ignore leaves it out",
	}, strings.Split(strings.ReplaceAll(strings.Join(x.Understanding(), "\n"), filepath.Dir(x.Files[0].Path)+"/", ""), "\n"))

	for columns, want := range map[string]string{
		"block=ts amount0=in":       "name its column with --column amount1=NAME",
		named:                       "leave the column out with --column liquidity=ignore",
		named + " liquidity=ignore": `leave it out with --kind "prices.csv=ignore"`,
		"amount":                    "must be FIELD=COLUMN",
		"size=in":                   "the field must be",
		"amount0=in amount1=in":     "contradicts",
	} {
		_, _, err := with(columns)
		require.ErrorContains(t, err, want)
	}
	_, _, err = with(named+" liquidity=ignore tick=t", "prices.csv=ignore")
	require.ErrorContains(t, err, `--column "tick=t": no file has that column`)

	for want, text := range map[string]string{"no amount can be scaled": knownLogs, "choose one with --address": "pool,block,amount0,amount1,sqrtPriceX96\nPOOL,1,2,-3,4\nOWNER,1,2,-3,4"} {
		_, _, err := readWith(t, map[string]string{"a": text}, Selection{Decimals: &[2]int{6, 18}})
		require.ErrorContains(t, err, want)
	}
}

func TestAColumnThatHasLostDigitsIsRecognised(t *testing.T) {
	lost := func(decimals *[2]int, amounts ...string) string {
		text := "block,amount1,sqrtPriceX96,amount0\n"
		for _, amount := range amounts {
			text += "1,0,4," + amount + "\n"
		}
		_, x, err := readWith(t, map[string]string{"a.csv": text}, Selection{Decimals: decimals})
		require.NoError(t, err)
		return x.LostDigits()
	}
	doubles := []string{"123456789012345680000", "98765432109876540000", "-55511151231257830000"}
	require.Contains(t, lost(nil, doubles...), "the whole column of the Swap's amount0 has passed through a double")
	require.Empty(t, lost(nil, append(doubles, "123456789012345678901")...))
	require.Empty(t, lost(nil, "1000000000000000000000", "2000000000000000000000", "3000000000000000000000"))
	require.Contains(t, lost(&[2]int{18, 18}, "1.23456789", "0.5", "7.00000001"), "none of its 3 values has the token's last 10 decimals")
	require.Empty(t, lost(&[2]int{8, 18}, "1.23456789", "0.5", "7.00000001"))
}

func FuzzUnscale(f *testing.F) {
	f.Add("-1,234.50e-1", uint8(6))
	f.Fuzz(func(t *testing.T, text string, decimals uint8) {
		n, err := unscale(text, int(decimals%78))
		exact, isPlain := new(big.Rat), err == nil && !strings.ContainsAny(text, ",−")
		if isPlain {
			_, isPlain = exact.SetString(text)
		}
		if isPlain {
			scale := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(decimals%78)), nil)
			require.Zero(t, exact.Cmp(new(big.Rat).SetFrac(n, scale)))
		}
	})
}

func FuzzParseSelection(f *testing.F) {
	f.Add("amount=liq")
	f.Add("6, 18")
	f.Add(id)
	f.Fuzz(func(t *testing.T, text string) {
		if columns, err := ParseColumns([]string{text}); err == nil {
			require.Len(t, columns, 1)
		}
		if decimals, err := ParseDecimals(text); err == nil && text != "" {
			require.GreaterOrEqual(t, min(decimals[0], decimals[1]), 0)
		}
		if p, ok := ParsePool(text); ok {
			again, _ := ParsePool(p.String())
			require.Equal(t, p, again)
		}
	})
}
