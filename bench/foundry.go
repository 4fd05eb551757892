package main

import (
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"time"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/reference"
)

var (
	//go:embed Invariant.t.sol
	poolTest string
	//go:embed Manager.t.sol
	managerTest string
)

const foundryConfig = `[profile.default]
optimizer = true
optimizer_runs = 1000000
via_ir = true
code_size_limit = 100000

[invariant]
runs = 100
depth = 500
fail_on_revert = true
`

// The time is forge's own for the suite, without the compiler's.
var foundrySummary = regexp.MustCompile(`(?s)calls: (\d+), reverts: 0.*Suite result: ok.*?finished in ([\d.]+m?s)`)

// foundryRate returns the calls a second of an invariant test on one thread.
func foundryRate(dir string, code *contracts.Pool) (float64, error) {
	root := filepath.Join(dir, fmt.Sprint("foundry-", uint8(code.Profile)))
	files := map[string]string{"foundry.toml": foundryConfig, "test/Invariant.t.sol": poolTest, "test/Account.sol": contracts.AccountSource()}
	if code.Profile == reference.UniswapV4 {
		coin, err := os.ReadFile("internal/party/Coin.sol")
		if err != nil {
			return 0, err
		}
		files = map[string]string{"foundry.toml": foundryConfig, "test/Manager.t.sol": managerTest, "test/Coin.sol": string(coin)}
	}
	for name, text := range files {
		if err := atomicfile.Write(filepath.Join(root, name), []byte(text)); err != nil {
			return 0, err
		}
	}
	tools, err := filepath.Abs(".ci")
	if err != nil {
		return 0, err
	}
	forge := filepath.Join(tools, "node_modules", "@foundry-rs", "forge-"+runtime.GOOS+"-"+runtime.GOARCH, "bin", "forge")
	cmd := exec.Command(forge, "test", "--offline", "--threads", "1", "--use", filepath.Join(tools, "solc"))
	cmd.Dir, cmd.Env = root, append(os.Environ(), fmt.Sprintf("POOL_CODE=%#x", code.Creation))
	output, err := cmd.CombinedOutput()
	m := foundrySummary.FindSubmatch(output)
	if err != nil || m == nil {
		return 0, fmt.Errorf("forge did not pass (has `npm ci --prefix .ci` run?): %w\n%s", err, output)
	}
	calls, _ := strconv.ParseFloat(string(m[1]), 64) // It matched.
	took, err := time.ParseDuration(string(m[2]))
	return calls / took.Seconds(), err
}
