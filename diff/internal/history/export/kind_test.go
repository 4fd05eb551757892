package export

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/reference"
)

// A synthetic log with the shape of a swap, and a topic of no known event.
var (
	strangeTopic = fmt.Sprintf("0x%064x", 77)
	strangeLog   = fmt.Sprintf(`{"address":"POOL","blockNumber":17,"topics":[%q,%[1]q,%[1]q],"data":"%#x"}`, strangeTopic, swap.Data)
	knownLogs    = raw(`{"address":"POOL","blockNumber":%d,"logIndex":%d,"topics":[%s],"data":"%#x"}`, `"%#x"`, ",")
)

func TestARowThatLooksLikeAnEventIsNotDropped(t *testing.T) {
	const header = "block_number,event,amount0,amount1,sqrtPriceX96\n1,Swap,2,-3,4\n"
	for text, want := range map[string]string{
		header + "2,Trade,2,-3,4":  `line 3: event: "Trade" is not the name of a pool's event, but the row looks like one`,
		header + "2,Trade,2,-3,":   `--kind "Trade=Swap"`,
		header + "2,PoolBurned,,,": `--kind "PoolBurned=ignore"`,
		knownLogs + strangeLog:     "entry 4: the log has the shape of a pool's event",

		"block_number,amount0,amount1,sqrtPriceX96\n1,,,\n2,2,-3,4":          "line 2: the row has no event",
		"block_number,log_index,a0,a1\n1,1,2,-3":                             "line 2: the row has no event",
		"block_number,log_index,pool,fee,a0\n1,1,POOL,500,2\n2,1,POOL,500,3": "is no PoolCreated",
		"2,2,-3,4\n" + swapsIn(1):                                            "line 1: it is a row, but stands above the header",
		"block_number,topic0,data\n1,8.9E+76,0x00":                           "holds no 32-byte topic",
		"block_number,tx_index,sqrtPriceX96\n1,first,4":                      "tx_index",
		fmt.Sprintf("block_number,topic0\n1,%#x", swap.Topics[0].Bytes32()):  "0 bytes of data",

		`{"a":{"block":1,"amount0":2,"amount1":-3,"sqrtPriceX96":4},"b":{"block":2,"amount0":5,"amount1":-3,"sqrtPriceX96":4}}`: "put them in a list",
	} {
		_, _, err := read(t, map[string]string{"events.csv": text})
		require.ErrorContains(t, err, want, text)
	}

	for _, text := range []string{
		"label,block_number,sqrtPriceX96\nTOTALCOIN/WETH,1,4",
		`{"blockNumber":1,"event":"Initialize","sqrtPriceX96":4,"calls":[{"gas":1}]}`,
	} {
		got, _, err := read(t, map[string]string{"events.csv": text})
		require.NoError(t, err)
		require.Len(t, got, 1, text)
	}
}

func TestRowsThatAreLeftOutAreCounted(t *testing.T) {
	got, x, err := read(t, map[string]string{
		"a.csv":  "event,block_number,amount0,amount1,sqrtPriceX96,removed\nTrade,1,2,-3,4,\nQuote,2,2,-3,4,\nIncreaseLiquidity,3,2,3,,\nSwap,4,2,-3,4,true\n(4 rows)",
		"b.json": `{"blockNumber":1,"logIndex":0,"topics":[],"data":"0x01"}` + knownLogs + strangeLog + strings.NewReplacer("POOL", "OWNER", "4d", "4e").Replace(strangeLog),
	}, "trade=Swap", "Quote=ignore", strangeTopic+"=ignore", "9=Burn")
	require.NoError(t, err)
	require.Len(t, got, 4)
	omitted := uint64(0)
	for _, count := range x.Omitted {
		omitted += count
	}
	require.EqualValues(t, 7, omitted)
	require.Equal(t, []string{"9=Burn"}, x.UnusedKinds())
}

func TestAKindIsKnownOrElseMarkedAsAGuess(t *testing.T) {
	const plain, coded = "block,tickLower,tickUpper,amount\n1,-6,6,5\n", "block,tickLower,tickUpper,amount,type\n1,-6,6,5,1\n"
	for _, test := range []struct {
		path, text string
		kind       reference.Kind
		guess      string
	}{
		{"burns/2020.csv", plain, reference.Burn, ""},
		{"Pool_evt_Burn/day=1/uniswap.csv", plain, reference.Burn, ""},
		{"burns/mints.csv", plain, reference.Mint, ""},
		{"burns.zip", zipOf(t, "1.csv", plain), reference.Burn, ""},
		{"burnside/1.csv", plain, reference.Mint, "no column names"},
		{"1.csv", coded + "2,-6,6,5,-1", reference.Mint, ""},
		{"1.csv", coded + "2,-6,6,5,0", reference.Mint, `the column "type" has the values ["1" "0"]`},
	} {
		_, x, err := read(t, map[string]string{test.path: test.text})
		require.NoError(t, err)
		require.NotZero(t, x.Rows)
		for e, err := range x.Events() {
			require.NoError(t, err)
			require.Equal(t, test.kind, e.Kind, test.path)
			require.Equal(t, test.guess == "", x.KindGuess(e) == "", test.path)
			require.Contains(t, x.KindGuess(e), test.guess)
			break
		}
	}
}

func TestKindsThatMeanNothingAreRefused(t *testing.T) {
	for texts, want := range map[string]string{"Burn": "VALUE=EVENT", "=Burn": "VALUE=EVENT", "2=Brun": "one of a pool's", "2=Burn 2=Mint": "contradicts"} {
		_, err := ParseKinds(strings.Fields(texts))
		require.ErrorContains(t, err, want)
	}
}

func FuzzParseKinds(f *testing.F) {
	f.Add("a=b=Burn")
	f.Fuzz(func(t *testing.T, text string) {
		if kinds, err := ParseKinds([]string{text}); err == nil {
			require.Len(t, kinds, 1)
			require.NotContains(t, kinds, "", "it would match every row without a kind")
		}
	})
}
