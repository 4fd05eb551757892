package diff

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

const apiKey = "s3cr3tAp1Key"

type rpcMessage struct {
	Version string            `json:"jsonrpc"`
	ID      json.RawMessage   `json:"id"`
	Method  string            `json:"method,omitempty"`
	Params  []json.RawMessage `json:"params,omitempty"`
	Result  json.RawMessage   `json:"result,omitempty"`
	Error   json.RawMessage   `json:"error,omitempty"`
}

// exchange is one HTTP request to the proxy, with the node's true answers.
type exchange struct {
	http.ResponseWriter
	calls, answers []rpcMessage
	// trip counts the requests, and seen those with this one's first method, from 1.
	trip, seen int
	done       bool
}

func (x *exchange) is(method string) bool { return x.calls[0].Method == method }

// blocks returns the range of an eth_getLogs, and otherwise zeros.
func (x *exchange) blocks() (from, span uint64) {
	var filter struct{ FromBlock, ToBlock string }
	if !x.is("eth_getLogs") || json.Unmarshal(x.calls[0].Params[0], &filter) != nil {
		return 0, 0
	}
	from, _ = strconv.ParseUint(filter.FromBlock, 0, 64)
	to, _ := strconv.ParseUint(filter.ToBlock, 0, 64)
	return from, to - from + 1
}

func (x *exchange) reply(status int, body string) {
	x.done = true
	x.WriteHeader(status)
	_, _ = io.WriteString(x, body)
}

