package diff

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/accounts"
	"github.com/diffharness/diffharness/internal/hookspec"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/reference"
)

// Hook names a v4 hook for [Gate] and [Run]. Its fields are written as their flags are: see docs/hooks.md.
type Hook struct {
	// Code is the path of its artifact or its project; or else its address, in Options.State or on
	// Options.RPC. Options.Contracts may then give its ABI.
	Code string
	// Arguments are its constructor's, each as NAME=VALUE. The manager is filled in.
	Arguments []string
	// Bits lists its callbacks, if it has no getHookPermissions.
	Bits string
	// Data is the hookData of each op: hexadecimal, or values each as TYPE=VALUE.
	Data []string
	// Pools are those to offer it in place of the usual ones, each such as "fee=dynamic,tickSpacing=60".
	Pools []string
	// MaxTake, such as "30bps", is the most that it may keep of an op.
	MaxTake string
}

// flags returns the hook as a command line has it.
func (h *Hook) flags() (flags []string) {
	for _, flag := range []struct {
		name   string
		values []string
	}{
		{"--hook", []string{h.Code}}, {"--hook-arg", h.Arguments}, {"--hook-bits", []string{h.Bits}},
		{"--hook-data", h.Data}, {"--hook-pool", h.Pools}, {"--max-take", []string{h.MaxTake}},
	} {
		for _, value := range flag.values {
			if value != "" {
				flags = append(flags, flag.name, value)
			}
		}
	}
	return flags
}

// validateHook refuses what does not go with a hook, or without one; and chooses its engine.
func (o *Options) validateHook() error {
	h, deployed := &o.Hook, common.IsHexAddress(o.Hook.Code)
	switch flags := h.flags(); {
	case flags == nil:
		return nil
	case h.Code == "":
		return fmt.Errorf("%s is for a hook: name one with --hook", flags[0])
	case o.hasSimulator() || o.Factory != "":
		return errors.New("a hook is checked by itself: make another run for --adapter or --factory")
	case suite.Engine(o.Engine) == suite.Simulated:
		return errors.New("a hook runs on the direct EVM alone: it sees the time and the block, which the simulated backend cannot hold still")
	case deployed && (o.State == "") == (o.RPC == ""):
		return errors.New("--hook ADDRESS goes with one of --state and --rpc")
	case deployed && (h.Bits != "" || len(h.Arguments) > 0):
		return errors.New("--hook-bits and --hook-arg are for an artifact: a hook at an address has been constructed")
	case !deployed && (o.State != "" || o.RPC != ""):
		return errors.New("with --state or --rpc, --hook is the hook's address there, and --contracts may name its artifact")
	case !deployed && o.Contracts != "" && o.Contracts != "uniswap-v4":
		return errors.New("a hook is checked on Uniswap's own manager: make another run for --contracts")
	}
	o.Engine = string(suite.Direct)
	return nil
}

// hooked returns Uniswap's manager, with the hook as what surrounds it.
func (o *Options) hooked(ctx context.Context) (*contracts.Pool, error) {
	from, given, err := o.hookOrigin(ctx)
	if err != nil {
		return nil, err
	}
	spec := hookspec.Spec{Arguments: o.Hook.Arguments, Bits: o.Hook.Bits, Data: o.Hook.Data, Pools: o.Hook.Pools}
	if from.Hook = given; from.State == nil {
		spec.Contract = from.Contract
	}
	if err := spec.Fill(given); err != nil {
		return nil, err
	}
	manager, err := o.store().Pool(ctx, reference.UniswapV4)
	if err != nil {
		return nil, err
	}
	manager.Name, manager.Origin = given.Name, from
	return manager, nil
}

func (o *Options) hookOrigin(ctx context.Context) (from *origin.Origin, given *origin.Hook, err error) {
	if given = new(origin.Hook); !common.IsHexAddress(o.Hook.Code) {
		from, given.Name, err = hookspec.Load(o.Hook.Code)
		return from, given, err
	}
	if from = new(origin.Origin); o.Contracts != "" && o.Contracts != "uniswap-v4" {
		if from, _, err = hookspec.Load(o.Contracts); err != nil {
			return nil, nil, err
		}
	}
	source, where, err := o.chain(ctx)
	if err != nil {
		return nil, nil, err
	}
	from.State, given.Address, given.Name = accounts.Record(source), reference.Address(common.HexToAddress(o.Hook.Code)), "the hook in "+where
	return from, given, nil
}

// hookSteps takes about thirty seconds on two cores.
const hookSteps = 140_000

func (s Suite) planHook(r *suite.Runner, plan *suite.Plan) error {
	if s.Depth > 0 || s.NoCases {
		return errors.New("--depth and --no-cases are for a pool's code: a hook gets random ops, as many as --steps says")
	}
	survey := r.Target.Survey()
	plan.Files("regressions", withHook(s.Regressions, survey.Hook), nil)
	plan.Hook(survey, s.generation(stage{budget: budget{steps: hookSteps}}).Steps)
	return nil
}

// withHook returns pool files with the hook under test in place of each one's own. A hook's address changes with its
// permissions, and a reproducer must outlive that. One whose bits the manager refuses can be in no pool.
func withHook(files []*fixtures.Pool, h *machine.Hook) (hooked []*fixtures.Pool) {
	if h.Bits().Orphans() != 0 {
		return files
	}
	for _, file := range files {
		own := *file.With(nil) // It no longer starts as its base, if it has one.
		if own.Steps = slices.Clone(file.Steps); file.Hooks != (reference.Address{}) || !file.NeedsHook {
			own.Hooks, own.NeedsHook = h.Hook, true
		}
		for i := range own.Steps {
			op := &own.Steps[i].Op
			op.Actions = slices.Clone(op.Actions)
			for action := range op.Each(nil) {
				if action.Key != nil && action.Key.Hooks == file.Hooks {
					action.Key = new(*action.Key)
					action.Key.Hooks = own.Hooks
				}
				if action.Recipient == file.Hooks && file.Hooks != (reference.Address{}) {
					action.Recipient = own.Hooks
				}
			}
		}
		hooked = append(hooked, &own)
	}
	return hooked
}
