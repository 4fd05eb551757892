package diff

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/result/finding"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

func testAdapter(behaviour string) string { return finding.Command(os.Args[0], "adapter", behaviour) }

// ofWholePool is all that a simulator could declare when protocol 1 was released.
var ofWholePool = []string{
	"exactInput", "exactOutput", "priceLimit", "reverts", "mint", "burn", "collect", "flash", "setFeeProtocol", "collectProtocol",
	"increaseObservationCardinalityNext", "observe", "snapshotCumulativesInside",
}

// serveAdapter is a simulator of the whole pool that keeps its state, and
// misbehaves on large swaps as told.
func serveAdapter(behaviour string) {
	var file *fixtures.Pool
	var pool reference.Pool
	quirks := quirks{behaviour: behaviour, seen: map[string]any{}}
	returns := []string{"quote", "amount0", "amount1", "sqrtPriceX96", "tokensOwed0", "feeGrowthGlobal1X128", "tickCumulatives", "revert"}
	lines := bufio.NewScanner(os.Stdin)
	for lines.Buffer(nil, 1<<26); lines.Scan(); {
		var request map[string]json.RawMessage
		_ = json.Unmarshal(lines.Bytes(), &request)
		reply := map[string]any{"id": request["id"]}
		if string(request["op"]) == `"hello"` {
			reply["protocol"], reply["supports"], reply["returns"], reply["state"], reply["keeps"] = 1, ofWholePool, returns, "full", "state"
			quirks.greet(reply)
			_ = json.NewEncoder(os.Stdout).Encode(reply)
			continue
		}
		if request["pool"] != nil {
			pools, _ := fixtures.Parse("", request["pool"], nil)
			file = pools[0]
			pool, _ = file.State(file.Profile)
		}
		delete(request, "id")
		delete(request, "pool")
		line, _ := json.Marshal(request)
		steps, _ := fixtures.Parse("", line, file)
		op := steps[0].Steps[0].Op
		before := pool.State()
		next, r := pool.Apply(op)
		for _, name := range returns {
			if reason, reverted := r.Err.(reference.Revert); reverted { //nolint:errorlint // It is never wrapped.
				reply["revert"] = string(reason)
			} else if values, ok := fixtures.Value(name, &op, &next, &r); ok {
				reply[name] = append([]*big.Int{}, values...)
			}
		}
		in, out := op.Tokens()
		if reply["quote"] = r.Amount[out].Neg().String(); op.AmountSpecified.Sign() < 0 {
			reply["quote"] = r.Amount[in].String()
		}
		if behaviour != "forget" || op.Kind != reference.Mint {
			pool = next
		}
		quirks.answer(&op, &r, before, reply)
		if op.AmountSpecified.Big().BitLen() > 30 || behaviour == "decline" {
			misbehave(behaviour, reply)
		}
		_ = json.NewEncoder(os.Stdout).Encode(reply)
	}
}

func misbehave(behaviour string, reply map[string]any) {
	fmt.Fprintln(os.Stderr, "about to", behaviour)
	switch behaviour {
	case "hang":
		time.Sleep(time.Hour)
	case "crash":
		os.Exit(7)
	case "stumble":
		if marker, err := os.OpenFile(os.Getenv("MARKER"), os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			_ = marker.Close()
			os.Exit(7)
		}
	case "flood":
		for {
			fmt.Print(strings.Repeat("x", 1<<16))
		}
	case "shout":
		fmt.Fprint(os.Stderr, strings.Repeat("x", 1<<18))
	case "log":
		fmt.Println("DEBUG quoting")
	case "repeat":
		_ = json.NewEncoder(os.Stdout).Encode(reply)
	case "omit":
		delete(reply, "quote")
	case "float":
		reply["quote"] = 1e30
	case "decline":
		reply["decline"] = "not today"
	}
}

func judgeAdapter(t *testing.T, command string, want Verdict) *Report {
	t.Helper()
	o := options(t)
	o.Adapter, o.AdapterTimeout = command, time.Second
	return expect(t, want)(Check(t.Context(), fixtures.Default(), Search{Depth: 1, Steps: 500}, o))
}

func TestAnAdapterOfTheWholePoolIsJudgedOnItsOwnState(t *testing.T) {
	r := judgeAdapter(t, testAdapter("shout"), Pass)
	require.Subset(t, slices.Collect(maps.Keys(r.r.Simulator.Fields)), []string{"quote", "tokensOwed0"})
	require.Contains(t, text(t, judgeAdapter(t, testAdapter("forget"), Fail)), "op 1   mint")
}

func TestAHangOrACrashThatRepeatsIsAShrunkFinding(t *testing.T) {
	for behaviour, want := range map[string]string{"hang": "no reply within 1s", "crash": "it ended (exit status 7)"} {
		f := judgeAdapter(t, testAdapter(behaviour), Fail).r.Findings[0]
		require.Contains(t, f.Message, want)
		require.Contains(t, f.Detail, "about to "+behaviour)
		require.Len(t, f.Ops, 1)
		require.Regexp(t, `^swap zeroForOne=\w+ amountSpecified=-?10+$`, f.Ops[0])
	}
}

func TestAnAdapterThatBreaksTheProtocolGetsAMessageAndNoVerdict(t *testing.T) {
	t.Setenv("MARKER", filepath.Join(t.TempDir(), "marker"))
	for behaviour, want := range map[string]string{
		"flood":   "flooded its output",
		"log":     `it printed "DEBUG quoting" where a reply was due`,
		"repeat":  "each request takes one reply",
		"float":   "scientific notation",
		"omit":    `"quote" is declared but missing`,
		"stumble": "a new process did not do so",
	} {
		summary := judgeAdapter(t, testAdapter(behaviour), Inconclusive).r.Summary
		require.Contains(t, summary, want)
		require.Regexp(t, "swap .*zeroForOne=", summary)
		if behaviour != "omit" {
			require.Contains(t, summary, "about to "+behaviour)
		}
	}
	for command, want := range map[string]string{
		"no-such-simulator":               "not found",
		`echo '{"id": 0, "protocol": 2}'`: "it speaks protocol 2",
		"sleep 100":                       "no reply within 3s",
		testAdapter("decline"):            "nothing of it was compared",
		`echo '{"id": 0, "protocol": 1, "supports": ["exactIn"], "returns": ["quote"]}'`: `"exactIn", which is not one of`,
	} {
		require.Contains(t, judgeAdapter(t, command, Inconclusive).r.Summary, want)
	}
}

func TestNoChildOutlivesARun(t *testing.T) {
	const child = "sleep 987.654"
	ctx, cancel := context.WithCancel(t.Context())
	o := options(t)
	o.Adapter = child + " & " + testAdapter("hang")
	time.AfterFunc(time.Second, cancel)
	expect(t, Inconclusive)(Check(ctx, fixtures.Default(), quick, o))
	judgeAdapter(t, child+" & "+testAdapter("right"), Pass)
	require.Eventually(t, func() bool {
		processes, err := exec.CommandContext(t.Context(), "ps", "-A", "-o", "args").Output()
		return err == nil && !strings.Contains(string(processes), child)
	}, 10*time.Second, 50*time.Millisecond)
}
