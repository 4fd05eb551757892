package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

// write makes a file under the working folder.
func write(t *testing.T, path, text string) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}

// quoteFile is a pool file that passes for an output of -996 alone.
func quoteFile(output int) string {
	return fmt.Sprintf(`{"fee": 3000, "sqrtPriceX96": "0x1000000000000000000000000", "positions": [{"tickLower": -60, "tickUpper": 60, "liquidity": 1000000000000}],
		"ops": [{"op": "swap", "zeroForOne": true, "amountSpecified": 1000, "expect": {"amount1": %d}}]}`, output)
}

const briefGate = "gate --steps 0 --depth 0 --engine direct"

func TestWhatWouldBeDroppedIsRefused(t *testing.T) {
	inEmptyFolder(t)
	write(t, "good.json", quoteFile(-996))
	write(t, "packed/cases.json.gz", "")
	for _, flag := range []string{"--contracts", "--adapter", "--regressions", "--config"} {
		_, stderr := cli(t, 2, "gate", flag, "")
		require.Contains(t, stderr, flag+" is empty")
	}
	for line, want := range map[string]string{
		"--pool=":                            "--pool is empty",
		"gate --contracts bad --contracts b": "--contracts takes one value",
		"gate --adapter-timeout 1s":          "is for a simulator",
		"run good.json --pool good.json":     "is for lone ops",
		"run packed":                         "an archive is not read",
		"model toy --contracts uniswap":      "--contracts does nothing",
		"model v2 --bound 3":                 "--bound does nothing",
		"mutate --pc 496,99999":              "--pc 99999",
	} {
		_, stderr := cli(t, 2, line)
		require.Contains(t, stderr, want)
	}
	for _, config := range [][3]string{
		{"c.yaml", "contracts: [bad, uniswap]", "takes one value"},
		{"c.yaml", "contracts:", "is empty"},
		{"c.toml", `adapter = ""`, "is empty"},
		{"c.json", `{"contracts": "bad", "contracts": "uniswap"}`, "given twice"},
	} {
		_, stderr := cli(t, 2, "gate --config", testpool.Write(t, config[0], config[1]))
		require.Contains(t, stderr, config[0])
		require.Contains(t, stderr, config[2])
	}

	t.Setenv("DIFFHARNESS_CONTRACTS", "")
	stdout, _ := cli(t, 0, briefGate)
	require.Contains(t, stdout, "nothing of yours")
	write(t, ".diffharness.yaml", "regressions: good.json")
	stdout, _ = cli(t, 0, "run good.json")
	require.Contains(t, stdout, "were not used: regressions")
	write(t, ".diffharness.toml", "")
	_, stderr := cli(t, 2, "gate")
	require.Contains(t, stderr, "are both here")
	t.Setenv("DIFFHARNESS_CONTRACT", "Pool.json")
	_, stderr = cli(t, 2, "gate")
	require.Contains(t, stderr, "did you mean DIFFHARNESS_CONTRACTS?")
}

func TestEachFileInAFolderIsRunOrNamed(t *testing.T) {
	inEmptyFolder(t)
	write(t, "none/README.md", "Reproducers go here.")
	stdout, _ := cli(t, 0, briefGate+" --regressions none")
	require.Contains(t, stdout, "There is no pool file in none")
	require.Contains(t, stdout, "README.md")

	write(t, "deep/er/bad.json", quoteFile(-1))
	write(t, "other/bad.txt", quoteFile(-1))
	cli(t, 1, briefGate+" --regressions deep")
	cli(t, 1, "run other")

	write(t, "idle/good.json", quoteFile(-996))
	write(t, "idle/pool.json", `{"fee": 3000, "sqrtPriceX96": "0x1000000000000000000000000"}`)
	stdout, _ = cli(t, 3, "run idle")
	require.Contains(t, stdout, "pool.json")

	write(t, ".diffharness.yaml", "regressions: deep")
	cli(t, 1, briefGate+" --regressions none")
}

func TestAReportThatCannotBeSavedLeavesAFailureAFailure(t *testing.T) {
	inEmptyFolder(t)
	write(t, "bad.json", quoteFile(-1))
	write(t, "good.json", quoteFile(-996))
	_, stderr := cli(t, 1, "run bad.json --junit bad.json/report.xml")
	require.Contains(t, stderr, "warning")
	cli(t, 2, "run good.json --junit bad.json/report.xml")
	t.Setenv("GITHUB_STEP_SUMMARY", "no/such/summary.md")
	cli(t, 1, "run bad.json")
}

func TestGivingMoreNeverTurnsAFailureIntoAPass(t *testing.T) {
	quoter := "python3 " + testenv.Root("examples", "python", "adapter.py")
	inEmptyFolder(t)
	write(t, "bad/sub/case.json", quoteFile(-1))
	write(t, "good/case.json", quoteFile(-996))
	write(t, "empty/.gitkeep", "")
	write(t, "good.yaml", "contracts: uniswap\nregressions: [good]\nseed: 1")
	write(t, "bad.yaml", "regressions: [bad]")
	write(t, "short.sh", quoter+` | sed -u 's/"quote": "/&1/'`)
	gate := []string{"gate", "--steps", "500", "--depth", "0", "--fail-fast", "--no-cases"}
	failing := [][]string{
		append(slices.Clone(gate), "--contracts", testpool.Patched(t, testpool.FreeSwap)),
		append(slices.Clone(gate), "--regressions", "bad"),
		append(slices.Clone(gate), "--config", "bad.yaml"),
		{"run", "bad"},
		{"run", "good", "--adapter", "sh short.sh"},
		{"--pool", "bad/sub/case.json", "--steps", "100", "--depth", "1"},
	}
	more := [][]string{
		{"--adapter", quoter}, {"--contracts", "uniswap"}, {"--regressions", "good"}, {"--regressions", "empty"}, {"--config", "good.yaml"},
		{"good"}, {"--pool", "good/case.json"}, {"--json"}, {"--junit", "r.xml"}, {"--html", "good/case.json/r.html"}, {"--workers", "3"},
		{"--out", "elsewhere"}, {"--duration", "10ms"}, {"--adapter-timeout", "9s"}, {"--engine", "direct"},
	}
	exit := func(args []string) int { return execute(t.Context(), args, new(bytes.Buffer), new(bytes.Buffer)) }
	for _, args := range failing {
		require.Equal(t, exitFail, exit(args), args)
	}
	rapid.Check(t, func(t *rapid.T) {
		args := slices.Clone(rapid.SampledFrom(failing).Draw(t, "failing"))
		for _, extra := range rapid.SliceOfN(rapid.SampledFrom(more), 1, 2).Draw(t, "more") {
			args = append(args, extra...)
		}
		require.NotEqual(t, exitPass, exit(args), strings.Join(args, " "))
	})
}
