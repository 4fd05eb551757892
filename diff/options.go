// Package diff holds implementations of Uniswap v3 and v4 against each other, to the wei.
//
// Each command of the diffharness binary is a function here. They all return
// a [Report], whose verdict may be a failure; an error means that the input
// is at fault and nothing was checked. To test a simulator that is written in
// Go, see [VerifySimulator].
//
// Cancelling the context ends a run early with an [Inconclusive] report of
// what was covered.
package diff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/reference"
)

// DefaultOut is the folder for reproducers unless another is given.
const DefaultOut = "diffharness-out"

// maxWorkers is far above any machine's cores; each worker may have a process.
const maxWorkers = 1024

// Options are what all commands share. The zero value checks Uniswap's own
// bytecode on all cores.
type Options struct {
	// Contracts is the path of a project, or of a pool's artifact or hex file, or else "uniswap",
	// "pancakeswap" or "uniswap-v4". If empty, it is the canonical pool of the input's family.
	Contracts string
	// Factory is the address of a fork's factory, which then makes the pools. It
	// is in State, the path of a dump of a chain, or else on the node at RPC, as of
	// Block or the latest. Contracts then only gives the ABI.
	Factory, State, RPC string
	Block               uint64
	// Allow names the differences of a fork that are intended, as its findings do.
	// IgnoreRevertReasons and AllowExtraStorage each stand for one.
	Allow                                  []string
	IgnoreRevertReasons, AllowExtraStorage bool
	// Hook is a v4 hook to check, on Uniswap's manager.
	Hook Hook
	// Engine is "direct" or "simulated"; if empty, both are used.
	Engine string

	// Adapter is the shell command of a simulator to judge. Simulator is one
	// in this process that quotes swaps, and Machine one that takes any request.
	Adapter   string
	Simulator Simulator
	Machine   Machine
	// AdapterTimeout is the time that an adapter has for one op: 5 seconds if zero.
	AdapterTimeout time.Duration
	// Tolerance, such as "2wei", "0.5bps" or "2wei,0.5bps", is how far a simulator's amounts may be off.
	Tolerance string

	Seed    uint64
	Workers int
	// Out is the folder for reproducers, made when there is one to write.
	Out string
	// CacheDir is as for [contracts.Store].
	CacheDir string
	// Progress, if set, is told the share of the work that is done, from 0 to 1.
	Progress func(done float64)
	// Found, if set, is told of a finding as soon as it is shrunk, while the search goes on. It has no
	// reproducer yet, and the report may join it with others. Found may be called at the same time as Progress.
	Found func(Finding)

	// met is the simulator, once it has been greeted.
	met *guest
}

func (o *Options) store() contracts.Store { return contracts.Store{Dir: o.CacheDir} }

func (o *Options) workers() int { return cmp.Or(o.Workers, runtime.GOMAXPROCS(0)) }

func (o *Options) out() string { return cmp.Or(o.Out, DefaultOut) }

func (o *Options) validate() error {
	switch engine := suite.Engine(o.Engine); {
	case engine != suite.Both && engine != suite.Direct && engine != suite.Simulated:
		return fmt.Errorf("the engine %q is neither direct nor simulated", o.Engine)
	case o.Workers < 0 || o.Workers > maxWorkers:
		return fmt.Errorf("the number of workers, %d, is not between 1 and %d", o.Workers, maxWorkers)
	case o.AdapterTimeout < 0:
		return errors.New("the adapter's timeout is negative")
	case o.Adapter != "" && (o.Simulator != nil || o.Machine != nil), o.Simulator != nil && o.Machine != nil:
		return errors.New("an adapter, a simulator and a machine cannot be judged in one run: give one")
	case o.Tolerance != "" && !o.hasSimulator():
		return errors.New("a tolerance is for a simulator, with --adapter; bytecode is always held to the wei")
	}
	for _, name := range o.Allow {
		if err := lockstep.CheckName(name); err != nil {
			return err
		}
	}
	return o.validateHook()
}

func (o *Options) leniency() lockstep.Leniency {
	names := slices.Clone(o.Allow)
	if o.IgnoreRevertReasons {
		names = append(names, lockstep.RevertReasons)
	}
	if o.AllowExtraStorage {
		names = append(names, lockstep.ExtraStorage)
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// hasSimulator reports whether there is a simulator to judge.
func (o *Options) hasSimulator() bool {
	return o.Adapter != "" || o.Simulator != nil || o.Machine != nil
}

// runner prepares to run on the given code or, if that is nil, on what code returns.
func (o *Options) runner(ctx context.Context, code *contracts.Pool, family reference.Profile) (r *suite.Runner, err error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	if code != nil && o.Factory != "" {
		return nil, errors.New("--address and --factory name two pools: give one")
	}
	if code == nil {
		if code, err = o.code(ctx, family); err != nil {
			return nil, err
		}
	}
	r = &suite.Runner{
		Lenient: o.leniency(),
		Workers: o.workers(), Progress: o.Progress,
	}
	if r.Limit, err = hook.ParseLimit(o.Hook.MaxTake); err != nil {
		return nil, fmt.Errorf("--max-take: %w", err)
	}
	if r.Target, err = evmharness.NewTarget(code); err != nil {
		return nil, err
	}
	return r, o.invite(ctx, r)
}

// execute runs a plan, and makes findings of what fails.
func (o *Options) execute(ctx context.Context, r *suite.Runner, plan *suite.Plan, shrink bool) (*report.Report, error) {
	if shrink && o.Found != nil {
		r.Found = func(f report.Finding) { o.Found(Finding{Message: f.Kind + ": " + f.Message, Allow: f.Allow}) }
	}
	outcome, err := r.Run(ctx, plan)
	if err != nil {
		return nil, err
	}
	if shrink {
		outcome.Shrink(ctx)
	}
	return outcome.Conclude(ctx, o.writer(r)), nil
}
