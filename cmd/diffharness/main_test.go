package main

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testenv"
	"github.com/diffharness/diffharness/internal/testpool"
)

// inEmptyFolder keeps a test from the checkout, and from the job that runs it.
func inEmptyFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("GITHUB_STEP_SUMMARY", "")
}

func cli(t *testing.T, want int, line string, more ...string) (stdout, stderr string) {
	t.Helper()
	var out, errOut bytes.Buffer
	require.Equal(t, want, execute(t.Context(), append(strings.Fields(line), more...), &out, &errOut), "%s\n%s%s", line, &out, &errOut)
	return out.String(), errOut.String()
}

func cliJSON(t *testing.T, want int, line string, more ...string) (report map[string]any) {
	t.Helper()
	stdout, _ := cli(t, want, line, append(more, "--json")...)
	require.NoError(t, json.Unmarshal([]byte(stdout), &report))
	for _, key := range []string{"verdict", "seed", "transitions", "sequences", "seconds", "findings"} {
		require.NotNil(t, report[key], key)
	}
	return report
}

func TestEachCommandGivesItsExitCodeAndKeys(t *testing.T) {
	inEmptyFolder(t)
	require.EqualValues(t, 12+20, cliJSON(t, 0, "--depth 1 --steps 0 --engine direct")["transitions"])
	require.EqualValues(t, 855, cliJSON(t, 0, "model toy")["distinct"])
	cliJSON(t, 0, "model calibrate")
	require.Len(t, cliJSON(t, 0, "model --export models")["exported"], 9)
	cliJSON(t, 1, "model 2dir --bound 3 --bound-y 30 --nmax 1")
	cliJSON(t, 3, "model 3tick --max-states 100")
	cliJSON(t, 3, "reach --twap 198400 --max-states 10")
	cliJSON(t, 3, "gate --adapter false")
	require.Equal(t, false, cliJSON(t, 0, "reach --tick 190000 --budget0 1000")["reachable"])

	witness := cliJSON(t, 0, "reach --twap 198300 --window 2m --restore")["witness"].(string)
	cli(t, 0, "run", witness)

	finding := cliJSON(t, 1, "gate --steps 500 --depth 0 --fail-fast --contracts", testpool.Patched(t, testpool.NeverRoundsUp))["findings"].([]any)[0].(map[string]any)
	require.NotEmpty(t, finding["message"])
	require.FileExists(t, finding["reproducer"].(string))
	cli(t, 1, strings.TrimPrefix(finding["command"].(string), "diffharness"))
}

func TestAWitnessOnARealPoolCostsWhatItStates(t *testing.T) {
	pool := testenv.Data(t, "data", "pools", "usdc-weth-3000-block-12522061.json")
	inEmptyFolder(t)
	// The command itself has no verdict unless the simulated backend charges the same gas.
	report := cliJSON(t, 0, "reach --tick 199000 --gas-price 1 --pool", pool)
	cost := report["cost"].(map[string]any)
	require.Greater(t, cost["gasUsed"], 300_000.0)
	require.Equal(t, cost["gas"], strconv.Itoa(int(cost["gasUsed"].(float64))))

	witness, err := fixtures.Load(report["witness"].(string))
	require.NoError(t, err)
	state, err := witness.State(witness.Profile)
	require.NoError(t, err)
	_, result := state.Apply(witness.Steps[0].Op)
	require.Equal(t, cost["fees"], result.Fee[1].Dec())
	cli(t, 0, "run --engine simulated", report["witness"].(string))
}

func TestBadUsageExitsTwoWithAMessageAndNoReport(t *testing.T) {
	inEmptyFolder(t)
	for line, want := range map[string]string{
		"--pool missing.json":        "missing.json: no such file",
		"--depth -1":                 "--depth",
		"--depth 99":                 "above the limit",
		"--engine revm":              "neither direct nor simulated",
		"--tolerance 2wei":           "for a simulator",
		"gaet":                       "gate",
		"gate --shard 0/4":           "I from 1 to N",
		"gate --contracts Pool.json": "Pool.json: no such file",
		"run":                        "at least 1 arg",
		"replay":                     "either --logs",
		"replay --rpc https://node.example/hunter2": "both --rpc and --address",
		"replay https://node.example/hunter2":       "<URL>",
		"snapshot --address 0x1":                    "no default node",
		"model nope":                                "no model",
		"model toy --bound 100000":                  "limit of 1000",
		"reach":                                     "one goal",
	} {
		stdout, stderr := cli(t, 2, line)
		require.Empty(t, stdout)
		require.Contains(t, stderr, want)
		require.NotContains(t, stderr, "hunter2")
	}
}

