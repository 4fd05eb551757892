package export

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

const pool, owner = "0x00000000000000000000000000000000000000aa", "0x00000000000000000000000000000000000000bb"

// read returns the events of some files as lines of text.
func read(t *testing.T, files map[string]string, kinds ...string) ([]string, *Export, error) {
	t.Helper()
	meanings, err := ParseKinds(kinds)
	require.NoError(t, err)
	return readWith(t, files, Selection{Kinds: meanings})
}

func readWith(t *testing.T, files map[string]string, s Selection) ([]string, *Export, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(strings.NewReplacer("POOL", pool, "OWNER", owner, "ID,", id+",", `"ID"`, `"`+id+`"`).Replace(text)), 0o600))
	}
	x, err := Read(t.Context(), []string{dir}, s)
	t.Cleanup(x.Close)
	if err != nil {
		return nil, x, err
	}
	var lines []string
	for e, err := range x.Events() {
		require.NoError(t, err)
		line := fmt.Sprintf("%v %d/%d %s", e.Pool, e.Block, e.Index, e.Name())
		for _, f := range e.Fields() {
			if value, given := e.Get(f.Name); given && e.Matters(f.Name) {
				line += " " + f.Format(value)
			}
		}
		lines = append(lines, line)
	}
	return lines, x, nil
}

var (
	mint = machine.EventTypeOf(reference.Uniswap, reference.Mint).Encode(&machine.EventValues{{}, {0xbb}, machine.Int(int32(-60)), {60}, {500}, {1}, {2}})
	burn = machine.EventTypeOf(reference.Uniswap, reference.Burn).Encode(&machine.EventValues{{0xbb}, machine.Int(int32(-60)), {60}, {500}, {1}, {2}})
	swap = machine.EventTypeOf(reference.Uniswap, reference.Swap).Encode(&machine.EventValues{{}, {}, {7}, machine.Int(int32(-6)), {9}, {500}, machine.Int(int32(-1))})
)

// raw writes the three logs in a format of block, index, topics and data.
func raw(format, topicFormat, between string) (text string) {
	for i, log := range []machine.Log{swap, mint, burn} {
		var topics []string
		for _, topic := range log.Topics {
			topics = append(topics, fmt.Sprintf(topicFormat, topic.Bytes32()))
		}
		for between == "," && topicFormat == "%#x" && len(topics) < 4 {
			topics = append(topics, "")
		}
		text += fmt.Sprintf(format, 16, []int{2, 1, 3}[i], strings.Join(topics, between), log.Data)
	}
	return text
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(strings.ReplaceAll(text, "POOL", pool)))
	_ = w.Close()
	return out.String()
}

func zstdOf(text string) string {
	w, _ := zstd.NewWriter(nil)
	return string(w.EncodeAll([]byte(strings.ReplaceAll(text, "POOL", pool)), nil))
}