func (x *exchange) fail(status, code int, message string) {
	x.reply(status, fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":{"code":%d,"message":%q}}`, x.calls[0].ID, code, message))
}

func (x *exchange) editLogs(edit func([]map[string]any) []map[string]any) {
	var logs []map[string]any
	if x.is("eth_getLogs") && json.Unmarshal(x.answers[0].Result, &logs) == nil {
		x.answers[0].Result, _ = json.Marshal(append([]map[string]any{}, edit(logs)...))
	}
}

// proxy plays a provider in front of a node, and returns its URL.
func proxy(t *testing.T, node string, play func(*exchange)) string {
	var mu sync.Mutex
	trips, seen := 0, map[string]int{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		body, _ := io.ReadAll(r.Body)
		single := !bytes.HasPrefix(body, []byte("["))
		if single {
			body = slices.Concat([]byte("["), body, []byte("]"))
		}
		x := &exchange{ResponseWriter: w}
		answer, err := http.Post(node, "application/json", bytes.NewReader(body))
		if err != nil || json.Unmarshal(body, &x.calls) != nil {
			return
		}
		defer answer.Body.Close()
		_ = json.NewDecoder(answer.Body).Decode(&x.answers)
		for _, call := range x.calls {
			if !slices.Contains([]string{"eth_chainId", "web3_clientVersion", "eth_getBlockByNumber", "eth_getCode", "eth_call", "eth_getLogs"}, call.Method) {
				t.Errorf("%s is not a standard read", call.Method)
			}
		}
		trips++
		seen[x.calls[0].Method]++
		x.trip, x.seen = trips, seen[x.calls[0].Method]
		if play(x); !x.done && single {
			_ = json.NewEncoder(w).Encode(x.answers[0])
		} else if !x.done {
			_ = json.NewEncoder(w).Encode(x.answers)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL + "/v2/" + apiKey + "?token=" + apiKey
}

func rangeLimit(limit uint64, status, code int, message string) func(*exchange) {
	return func(x *exchange) {
		if from, span := x.blocks(); span > limit {
			x.fail(status, code, strings.ReplaceAll(message, "RANGE", fmt.Sprintf("[%#x, %#x]", from, from+limit-1)))
		}
	}
}

func batchLimit(limit int, refuse func(*exchange)) func(*exchange) {
	return func(x *exchange) {
		if len(x.calls) > limit {
			refuse(x)
		}
	}
}

func once(method string, play func(*exchange)) func(*exchange) {
	return func(x *exchange) {
		if x.is(method) && x.seen == 1 {
			play(x)
		}
	}
}

func always(method string, status, code int, message string) func(*exchange) {
	return func(x *exchange) {
		if x.is(method) {
			x.fail(status, code, message)
		}
	}
}

// without drops the logs of a block.
func without(block uint64) func(*exchange) {
	return func(x *exchange) {
		x.editLogs(func(logs []map[string]any) []map[string]any {
			return slices.DeleteFunc(logs, func(log map[string]any) bool { return log["blockNumber"] == fmt.Sprintf("%#x", block) })
		})
	}
}

// otherHash gives every block another hash, as the far side of a reorg would.
func otherHash(x *exchange) {
	for i := range x.answers {
		if x.calls[i].Method == "eth_getBlockByNumber" {
			x.answers[i].Result = slices.Concat(bytes.TrimSuffix(x.answers[i].Result, []byte("}")), fmt.Appendf(nil, `,"hash":"0x%064x"}`, x.trip))
		}
	}
}

// failSymbols gives an error for each call of a token's symbol().
func failSymbols(message string) func(*exchange) {
	return func(x *exchange) {
		for i, call := range x.calls {
			if call.Method == "eth_call" && bytes.Contains(call.Params[0], fmt.Appendf(nil, `"%#x"`, machine.Selector("symbol()"))) {
				x.answers[i].Result, x.answers[i].Error = nil, fmt.Appendf(nil, `{"code":-32601,"message":%q}`, message)
			}
		}
	}
}

var harmlessFaults = map[string]func(*exchange){
	"ten blocks":      rangeLimit(10, 400, -32600, "Under the Free tier plan, you can make eth_getLogs requests with up to a 10 block range. This block range should work: RANGE"),
	"413":             rangeLimit(5, 413, -32614, "eth_getLogs is limited to a 5 range"),
	"maximum range":   rangeLimit(7, 200, -32000, "exceed maximum block range: 7"),
	"too wide":        rangeLimit(7, 200, -32600, "block range is too wide"),
	"exceeds limit":   rangeLimit(7, 200, -32602, "range 40 exceeds limit of 7"),
	"too many":        rangeLimit(3, 200, -32005, "query returned more than 10000 results. Try with this block range RANGE."),
	"response size":   rangeLimit(6, 400, -32602, "Log response size exceeded."),
	"code 429":        once("eth_call", func(x *exchange) { x.fail(200, 429, "Your app has exceeded its compute units per second capacity") }),
	"code -32007":     once("eth_getLogs", func(x *exchange) { x.fail(200, -32007, "15/second request limit reached") }),
	"header":          once("eth_getCode", func(x *exchange) { x.fail(200, -32000, "header not found") }),
	"gateway":         once("eth_getLogs", func(x *exchange) { x.reply(502, "<html>Bad Gateway</html>") }),
	"429":             once("eth_getLogs", func(x *exchange) { x.Header().Set("Retry-After", "1"); x.reply(429, "") }),
	"batch, an array": batchLimit(10, func(x *exchange) { x.reply(200, `[{"id":1,"error":{"code":-32600,"message":"batch too large"}}]`) }),
	"batch, null id": batchLimit(1, func(x *exchange) {
		x.reply(200, `{"id":null,"error":{"code":-32000,"message":"batch limit 1 exceeded"}}`)
	}),
	"batch, dropped": batchLimit(20, func(*exchange) { panic(http.ErrAbortHandler) }),
	"any order":      func(x *exchange) { slices.Reverse(x.answers) },
	"backoff": once("eth_call", func(x *exchange) {
		x.answers[0].Result, x.answers[0].Error = nil, []byte(`{"code":-32005,"message":"limit exceeded","data":{"rate":{"backoff_seconds":0.3}}}`)
	}),
	"untidy logs": func(x *exchange) {
		x.editLogs(func(logs []map[string]any) []map[string]any {
			for _, log := range logs {
				delete(log, "blockTimestamp")
			}
			slices.Reverse(logs)
			return append(logs, logs...)
		})
	},
	"credits": once("eth_call", func(x *exchange) { x.fail(200, -32012, "credits limited to 6000/sec") }),
	"logs counted within their transaction": func(x *exchange) {
		x.editLogs(func(logs []map[string]any) []map[string]any {
			for i, log := range logs {
				seconds, _ := strconv.ParseUint(log["blockTimestamp"].(string), 0, 64)
				log["logIndex"], log["blockTimestamp"] = "0x0", []any{seconds, nil}[i%2]
			}
			slices.Reverse(logs)
			return logs
		})
	},
	"symbol() halts": failSymbols("EVM error: InvalidJump"),
	"symbol() fails": failSymbols("no words that are known"),
	"lags once":      once("eth_getLogs", without(20)),
	"one reorg": func(x *exchange) {
		if x.trip == 6 || x.trip == 7 {
			otherHash(x)
		}
	},
}

func TestEachProviderFaultGivesTheSameResultOrTheRightMessage(t *testing.T) {
	a := filledAnvil(t, reference.Uniswap, fixtures.Default().With(nil), 120)
	want := expect(t, Pass)(Replay(t.Context(), a.history(a.url, 10), uncached(t))).r
	for name, play := range harmlessFaults {
		t.Run(name, func(t *testing.T) {
			got := expect(t, Pass)(Replay(t.Context(), a.history(proxy(t, a.url, play), 10), uncached(t))).r
			require.Equal(t, [2]uint64{want.Events, want.Digest}, [2]uint64{got.Events, got.Digest})
			require.True(t, got.Requests > want.Requests || name == "any order" || strings.Contains(name, "logs") || strings.Contains(name, "symbol"), "the fault must have been met")
		})
	}

	for _, test := range []struct {
		want     string
		play     func(*exchange)
		maxTrips int
	}{
		{"retrying would not help (HTTP 401 invalid key <redacted>", func(x *exchange) { x.reply(401, "invalid key "+apiKey) }, 1},
		{"retrying would not help (HTTP 402", func(x *exchange) { x.reply(402, "") }, 1},
		{"retrying would not help", always("eth_getLogs", 429, 429, "Monthly capacity limit exceeded."), 8},
		{"the method may be switched off", always("eth_getLogs", 200, -32005, "limit exceeded"), 16},
		{"an archive node is needed", always("eth_call", 200, -32000, "missing trie node 1a2b (path )"), 10},
		{"an archive node is needed", always("eth_getCode", 200, -32000, "historical state 1a2b is not available"), 4},
		{"an archive node is needed", always("eth_getLogs", 200, 4444, "pruned history unavailable"), 8},
		{"the chain was reorganised", otherHash, 20},
		{"parts from the replay's in block 20", without(20), 60},
		{fmt.Sprintf("a log is probably missing; the chain's state parts from the replay's in block %d", a.block), without(a.block), 100},
	} {
		trips, o := 0, uncached(t)
		url := proxy(t, a.url, func(x *exchange) { trips = x.trip; test.play(x) })
		r := expect(t, Inconclusive)(Replay(t.Context(), a.history(url, 10), o))
		require.Contains(t, r.r.Summary, test.want)
		require.LessOrEqual(t, trips, test.maxTrips, test.want)
		require.NotContains(t, timeless(t, r)+text(t, r)+everythingIn(t, o.CacheDir), apiKey)
	}

	t.Run("one wei", func(t *testing.T) {
		url := proxy(t, a.url, func(x *exchange) {
			x.editLogs(func(logs []map[string]any) []map[string]any {
				for _, log := range logs {
					if data := []byte(log["data"].(string)); len(data) == 2+5*64 && log["blockNumber"] == "0x15" {
						data[2+3*64-1] = "10"[min(data[2+3*64-1]-'0', 1)]
						log["data"] = string(data)
					}
				}
				return logs
			})
		})
		o := uncached(t)
		f := expect(t, Fail)(Replay(t.Context(), a.history(url, 10), o)).r.Findings[0]
		require.Regexp(t, `at block 21, transaction 0x\w{64}, log \d`, f.Message)
		o.Contracts = f.Command[strings.LastIndex(f.Command, " ")+1:]
		expect(t, Fail)(Run(t.Context(), load(t, nil, f.Reproducer), o))
	})

	t.Run("killed", func(t *testing.T) {
		o, limit := uncached(t), rangeLimit(1, 200, -32600, "block range is too wide")
		var cmd *exec.Cmd
		var earliest uint64
		url := proxy(t, a.url, func(x *exchange) {
			if from, _ := x.blocks(); from == 30 && earliest == 0 {
				earliest = a.block
				_ = cmd.Process.Kill()
			} else if from != 0 {
				earliest = min(earliest, from)
			}
			limit(x)
		})
		cmd = exec.CommandContext(t.Context(), os.Args[0], "replay", url, a.pool.String(), o.CacheDir)
		require.ErrorContains(t, cmd.Run(), "killed")

		resumed := expect(t, Pass)(Replay(t.Context(), a.history(url, 10), o)).r
		require.Equal(t, want.Digest, resumed.Digest)
		require.Greater(t, earliest, uint64(20), "what was fetched before the kill must not be fetched again")
	})
}

func replayUntilKilled(url, address, cache string) {
	_, _ = Replay(context.Background(), History{Node: Node{URL: url, Address: address}, From: 10}, Options{CacheDir: cache})
}

// everythingIn returns the names and contents of a folder's files.
func everythingIn(t *testing.T, dir string) (all string) {
	require.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		content, _ := os.ReadFile(path)
		all += path + string(content)
		return err
	}))
	return all
}