func TestFlagsOutrankVariablesWhichOutrankTheConfigFile(t *testing.T) {
	inEmptyFolder(t)
	require.NoError(t, os.WriteFile(".diffharness.yaml", []byte("\xef\xbb\xbfseed: 18446744073709551615\r\ndepth: 1\r\nsteps: 0\r\nengine: direct\r\nregressions: [a, b]\r\n"), 0o600))
	stdout, _ := cli(t, 0, "")
	require.Contains(t, stdout, "on 32 ops in 21 sequences")
	require.Contains(t, stdout, "seed 18446744073709551615")
	require.NotContains(t, stdout, "\x1b", "colour is for terminals")
	t.Setenv("DIFFHARNESS_SEED", "5")
	require.EqualValues(t, 5, cliJSON(t, 0, "")["seed"])
	require.EqualValues(t, 6, cliJSON(t, 0, "--seed 6")["seed"])

	_, stderr := cli(t, 2, "--config", testpool.Write(t, "c.toml", "detph = 3"))
	require.Contains(t, stderr, `c.toml: "detph" is not the name of a flag`)
	t.Setenv("DIFFHARNESS_DEPTH", "deep")
	_, stderr = cli(t, 2, "")
	require.Contains(t, stderr, "DIFFHARNESS_DEPTH: invalid argument")
}

func TestEveryCommandHasExamples(t *testing.T) {
	for _, cmd := range new(app).rootCommand().Commands() {
		stdout, _ := cli(t, 0, cmd.Name()+" --help")
		require.Contains(t, stdout, "Examples:\n  diffharness "+cmd.Name())
	}
	for line, want := range map[string]string{"--version": "diffharness version", "completion bash": "bash completion"} {
		stdout, _ := cli(t, 0, line)
		require.Contains(t, stdout, want)
	}
}

func TestCIFormsShowFindings(t *testing.T) {
	inEmptyFolder(t)
	t.Setenv("GITHUB_STEP_SUMMARY", "summary.md")
	var suites struct {
		Suite struct {
			Tests    int `xml:"tests,attr"`
			Failures int `xml:"failures,attr"`
			Errors   int `xml:"errors,attr"`
		} `xml:"testsuite"`
	}
	for _, test := range []struct {
		code, failures, errors int
		pool                   string
	}{{0, 0, 0, markedUp(t, "")}, {1, 1, 0, markedUp(t, "1")}, {3, 0, 1, t.TempDir()}} {
		cli(t, test.code, "run --junit out/report.xml", test.pool)
		text, err := os.ReadFile(filepath.Join("out", "report.xml"))
		require.NoError(t, err)
		require.NoError(t, xml.Unmarshal(text, &suites))
		require.Equal(t, [3]int{1, test.failures, test.errors}, [3]int{suites.Suite.Tests, suites.Suite.Failures, suites.Suite.Errors})
	}
	summary, err := os.ReadFile("summary.md")
	require.NoError(t, err)
	require.Contains(t, string(summary), "diffharness run: fail")
	for line := range strings.Lines(string(summary)) {
		require.Regexp(t, `^(## |    |\n)`, line, "a user's text must stay inside a code block")
	}
}

// The reports in testdata are of a released version. They may never be changed.
func TestReleasedReportsStillMerge(t *testing.T) {
	t.Setenv("GITHUB_STEP_SUMMARY", "")
	report := cliJSON(t, 1, "merge testdata/v1-shard-2.json testdata/v1-shard-1.json")
	require.EqualValues(t, 21, report["sequences"])
	require.Len(t, report["findings"], 1)
}