func TestEveryVendorsFormGivesTheSameEvents(t *testing.T) {
	lines := raw(`{"address":"POOL","blockNumber":"%#x","logIndex":"%#x","topics":[%s],"data":"%#x","removed":false}`+"\n", `"%#x"`, ",")
	list := "[" + strings.ReplaceAll(strings.TrimSpace(lines), "\n", ",") + "]"
	const (
		duneMint = "contract_address,evt_block_number,evt_index,amount,amount0,amount1,owner,sender,tickLower,tickUpper\nPOOL,16,1,500,1,2,OWNER,OWNER,-60,60\n"
		duneBurn = "contract_address,evt_block_number,evt_index,amount,amount0,amount1,owner,tickLower,tickUpper\nPOOL,16,3,500,1,2,OWNER,-60,60\n"
		duneSwap = "contract_address,evt_block_number,evt_index,amount0,amount1,liquidity,sqrtPriceX96,tick\nPOOL,16,2,7,-6,500,9,-1\n"
	)
	for name, files := range map[string]map[string]string{
		"JSON lines":    {"logs.jsonl": lines},
		"cast":          {"logs.json": list, "README.md": "ignored", "notes.txt": "passed over"},
		"eth_getLogs":   {"logs.json": `{"jsonrpc":"2.0","id":1,"result":` + list + `}`},
		"gzip":          {"logs.jsonl.gz": zipped(lines)},
		"BigQuery":      {"logs.csv": "address,block_number,log_index,topics,data\n" + raw("POOL,%d,%d,\"[%s]\",%#x\n", "'%#x'", ", ")},
		"topic columns": {"logs.csv": "contract_address,block_number,index_,log_index,topic0,topic1,topic2,topic3,data\n" + raw("POOL,%d,,%d,%s,\\x%x\n", "%#x", ",")},
		"Dune":          {"1.csv": duneMint, "2.csv": duneBurn, "3.csv": duneSwap},
		"zstd":          {"logs.jsonl.zst": zstdOf(lines)},
		"ethers 6":      {"logs.json": strings.NewReplacer(`"logIndex"`, `"_type":"log","fragment":{"inputs":[{"name":"Swap","blockNumber":1}]},"index"`).Replace(list)},
		"ethers 5": {"logs.json": `[
			{"address":"POOL","blockNumber":16,"logIndex":1,"event":"Mint","args":["OWNER","OWNER",-60,60,{"type":"BigNumber","hex":"0x01f4"},{"_hex":"0x01"},"2"]},
			{"address":"POOL","blockNumber":16,"logIndex":2,"event":"Swap","args":["OWNER","OWNER",{"hex":"0x07"},{"hex":"-0x06"},9,500,-1]},
			{"address":"POOL","blockNumber":16,"logIndex":3,"args":{"owner":"OWNER","tickLower":-60,"tickUpper":60,"amount":{"type":"BigNumber","hex":"0x01f4"},
				"amount0":{"_hex":"0x01","_isBigNumber":true},"amount1":2},"type":"Burn"}]`},
		"viem and web3": {"logs.json": `[
			{"address":"POOL","blockNumber":"16n","logIndex":1,"eventName":"Mint","args":{"owner":"OWNER","tickLower":-60,"tickUpper":60,"amount":"500n","amount0":"1n","amount1":"2n"}},
			{"address":"POOL","blockNumber":16,"logIndex":2,"id":"log_1","event":"Swap","returnValues":{"0":"OWNER","amount0":"7","amount1":"-6","sqrtPriceX96":"9","liquidity":"500","tick":"-1"}},
			{"address":"POOL","block_height":16,"log_index":3,"decoded":{"name":"Burn","params":[{"name":"owner","value":"OWNER"},{"name":"tickLower","value":"-60"},
				{"name":"tickUpper","value":"60"},{"name":"amount","value":"500"},{"name":"amount0","value":"1"},{"name":"amount1","value":"2"}]}}]`},
		"arguments in a cell": {"1.csv": duneMint, "2.csv": duneBurn,
			"3.csv": "args,event,logIndex,address,blockNumber\n\"AttributeDict({'amount0': 7, 'amount1': -6, 'sqrtPriceX96': 9, 'liquidity': 500, 'tick': -1})\",Swap,2,POOL,16\n"},
		"cryo": {"1.csv": duneMint, "2.csv": strings.NewReplacer("\n", fmt.Sprintf(",%#x\n", burn.Topics[0].Bytes32()), "tickUpper\n", "tickUpper,topic0\n").Replace(duneBurn),
			"3.csv": "address,block_number,log_index,event__amount0_f64,event__amount0_string,event__amount1_binary,event__sqrtPriceX96_string,event__liquidity_string,event__tick\n" +
				"POOL,16,2,8.0,7,0x" + strings.Repeat("f", 63) + "a,9,500,-1\n"},
		"other contracts' tables": {"1.csv": duneMint, "2.csv": duneBurn, "3.csv": duneSwap,
			"collects.csv":             "contract_address,evt_block_number,evt_index,amount0,amount1,recipient,tokenId\nOWNER,16,4,1,2,OWNER,7\n",
			"ERC20_evt_Transfer/1.csv": "contract_address,evt_block_number,evt_index,from,to,value\nOWNER,16,5,OWNER,POOL,7\n",
			"v2.csv":                   "block,log_index,amount0In,amount0Out\n16,6,1,0\n"},
		"spreadsheet": {"1.csv": duneMint, "2.csv": strings.ReplaceAll(duneBurn, "\n", "\r"),
			"3.csv": "\xef\xbb\xbfSwaps of May\r\n\r\n" + strings.NewReplacer(",", "; ", "\n", "\r\n;;\r\n", ",9,", `;"=""9""";`).Replace(duneSwap) + "Total;16;2;7;-6;500;9;-1"},
		"Allium": {"events.csv": "EVENT,Liquidity_Pool_Address,BLOCK_NUMBER,LOG_INDEX,Owner_Address,TICK_LOWER,TICK_UPPER,LIQUIDITY_RAW,TOKEN0_AMOUNT,TOKEN0_AMOUNT_RAW_STR,TOKEN1_AMOUNT_RAW_STR,SQRT_PRICE_X96,TICK\n" +
			"burn,POOL,16,3,OWNER,-60,60,500,0.1,1,2,NULL,\ntransfer,POOL,16,4,,,,,,,,,\nswap,POOL,16,2,,,,500,0.7,7,-6,9,-1.0\nmint,POOL,16,1,OWNER,-60,60,500,0.1,1,2,,\n"},
		"indexer": {"query.json": `{"data": {
			"mints": [{"pool": {"id": "POOL", "tick": "5"}, "transaction": {"blockNumber": "16"}, "logIndex": 1, "owner": "OWNER", "tickLower": -60, "tickUpper": 60, "amount": 500, "amount0": 1, "amount1": 2}],
			"burns": [{"pool": {"id": "POOL"}, "transaction": {"blockNumber": "16"}, "logIndex": 3, "owner": "OWNER", "tickLower": -60, "tickUpper": 60, "amount": 500, "amount0": 1, "amount1": 2}],
			"swaps": [{"pool": {"id": "POOL", "tick": "5"}, "block": {"number": 16}, "logIndex": 2, "args": {"amount0": 7, "amount1": -6, "sqrtPriceX96": 9, "liquidity": 500, "tick": -1}}]}}`},
	} {
		got, _, err := read(t, files)
		require.NoError(t, err, name)
		require.Equal(t, []string{
			pool + " 16/1 Mint " + owner + " -60 60 500 1 2", pool + " 16/2 Swap 7 -6 9 500 -1", pool + " 16/3 Burn " + owner + " -60 60 500 1 2",
		}, got, name)
	}
}

