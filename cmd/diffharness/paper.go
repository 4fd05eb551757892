package main

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/internal/number"
)

func (a *app) modelCommand() *cobra.Command {
	var (
		o                      diff.Options
		in                     diff.Instance
		rounding, export, path string
	)
	cmd := &cobra.Command{
		Use:   "model toy|2dir|arb|3tick|v2|calibrate",
		Short: "Run the models of the paper, arXiv 2512.06203",
		Long: `Search all states of one of the paper's four state machines and check its
invariants. The exit code follows the paper's own; others are only shown.

v2 holds the paper's core against Uniswap v2's bytecode. calibrate gives the
paper's slack for --nmax swaps on a pool, beside the drift measured on it.`,
		Example: `  diffharness model 3tick --bound 24
  diffharness model arb --rounding pool
  diffharness model calibrate --pool pool.json
  diffharness model --export models/`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: []string{"toy", "2dir", "arb", "3tick", "v2", "calibrate"},
	}
	f := cmd.Flags()
	f.Var(optional{&in.Bound}, "bound", "the largest reserve, Bx and By (default: the paper's)")
	f.Var(optional{&in.BoundY}, "bound-y", "By, if it is to differ from Bx")
	f.Var(optional{&in.LMax}, "lmax", "the largest liquidity (default: the paper's)")
	f.Var(optional{&in.NMax}, "nmax", "the most steps (default: the paper's)")
	f.Uint64Var(&in.MaxStates, "max-states", 200_000_000, "stop without a verdict at this many states")
	f.StringVar(&rounding, "rounding", "paper", "round as the \"paper\" does, for the trader, or as a real \"pool\" does")
	f.StringVar(&export, "export", "", "write TLA+ modules and an UPPAAL network to this `folder`")
	f.StringVar(&path, "pool", "", "the pool `file` to calibrate for (default: the built-in ETH/USDC)")
	complete(cmd, "rounding", "paper", "pool")
	bytecodeFlags(cmd, &o)

	return a.reports(cmd, func(cmd *cobra.Command, args []string) (*diff.Report, error) {
		if in.Name, in.PoolRounding = append(args, "")[0], rounding == "pool"; rounding != "pool" && rounding != "paper" {
			return nil, fmt.Errorf("the rounding %q is neither paper nor pool", rounding)
		}
		if err := a.refuseTyped("does nothing for this model", unusedByModel(in.Name, export != "", a.typed["pool"])...); err != nil {
			return nil, err
		}
		switch {
		case export != "":
			return diff.ExportModels(cmd.Context(), export, in)
		case in.Name == "v2":
			return diff.CheckPair(cmd.Context(), o)
		case in.Name == "calibrate", in.Name == "" && a.typed["pool"]:
			pool, err := loadPool(path)
			if err != nil {
				return nil, err
			}
			return diff.Calibrate(cmd.Context(), pool, *cmp.Or(in.NMax, new(6)), o)
		case a.typed["pool"]:
			return nil, errors.New("the state machines have no pool: use 'model calibrate --pool FILE'")
		}
		return diff.Model(cmd.Context(), in)
	})
}

// unusedByModel returns the flags of `model` that one of its uses has no need of.
func unusedByModel(name string, export, withPool bool) []string {
	ofMachines := []string{"bound", "bound-y", "lmax", "rounding", "max-states"}
	ofBytecode := []string{"contracts", "ignore-revert-reasons", "allow-extra-storage", "allow", "state", "factory"}
	switch {
	case export:
		return append(ofBytecode, "pool", "max-states")
	case name == "v2":
		return slices.Concat(ofMachines, ofBytecode, []string{"nmax", "pool"})
	case name == "calibrate", name == "" && withPool:
		return ofMachines
	}
	return ofBytecode
}

func (a *app) reachCommand() *cobra.Command {
	var (
		o          diff.Options
		g          diff.Goal
		tick, twap *int
		path       string
	)
	cmd := &cobra.Command{
		Use:   "reach (--tick T | --twap T --window D)",
		Short: "Find the cheapest way to move a pool's price or its time-weighted tick",
		Long: `Search the paper's network of priced timed automata on a real pool: can the price
reach this tick, or its time-weighted mean this value, and at what least cost in
fees, gas and time? The answer holds within the bounds that it states, and either
answer exits 0. A witness is replayed on the bytecode and saved as a pool file.`,
		Example: `  diffharness reach --tick 198600
  diffharness reach --pool pool.json --twap 198400 --window 30m --restore --lp
  diffharness reach --tick 190000 --budget0 5000000000000`,
		Args: cobra.NoArgs,
	}
	f := cmd.Flags()
	f.StringVar(&path, "pool", "", "the pool `file` (default: the built-in ETH/USDC)")
	f.Var(optional{&tick}, "tick", "the tick for the price to reach or pass")
	f.Var(optional{&twap}, "twap", "the value for the time-weighted tick to reach or pass")
	f.DurationVar(&g.Window, "window", 30*time.Minute, "the window of the time-weighted tick")
	f.BoolVar(&g.LP, "lp", false, "let the three largest providers on the way withdraw and return")
	f.BoolVar(&g.Restore, "restore", false, "add an arbitrageur, who takes the price back one block after it leaves")
	f.BoolVar(&g.RoundTrip, "round-trip", false, "make the trader bring the price back at the end")
	f.IntVar(&g.Depth, "depth", 4, "the most moves")
	f.DurationVar(&g.BlockTime, "block-time", 12*time.Second, "the unit of the clocks")
	f.DurationVar(&g.MaxIdle, "max-idle", time.Hour, "the longest that the pool may go without a transaction")
	f.Var(amount{&g.Budget[0]}, "budget0", "the most token0 that the trader may have paid in (default: no limit)")
	f.Var(amount{&g.Budget[1]}, "budget1", "the same for token1")
	f.Uint64Var(&g.MaxStates, "max-states", 1_000_000, "stop without a verdict at this many states")
	f.Var(optional{&g.Numeraire}, "numeraire", "the token that costs are in, 0 or 1 (default: WETH, else token1)")
	f.Var(amount{&g.GasPrice}, "gas-price", "the cost of one gas, in the numeraire's smallest unit (default 1000000000)")
	f.Var(amount{&g.TimeCost}, "time-cost", "the cost of a second away from the starting tick (default 0)")
	bytecodeFlags(cmd, &o)

	return a.reports(cmd, func(cmd *cobra.Command, _ []string) (*diff.Report, error) {
		switch {
		case (tick == nil) == (twap == nil):
			return nil, errors.New("give one goal: --tick or --twap")
		case twap != nil && g.Window == 0, tick != nil && a.typed["window"]:
			return nil, errors.New("--twap needs a window, and --tick takes none")
		case g.Depth == 0:
			return nil, errors.New("--depth must be at least 1")
		case tick != nil:
			g.Window = 0
		}
		pool, err := loadPool(path)
		if err != nil {
			return nil, err
		}
		g.Tick = int32(*cmp.Or(tick, twap))
		return diff.Reach(cmd.Context(), pool, g, o)
	})
}

// optional is an integer flag that stays nil unless it is given.
type optional struct{ value **int }

func (optional) Type() string   { return "int" }
func (optional) String() string { return "" }

func (o optional) Set(text string) error {
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil {
		return errors.New("it must be a whole number")
	}
	*o.value = new(int(n))
	return nil
}

// amount is a flag for a number of any size.
type amount struct{ value **big.Int }

func (amount) Type() string   { return "wei" }
func (amount) String() string { return "" }

func (a amount) Set(text string) (err error) {
	*a.value, err = number.Parse(text)
	return err
}
