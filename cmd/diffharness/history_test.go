package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testenv"
)

func TestExportsThatOnceGaveAWrongVerdictOrWereRefused(t *testing.T) {
	const start = " --fee 3000 --sqrt-price 2505290050365003892876723467"
	exports := testenv.Data(t, "faults", "exports")
	inEmptyFolder(t)
	for _, test := range []struct {
		line string
		code int
		want string
	}{
		{"unknown-name.csv --fee 3000", 2, "SwapV3"},
		{"unknown-name.csv --fee 3000 --kind SwapV3=Swap", 0, "7 events"},
		{"unknown-name.csv --fee 3000 --kind SwapV3=ignore", 0, `3 rows of the kind "SwapV3"`},
		{"type-1-and-2.csv" + start, 2, "--kind"},
		{"type-1-and-2.csv --kind 1=Mint --kind 2=Burn" + start, 0, "3 events"},
		{"no-kind.csv" + start, 2, "would as a Burn"},
		{"by-folder" + start, 0, "2 events"},
		{"rounded-to-double.json --fee 500 --sqrt-price 1350174849792634181862360983626536", 3, "amount1 is the nearest double to 999999999871526563"},

		{"swaps-only.csv --fee 500", 3, "give --swaps-only"},
		{"swaps-only.csv --fee 500", 3, "the first price with --sqrt-price"},
		{"swaps-only.csv --fee 500 --swaps-only", 0, "3 of 4 swaps"},
		{"scaled-amounts.json", 2, "--decimals 6,18"},
		{"scaled-amounts.json --decimals 6,18 --swaps-only --fee 500", 3, "2 Swap rows with blockNumber, amount0, amount1, sqrtPriceX96, tick; missing: logIndex, liquidity"},
		{"dune", 0, "collect_events_npm.csv: passed over, since its rows are of a position manager"},
		{"dune", 0, "2 events of 1 pool"},
		{"ethers6.json --fee 500", 0, "9 events"},
		{"ethers5.json --fee 500", 0, "1 event"},
		{"block-no.json" + start, 0, "1 event"},
		{"cryo.csv --fee 500", 3, "amount0=event__amount0_string"},
		{"wrong-column.csv --fee 3000", 3, "in the export, and 22324999999999999999 in the replay; only amount0 of this row differs"},
		{"mints.csv", 2, "a Mint needs amount"},
		{"mints.csv", 2, "1 Mint row with tickLower, tickUpper; missing: blockNumber"},
	} {
		name, flags, _ := strings.Cut(test.line, " ")
		stdout, stderr := cli(t, test.code, "replay "+flags, "--logs", exports+"/"+name)
		require.Contains(t, stdout+stderr, test.want)
	}
}

func TestParquetGivesWhatItsCSVDoes(t *testing.T) {
	data := testenv.Data(t, "data")
	inEmptyFolder(t)
	var digests []string
	for _, folder := range []string{"launch-day", "launch-day-parquet"} {
		stdout, _ := cli(t, 0, "replay --json --logs", data+"/"+folder)
		require.Contains(t, stdout, "2,153 events of 165 pools")
		digests = append(digests, regexp.MustCompile(`"digest": "\d+"`).FindString(stdout))
	}
	require.NotEmpty(t, digests[0])
	require.Equal(t, digests[0], digests[1])
}

func TestSnapshotsThatWereOnceRefused(t *testing.T) {
	pools := testenv.Data(t, "faults", "pools")
	inEmptyFolder(t)
	const search = "--engine direct --depth 1 --steps 200 "
	cli(t, 0, search+"--pool", pools+"/slot0-and-map.json")
	for _, name := range []string{"/window.json", "/no-ticks.json"} {
		_, stderr := cli(t, 2, search+"--pool", pools+name)
		require.Contains(t, stderr, "--window")
		stdout, _ := cli(t, 0, search+"--window --pool", pools+name)
		require.Contains(t, stdout, "the ops that leave the window")
	}
	cli(t, 3, "run --window", pools+"/no-ticks.json")
	_, stderr := cli(t, 2, "--window")
	require.Contains(t, stderr, "--window is for a pool file")
}

func TestABlockIsANumberOrATag(t *testing.T) {
	for text, want := range map[string]uint64{"latest": 0, "Finalized": diff.Finalized, "safe": diff.Safe, "0x10": 16, "18_000_000": 18e6} {
		got := uint64(1)
		require.NoError(t, block{&got}.Set(text))
		require.Equal(t, want, got)
	}
	inEmptyFolder(t)
	for line, want := range map[string]string{
		"snapshot --block pending": "a block's number, or latest", "replay --from latest": "starts before the latest", "replay --logs a.csv --to safe": "as numbers",
	} {
		_, stderr := cli(t, 2, line)
		require.Contains(t, stderr, want)
	}
}

func TestOnlyWhatIsTypedIsRefusedForANode(t *testing.T) {
	inEmptyFolder(t)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer server.Close()
	node := " --rpc " + server.URL + " --address 0x00000000000000000000000000000000000000aa "

	for _, flag := range []string{"--kind 2=Burn", "--fee 500", "--tick-spacing 10", "--sqrt-price 5", "--logs a.csv", "--swaps-only", "--decimals 6,18", "--column tick=t"} {
		_, stderr := cli(t, 2, "replay"+node+flag)
		require.Contains(t, stderr, "--logs")
	}
	_, stderr := cli(t, 2, "snapshot"+node+"pool.json --out pools")
	require.Contains(t, stderr, "two places")

	config := "pool: missing.json\nfee: 500\nlogs: export\nkind: [2=Burn]\nout: pools\n"
	require.NoError(t, os.WriteFile(".diffharness.yaml", []byte(config), 0o600))
	stdout, _ := cli(t, 3, "replay"+node)
	require.Contains(t, stdout, "HTTP 401")
	_, stderr = cli(t, 3, "snapshot"+node+"pool.json")
	require.Contains(t, stderr, "HTTP 401")
}

func TestContractsDoNotReplaceDeployedCode(t *testing.T) {
	// This node's code is no pool's, so the refusal tells which code was loaded.
	results := map[string]string{
		"eth_chainId":          `"0x539"`,
		"eth_getBlockByNumber": fmt.Sprintf(`{"number":"0x9","timestamp":"0x9","hash":"0x%064x"}`, 9),
		"eth_getCode":          fmt.Sprintf(`"%#x"`, machine.Selector("globalState()")),
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var replies []string
		for i, method := range regexp.MustCompile(`eth_\w+`).FindAllString(string(body), -1) {
			replies = append(replies, fmt.Sprintf(`{"id":%d,"result":%s}`, i+1, results[method]))
		}
		fmt.Fprintf(w, "[%s]", strings.Join(replies, ","))
	}))
	defer server.Close()
	inEmptyFolder(t)
	line := "replay --address 0x00000000000000000000000000000000000000aa --cache-dir cache --rpc " + server.URL

	t.Setenv("DIFFHARNESS_CONTRACTS", "local.json")
	for _, typed := range []string{"", " --contracts local.json"} {
		_, stderr := cli(t, 2, line+typed)
		require.Contains(t, stderr, "0x00000000000000000000000000000000000000aa: this is an Algebra pool")
	}
}
