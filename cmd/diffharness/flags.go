package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/diffharness/diffharness/diff"
)

// bytecodeFlags are those of every command that runs a pool.
func bytecodeFlags(cmd *cobra.Command, o *diff.Options) {
	f := cmd.Flags()
	f.StringVar(&o.Contracts, "contracts", "", "the `path` of a Foundry or Hardhat project, or of the pool's artifact or code; or \"pancakeswap\" or \"uniswap-v4\" (default: Uniswap's)")
	f.StringVar(&o.State, "state", "", "a `file` that vm.dumpState or anvil wrote, with the fork or the hook deployed in it")
	f.StringVar(&o.Factory, "factory", "", "the `address` of the fork's factory, in --state or on --rpc")
	f.StringSliceVar(&o.Allow, "allow", nil, "accept the difference with this `name`, as a report prints it; repeatable")
	f.BoolVar(&o.IgnoreRevertReasons, "ignore-revert-reasons", false, "let the pool revert with other reasons than Uniswap's")
	f.BoolVar(&o.AllowExtraStorage, "allow-extra-storage", false, "let the pool write to storage of its own")
	f.StringVar(&o.CacheDir, "cache-dir", "", "the `folder` for downloads (default: diffharness in the user's cache folder)")
	f.StringVar(&o.Out, "out", diff.DefaultOut, "the `folder` for reproducers")
	f.Uint64Var(&o.Seed, "seed", 1, "the seed of all that is random")
	f.IntVar(&o.Workers, "workers", 0, "the number of workers (default: one for each core)")
}

// factoryNodeFlags are for a command that has no other use for a node.
func factoryNodeFlags(cmd *cobra.Command, o *diff.Options) {
	cmd.Flags().StringVar(&o.RPC, "rpc", "", "the HTTP `URL` of a node that has --factory or --hook; DIFFHARNESS_RPC keeps its key off the command line")
	cmd.Flags().Var(block{&o.Block}, "block", "the `block` to read the node at: a number, or latest, safe or finalized (default: latest)")
}

// lockstepFlags are those of the commands that can judge a simulator.
func lockstepFlags(cmd *cobra.Command, o *diff.Options) {
	bytecodeFlags(cmd, o)
	f := cmd.Flags()
	f.StringVar(&o.Engine, "engine", "", "run only on the \"direct\" EVM or only on the \"simulated\" backend (default: both)")
	f.StringVar(&o.Adapter, "adapter", "", "the shell `command` of a simulator to judge")
	f.DurationVar(&o.AdapterTimeout, "adapter-timeout", 5*time.Second, "how long the adapter may take over one op")
	f.StringVar(&o.Tolerance, "tolerance", "", "how far the simulator's amounts may be off, such as 2wei, 0.5bps or 2wei,0.5bps for either (default: exact)")
	complete(cmd, "engine", "direct", "simulated")
}

func searchFlags(cmd *cobra.Command, s *diff.Search) {
	f := cmd.Flags()
	f.Var(count{&s.Depth}, "depth", "enumerate every sequence of up to `N` swaps; 0: none (default: what fits the time)")
	f.Var(count{&s.Steps}, "steps", "run `N` random ops; 0: none (default: what fits the time)")
	f.DurationVar(&s.Duration, "duration", 0, "go on with random ops until this much time has passed, such as 10m")
	f.Var(shard{s}, "shard", "run only part `I/N` of the work, from 1/N to N/N; join the parts with merge")
	f.BoolVar(&s.FailFast, "fail-fast", false, "stop at the first divergence")
}

// simulatorFlags steer the search for a simulator.
func simulatorFlags(cmd *cobra.Command, s *diff.Search) {
	cmd.Flags().BoolVar(&s.Ordinary, "ordinary", false, "give the simulator only pools and trades like real ones")
	cmd.Flags().BoolVar(&s.EveryTick, "every-tick", false, "judge the simulator's conversions between ticks and prices on every tick, not on a sample")
}

func complete(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// count is a flag for which 0 means none, where the API's 0 means the default.
type count struct{ value *int }

func (count) Type() string   { return "int" }
func (count) String() string { return "" }

func (c count) Set(text string) error {
	n, err := strconv.Atoi(strings.ReplaceAll(text, "_", ""))
	if err != nil || n < 0 {
		return errors.New("it must be a whole number, 0 or more")
	}
	if *c.value = n; n == 0 {
		*c.value = diff.None
	}
	return nil
}

type shard struct{ search *diff.Search }

func (shard) Type() string   { return "string" }
func (shard) String() string { return "" }

func (s shard) Set(text string) error {
	index, total, _ := strings.Cut(text, "/")
	i, badIndex := strconv.Atoi(index)
	n, badTotal := strconv.Atoi(total)
	if badIndex != nil || badTotal != nil || i < 1 || i > n {
		return fmt.Errorf("it must be I/N with I from 1 to N, such as 1/%d", max(n, 4))
	}
	s.search.Shard, s.search.Shards = i, n
	return nil
}

// hookFlags are those of the commands that can check a v4 hook.
func hookFlags(cmd *cobra.Command, h *diff.Hook) {
	f := cmd.Flags()
	f.StringVar(&h.Code, "hook", "", "the `path` of a v4 hook's artifact or project; or its address, in --state or on --rpc")
	f.StringArrayVar(&h.Arguments, "hook-arg", nil, "an argument of the hook's constructor, as `NAME=VALUE`; repeatable")
	f.StringVar(&h.Bits, "hook-bits", "", "the hook's `permissions`, such as beforeSwap,afterSwap or 0xc0 (default: its getHookPermissions)")
	f.StringArrayVar(&h.Data, "hook-data", nil, "the hookData of each op: `0x…`, or else one TYPE=VALUE for each value to encode")
	f.StringArrayVar(&h.Pools, "hook-pool", nil, "offer the hook only `pools` such as fee=dynamic,tickSpacing=60,currency0=ether; repeatable")
	f.StringVar(&h.MaxTake, "max-take", "", "the largest `share` of an op that the hook may keep, such as 30bps or 30bps,remove=1% (default: nothing)")
}
