package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/version"
)

func (a *app) rootCommand() *cobra.Command {
	var (
		o      diff.Options
		search diff.Search
		live   diff.Node
		how    fixtures.Reading
		path   string
	)
	root := &cobra.Command{
		Use:   "diffharness",
		Short: "Show whether an implementation of Uniswap v3 or v4 is exact to the wei",
		Long: `diffharness runs an independent reference in lockstep with a Uniswap v3 or v4 pool's
real bytecode, and shrinks any difference to the shortest sequence that shows it.

Without a command it checks one pool: the file's own ops, every sequence of swaps
up to a depth, and random ops, with each swap's rounding held against its bounds.

Exit codes: 0 pass; 1 a divergence; 2 bad usage or input; 3 no verdict.
Any flag can also be set as DIFFHARNESS_FLAG_NAME, or in .diffharness.yaml.`,
		Example: `  diffharness                                   the built-in ETH/USDC pool
  diffharness --pool pool.json --depth 5 --html report.html
  diffharness --rpc "$RPC_URL" --address 0x8ad599c3a0ff1de082011efddc58f1908eb6e6d8`,
		Version:           version.String(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return a.configure(cmd) },
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see '%s --help')", err, cmd.CommandPath())
	})
	root.PersistentFlags().String("config", "", "a YAML, TOML or JSON `file` of flags (default: .diffharness.yaml, if there is one)")
	root.Flags().StringVar(&path, "pool", "", "the pool `file` to check (default: the built-in ETH/USDC)")
	windowFlag(root, &how)
	nodeFlags(root, &live, true)
	searchFlags(root, &search)
	simulatorFlags(root, &search)
	lockstepFlags(root, &o)
	root.AddCommand(a.runCommand(), a.gateCommand(), a.mergeCommand(), a.mutateCommand(),
		a.replayCommand(), a.snapshotCommand(), a.modelCommand(), a.reachCommand())

	return a.reports(root, func(cmd *cobra.Command, _ []string) (*diff.Report, error) {
		o.Progress, o.Found = a.track("checking"), a.announce
		a.dropIdleManager(&live)
		if o.Factory != "" && live.Address == "" {
			o.RPC, o.Block = live.URL, live.Block
			if err := a.dropIdleNode(&o); err != nil {
				return nil, err
			}
		} else if live.Address != "" || live.Manager != "" || live.Block != 0 || a.typed["block"] || live.URL != "" && a.typed["rpc"] {
			if path != "" {
				return nil, errors.New("--pool and --rpc name two pools: give one")
			}
			if err := a.refuseIdleWindow(); err != nil {
				return nil, err
			}
			a.preferDeployed(&o)
			return diff.CheckLive(cmd.Context(), live, search, o)
		}
		pool, err := loadIfNamed(how, path)
		if err = cmp.Or(err, a.refuseIdleWindow(pool)); err != nil {
			return nil, err
		}
		return diff.Check(cmd.Context(), cmp.Or(pool, fixtures.Default()), search, o)
	})
}

func loadPool(path string) (*fixtures.Pool, error) {
	if path == "" {
		return fixtures.Default(), nil
	}
	return fixtures.Load(path)
}

func (a *app) runCommand() *cobra.Command {
	var (
		o    diff.Options
		how  fixtures.Reading
		path string
	)
	cmd := &cobra.Command{
		Use:   "run FILE...",
		Short: "Run only the ops of pool files, with their expectations",
		Long: `Run the ops of pool files in lockstep, and check what they expect. This is what
replays a reproducer. A file may hold one pool, or one a line; a folder stands
for the files at any depth in it. With --pool, a line may be a lone op to run on that pool.`,
		Example: `  diffharness run diffharness-out/swap-result-1a2b3c4d.json --contracts out/Pool.sol/Pool.json
  diffharness run fixtures/cases
  diffharness run quotes.jsonl --pool pool.json`,
		Args: cobra.MinimumNArgs(1),
	}
	cmd.Flags().StringVar(&path, "pool", "", "the pool `file` that lone ops run on, each from its start")
	windowFlag(cmd, &how)
	lockstepFlags(cmd, &o)
	factoryNodeFlags(cmd, &o)
	hookFlags(cmd, &o.Hook)
	return a.reports(cmd, func(cmd *cobra.Command, args []string) (r *diff.Report, err error) {
		if err := a.dropIdleNode(&o); err != nil {
			return nil, err
		}
		base, err := loadIfNamed(how, path)
		if err != nil {
			return nil, err
		}
		pools, err := a.scan(how, args, base)
		if err = cmp.Or(err, a.refuseIdleWindow(pools...)); err != nil {
			return nil, err
		}
		o.Progress = a.track("running")
		return diff.Run(cmd.Context(), pools, o)
	})
}
