package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/fixtures"
)

func nodeFlags(cmd *cobra.Command, n *diff.Node, withBlock bool) {
	f := cmd.Flags()
	f.StringVar(&n.URL, "rpc", "", "a node's HTTP `URL`; DIFFHARNESS_RPC keeps its key off the command line")
	f.StringVar(&n.Address, "address", "", "the pool's `address`, or a v4 pool's id")
	f.StringVar(&n.Manager, "manager", "", "the `address` of a v4 pool's manager (default: Uniswap's on Ethereum)")
	if withBlock {
		f.Var(block{&n.Block}, "block", "the `block` to read the pool at: a number, or latest, safe or finalized (default: latest)")
	}
}

func windowFlag(cmd *cobra.Command, how *fixtures.Reading) {
	cmd.Flags().BoolVar(&how.Window, "window", false, "the pool file has only the ticks near the price; an op that leaves them is not judged")
}

// refuseIdleWindow refuses --window unless it has served one of some pools, which may be nil.
func (a *app) refuseIdleWindow(pools ...*fixtures.Pool) error {
	if slices.ContainsFunc(pools, func(p *fixtures.Pool) bool { return p != nil && p.Window != nil }) {
		return nil
	}
	return a.refuseTyped(`is for a pool file that has "liquidity", and only some of its ticks`, "window")
}

// explain tells how the files of an export were understood.
func (a *app) explain(lines []string) {
	for _, line := range lines {
		fmt.Fprintln(a.stderr, "read", printable(line))
	}
}

var urls = regexp.MustCompile(`(?i)\b[a-z]+://[^\s"]+`)

// withoutURLs keeps a URL that was typed in the wrong place out of the message about it.
func withoutURLs(text string) string { return urls.ReplaceAllString(text, "<URL>") }

// unlessTyped clears the value of a flag that is not on the command line.
func unlessTyped[T any](a *app, flag string, value *T) {
	if !a.typed[flag] {
		*value = *new(T)
	}
}

func (a *app) replayCommand() *cobra.Command {
	var (
		o          diff.Options
		h          diff.History
		how        fixtures.Reading
		start, end string
	)
	cmd := &cobra.Command{
		Use:   "replay (--rpc URL --address A --from N --to M | --logs PATH...)",
		Short: "Replay a pool's history from a node or an export",
		Long: `Replay every log of a pool through the reference and the bytecode, and hold both
against what the chain recorded. From a node, the state at the end is reconciled
too. An export may be raw or decoded; CSV, JSON or Parquet; and hold many pools.
A v4 pool is named by its id.

A divergence exits 1. History that is bad or has a gap exits 3.`,
		Example: `  diffharness replay --rpc "$RPC_URL" --address 0x8ad599c3a0ff1de082011efddc58f1908eb6e6d8 --from 18937547 --to 18938547
  diffharness replay --logs export/
  diffharness replay --logs swaps.parquet --swaps-only
  diffharness replay --logs mints.csv burns.csv swaps.csv --fee 500 --from 18937547
  diffharness replay --logs logs.json --pool start.json --adapter 'node my-adapter.js'`,
	}
	f := cmd.Flags()
	nodeFlags(cmd, &h.Node, false)
	f.Var(firstBlock{block{&h.From}}, "from", "the first `block` to replay; in an export, earlier rows only build the ticks")
	f.Var(block{&h.To}, "to", "the last `block` to replay: a number, or latest, safe or finalized (default: latest)")
	f.StringArrayVar(&h.Logs, "logs", nil, "the `files` or folders of an export")
	f.StringVar(&start, "pool", "", "the pool `file` with the state before the export's first row")
	f.StringVar(&end, "end", "", "the pool `file` with the state after its last row, to hold the replay against")
	windowFlag(cmd, &how)
	f.BoolVar(&h.SwapsOnly, "swaps-only", false, "check each swap from the price of the one before; no start is needed")
	f.StringVar(&h.Decimals, "decimals", "", "both tokens' `decimals`, such as 6,18, if the export's amounts are in whole tokens")
	f.StringArrayVar(&h.Columns, "column", nil, "`FIELD=COLUMN`: the export's column for a field, such as amount=liq or tick=ignore; repeatable")
	fee := f.Uint32("fee", 0, "the pool's fee in millionths, if the export does not have it")
	f.Int32Var(&h.TickSpacing, "tick-spacing", 0, "the pool's tick spacing, if it is not the fee's usual one")
	f.StringVar(&h.SqrtPriceX96, "sqrt-price", "", "the starting sqrtPriceX96, if the export begins just after Initialize")
	f.StringArrayVar(&h.Kinds, "kind", nil, "`VALUE=EVENT`: what a value in the export's column of kinds, or a file's name, stands for, such as 2=Burn or prices.csv=ignore; repeatable")
	lockstepFlags(cmd, &o)
	return a.reports(cmd, func(cmd *cobra.Command, args []string) (r *diff.Report, err error) {
		if len(args) > 0 && len(h.Logs) == 0 {
			return nil, fmt.Errorf("%q is not a flag; files go after --logs", args[0])
		}
		if h.Logs = append(h.Logs, args...); f.Changed("fee") {
			h.Fee = fee
		}
		// What is not typed is from the environment or the config, and may be for other runs.
		if len(h.Logs) == 0 || a.typed["rpc"] && !a.typed["logs"] && len(args) == 0 {
			unlessTyped(a, "logs", &h.Logs)
			unlessTyped(a, "pool", &start)
			unlessTyped(a, "end", &end)
			unlessTyped(a, "swaps-only", &h.SwapsOnly)
			unlessTyped(a, "decimals", &h.Decimals)
			unlessTyped(a, "column", &h.Columns)
			unlessTyped(a, "fee", &h.Fee)
			unlessTyped(a, "tick-spacing", &h.TickSpacing)
			unlessTyped(a, "sqrt-price", &h.SqrtPriceX96)
			unlessTyped(a, "kind", &h.Kinds)
			a.preferDeployed(&o)
		} else {
			unlessTyped(a, "rpc", &h.Node.URL)
		}
		if h.Start, err = loadIfNamed(how, start); err != nil {
			return nil, err
		}
		if h.End, err = loadIfNamed(how, end); err != nil {
			return nil, err
		}
		if err := a.refuseIdleWindow(h.Start, h.End); err != nil {
			return nil, err
		}
		a.dropIdleManager(&h.Node)
		h.Understood, o.Progress = a.explain, a.track("replaying")
		return diff.Replay(cmd.Context(), h, o)
	})
}