func TestTheFactorysFeeOutranksARows(t *testing.T) {
	_, x, err := read(t, map[string]string{
		"a.csv": "address,block_number,sqrtPriceX96,tick,fee\nPOOL,1,9,0,21000\n",
		"b.csv": "address,pool,block_number,fee,tickSpacing\nOWNER,POOL,1,500,10\n",
	})
	require.NoError(t, err)
	require.Equal(t, map[Pool]Tier{{31: 0xaa}: {Fee: 500, TickSpacing: 10, Logged: true}}, x.Tiers)
}

func TestErrorsNameTheFileTheRowAndTheCause(t *testing.T) {
	const header = "title\nblock_number,amount0,amount1,sqrtPriceX96\n1,2,-3,4\n"
	for text, want := range map[string]string{
		header + "2,1.48464E+19,-3,4":                  `line 4: amount0: "1.48464E+19" is not an exact integer: it is in scientific notation`,
		header + "2,12.5,-3,4":                         "line 4: amount0: \"12.5\" is not an exact integer: it has a fraction, so it may be scaled by a token's decimals",
		header + "2,1,-3":                              "line 4: a Swap needs sqrtPriceX96",
		header + "2":                                   "line 4: the row has no event",
		header + "2,1,000,-3,4":                        "line 4: it has 5 cells",
		header + "2,\"1":                               "line 4: extraneous or missing",
		"amount0,amount1,sqrtPriceX96\n1,2,3":          "line 2: there is no block number",
		`[{"blockNumber": 1, "sqrtPriceX96": 1}, {"bl`: "cut short after entry 1",
		`{"blockNumber": 1, "topics": ["` + fmt.Sprintf("%#x", swap.Topics[0].Bytes32()) + `"], "data": "0x"}`: "entry 1: the log has 1 topics and 0 bytes",
		"PAR1":                            "its end is missing",
		strings.Repeat("a", maxRow+1<<17): "longer than the limit",
	} {
		_, _, err := read(t, map[string]string{"swaps.csv": text})
		require.ErrorContains(t, err, "swaps.csv: ")
		require.ErrorContains(t, err, want)
	}
}

