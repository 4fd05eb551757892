package main

import (
	"fmt"
	"path/filepath"
	"slices"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/internal/atomicfile"
)

// workload is one default run of the gate.
type workload struct {
	name    string
	options diff.Options
}

// workloads returns a gate of each kind. The fork is Uniswap's pool with a byte more, which makes it a stranger to the gate.
func workloads(dir string, code *contracts.Pool) ([]workload, error) {
	fork := filepath.Join(dir, "fork.hex")
	hook := diff.Hook{Code: ".ci/node_modules/@uniswap/v4-periphery/foundry-out/WETHHook.sol/WETHHook.json"}
	return []workload{
		{"Uniswap v3", diff.Options{}},
		{"a fork", diff.Options{Contracts: fork}},
		{"Uniswap v4", diff.Options{Contracts: "uniswap-v4"}},
		{"a hook", diff.Options{Hook: hook, Allow: []string{"no-outside-liquidity", "refuses:huge-amounts", "panics:huge-amounts"}}},
	}, atomicfile.Write(fork, fmt.Appendf(nil, "%x", append(slices.Clone(code.Creation), 0)))
}

// args returns the workload's command line.
func (w workload) args() []string {
	args := []string{"gate"}
	if o := w.options; o.Contracts != "" {
		args = append(args, "--contracts", o.Contracts)
	} else if o.Hook.Code != "" {
		args = append(args, "--hook", o.Hook.Code)
	}
	for _, name := range w.options.Allow {
		args = append(args, "--allow", name)
	}
	return args
}
