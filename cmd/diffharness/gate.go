package main

import (
	"github.com/spf13/cobra"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/fixtures"
)

func (a *app) gateCommand() *cobra.Command {
	var (
		o           diff.Options
		suite       diff.Suite
		regressions []string
	)
	cmd := &cobra.Command{
		Use:   "gate",
		Short: "Run the conformance suite on a fork's bytecode, a v4 hook or a simulator",
		Long: `Run the conformance suite: saved regressions, the known cases, and random ops and
an enumeration on built-in pools of every kind. It takes about 20 seconds on two
cores. Each finding is shrunk, and saved as a pool file and a Foundry test.

For a fork it lists each way in which it differs from Uniswap. Accept those that
you intend with --allow; all else stays exact.

For a hook it tells what the hook takes, what it refuses and where it breaks,
against the same pool without it.`,
		Example: `  diffharness gate --contracts .
  diffharness gate --contracts out/Pool.sol/Pool.json --allow removed:flash
  diffharness gate --state state.json --factory 0x5FbDB2315678afecb367f032d93F642f64180aa3
  diffharness gate --hook out/MyHook.sol/MyHook.json --max-take 30bps
  diffharness gate --adapter 'node my-adapter.js' --ordinary --tolerance 2wei,1bps
  diffharness gate --contracts Pool.json --regressions test/reproducers --duration 10m
  diffharness gate --contracts Pool.json --shard 1/4 --json > shard-1.json`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().StringArrayVar(&regressions, "regressions", nil, "a `folder` of saved reproducers to run first")
	cmd.Flags().BoolVar(&suite.NoCases, "no-cases", false, "leave out the built-in cases of mistakes made in public")
	searchFlags(cmd, &suite.Search)
	simulatorFlags(cmd, &suite.Search)
	lockstepFlags(cmd, &o)
	factoryNodeFlags(cmd, &o)
	hookFlags(cmd, &o.Hook)
	return a.reports(cmd, func(cmd *cobra.Command, _ []string) (r *diff.Report, err error) {
		if suite.Regressions, err = a.scan(fixtures.Reading{}, regressions, nil); err != nil {
			return nil, err
		}
		if err := a.dropIdleNode(&o); err != nil {
			return nil, err
		}
		if o.Contracts == "" && o.Adapter == "" && o.Factory == "" && o.Hook.Code == "" {
			a.note("Neither --contracts, --hook nor --adapter was given, so this checked Uniswap's own pool and nothing of yours.")
		}
		o.Progress, o.Found = a.track("gate"), a.announce
		return diff.Gate(cmd.Context(), suite, o)
	})
}

func (a *app) mergeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge REPORT...",
		Short: "Join the JSON reports of a run's shards into one verdict",
		Long: `Join the reports that the shards of one run printed with --json. A shard that is
missing, repeated or from another run is refused.`,
		Example: "  diffharness merge shard-*.json --junit gate.xml",
		Args:    cobra.MinimumNArgs(1),
	}
	return a.reports(cmd, func(_ *cobra.Command, args []string) (*diff.Report, error) { return diff.Merge(args) })
}

func (a *app) mutateCommand() *cobra.Command {
	var (
		o       diff.Options
		mutants diff.Mutants
	)
	cmd := &cobra.Command{
		Use:   "mutate",
		Short: "Measure the gate's power on single-instruction mutants of a pool",
		Long: `Change one instruction of the pool at a time, run the gate on each mutant until it
fails, and list those that survive with what is known of why. A survivor takes
the gate's whole budget, so all mutants at the default budget take hours: use
--sample, --shard or a smaller --steps. Survivors are not a failure.`,
		Example: `  diffharness mutate --sample 200 --steps 20000 --depth 0
  diffharness mutate --pc 9071,9154 --save --out mutants`,
		Args: cobra.NoArgs,
	}
	f := cmd.Flags()
	f.IntVar(&mutants.Sample, "sample", 0, "try only `N` mutants, drawn by the seed (default: all)")
	f.IntSliceVar(&mutants.PCs, "pc", nil, "try only the mutants at these program `counters`")
	f.BoolVar(&mutants.Shrink, "shrink", false, "shrink each kill, check that it passes on the original, and count its ops")
	f.BoolVar(&mutants.Save, "save", false, "write each mutant that is tried to --out, as a hex file for --contracts")
	searchFlags(cmd, &mutants.Search)
	cobra.CheckErr(f.MarkHidden("fail-fast")) // It always does.
	bytecodeFlags(cmd, &o)
	return a.reports(cmd, func(cmd *cobra.Command, _ []string) (*diff.Report, error) {
		o.Progress = a.track("mutants")
		return diff.Mutate(cmd.Context(), mutants, o)
	})
}