func TestMoreEventsThanFitInMemoryComeOutInOrder(t *testing.T) {
	var s sorter
	defer s.close()
	for _, block := range rand.New(rand.NewPCG(1, 2)).Perm(2*runLength + 7) {
		require.NoError(t, s.add(&Event{Block: uint64(block), Kind: reference.Swap, HasIndex: true, Guessed: true, V4: true, TransactionPlace: 4, Time: 5, Given: 3, Values: machine.EventValues{8: {1, 2, 3, uint64(block)}}}))
	}
	next := uint64(0)
	for e, err := range s.all() {
		require.NoError(t, err)
		require.Equal(t, Event{Block: next, Kind: reference.Swap, HasIndex: true, Guessed: true, V4: true, TransactionPlace: 4, Time: 5, Given: 3, Values: machine.EventValues{8: {1, 2, 3, next}}}, *e)
		next++
	}
	require.EqualValues(t, 2*runLength+7, next)
}

func FuzzRead(f *testing.F) {
	f.Add("block_number;amount0;amount1;sqrtPriceX96\n1;2;-3;4\n")
	f.Add(raw(`{"blockNumber":%d,"logIndex":%d,"topics":[%s],"data":"%#x"}`, `"%#x"`, ","))
	f.Add(`{"data":null,"errors":[{"message":"no"}]}`)
	f.Add("block_number,type,tick_lower,tick_upper,amount\n1,2,-3,4,5\n")
	f.Add(zipOf(f, "a.csv", swapsIn(1)))
	f.Add(zipped(tarOf(f, "a.csv", swapsIn(1))))
	f.Add(bzipped(f))
	f.Add(zstdOf(swapsIn(1)))
	f.Add(parquetOf(f, []swapRow[string]{{Block: 1, Amount0: "2", Amount1: "-3", Price: "4"}}))
	f.Add(`{"blockNumber":1,"event":"Swap","args":["0x1","0x2",{"hex":"0x07"},-6,9,500,-1,3000]}`)
	f.Add(modifyV4 + "ID,1,1,OWNER,-60,60,-5,0\n")
	f.Fuzz(func(t *testing.T, text string) {
		x := newExport(Selection{})
		defer x.Close()
		_ = x.readStream(t.Context(), given("fuzz"), strings.NewReader(text), io.NewSectionReader(strings.NewReader(text), 0, int64(len(text))))
		for e, err := range x.Events() {
			require.NoError(t, err)
			require.NotEmpty(t, x.Where(e)+x.KindGuess(e)+x.LostDigits())
			require.NotEmpty(t, x.Understanding())
			for _, name := range required[e.Kind] {
				_, given := e.Get(name)
				require.True(t, given, name)
			}
		}
	})
}