// loadIfNamed returns nil for an empty path.
func loadIfNamed(how fixtures.Reading, path string) (*fixtures.Pool, error) {
	if path == "" {
		return nil, nil
	}
	return how.Load(path)
}

// dropIdleManager clears a manager that only the environment or the config names, unless the pool is given by its id.
func (a *app) dropIdleManager(n *diff.Node) {
	const idDigits = 64
	if len(n.Address) < idDigits {
		unlessTyped(a, "manager", &n.Manager)
	}
}

func (a *app) snapshotCommand() *cobra.Command {
	var (
		o diff.Options
		n diff.Node
	)
	cmd := &cobra.Command{
		Use:   "snapshot --rpc URL --address A [--block N] [FILE]",
		Short: "Write a live pool's state as a pool file",
		Long: `Read a pool's price, ticks, fee growth and oracle from a node, and write them as a
pool file: to FILE, into the folder --out, or else to standard output. A v4 pool
is named by its id.`,
		Example: `  diffharness snapshot --rpc "$RPC_URL" --address 0x8ad599c3a0ff1de082011efddc58f1908eb6e6d8 pool.json`,
		Args:    cobra.MaximumNArgs(1),
	}
	nodeFlags(cmd, &n, true)
	cmd.Flags().StringVar(&o.Out, "out", "", "the `folder` to write ADDRESS-BLOCK.json into, or a path that ends in .json")
	cmd.Flags().StringVar(&o.CacheDir, "cache-dir", "", "the `folder` for downloads (default: diffharness in the user's cache folder)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) > 0 && a.typed["out"]:
			return fmt.Errorf("%s and --out name two places for the snapshot: give one", args[0])
		case len(args) > 0 && args[0] == "":
			return errors.New("the snapshot's file has an empty name")
		}
		a.dropIdleManager(&n)
		pool, err := diff.Snapshot(cmd.Context(), n, o)
		if errors.Is(err, diff.ErrNoVerdict) {
			fmt.Fprintln(a.stderr, "diffharness:", printable(err.Error()))
			a.code = exitInconclusive
			return nil
		}
		if err != nil {
			return err
		}
		path := o.Out
		switch {
		case len(args) > 0:
			path = args[0]
		case path == "":
			_, err := a.stdout.Write(pool.Marshal())
			return err
		case filepath.Ext(path) != ".json" && !pool.Origin.PoolID.IsZero():
			path = filepath.Join(path, fmt.Sprintf("%#x-%d.json", pool.Origin.PoolID.Bytes32(), pool.Origin.Block))
		case filepath.Ext(path) != ".json":
			path = filepath.Join(path, fmt.Sprintf("%v-%d.json", pool.Origin.Address, pool.Origin.Block))
		}
		if err := pool.Save(path); err != nil {
			return err
		}
		_, err = fmt.Fprintln(a.stdout, path)
		return err
	}
	return cmd
}