func TestAPoolOf1400TicksTakesTensOfRoundTrips(t *testing.T) {
	file := &fixtures.Pool{Fee: 500, TickSpacing: 10, SqrtPriceX96: fixtures.Default().SqrtPriceX96, Positions: make([]fixtures.Position, 700)}
	for i := range file.Positions {
		p := &file.Positions[i]
		p.Owner, p.TickLower, p.TickUpper, p.Liquidity[0] = fixtures.Trader, int32(190000+20*i), int32(190010+20*i), 1e9
	}
	a, trips := filledAnvil(t, reference.Uniswap, file, 701), 0
	snapshot, err := Snapshot(t.Context(), Node{URL: proxy(t, a.url, func(x *exchange) { trips = x.trip }), Address: a.pool.String()}, uncached(t))
	require.NoError(t, err)
	require.Len(t, snapshot.History.Ticks, 1400)
	require.LessOrEqual(t, trips, 15)
}

func TestAPoolOfTheLeastSpacingTakesMoreRoundTrips(t *testing.T) {
	a, trips := startAnvil(t, reference.Uniswap, reference.Config{Fee: 100, TickSpacing: 1}), 0
	a.send(a.pool, machine.AppendWords(machine.Selector("initialize(uint160)"), fixtures.Default().SqrtPriceX96))
	a.mine(3)
	_, err := Snapshot(t.Context(), Node{URL: proxy(t, a.url, func(x *exchange) { trips = x.trip }), Address: a.pool.String()}, uncached(t))
	require.NoError(t, err)
	require.LessOrEqual(t, trips, 27)
}
