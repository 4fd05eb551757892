package diff

import (
	"cmp"
	"context"

	"github.com/diffharness/diffharness/diff/internal/check/adapter"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/finding"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// writer returns what saves reproducers, and tries them.
func (o *Options) writer(r *suite.Runner) *finding.Writer {
	return &finding.Writer{Dir: o.out(), Target: r.Target, Lenient: r.Lenient, Runner: &rerun{o, map[rerunKey]*suite.Runner{}}}
}

// rerun runs reproducers as a user would: from their files, and with nothing
// of the run that found them but what its flags say.
type rerun struct {
	found   *Options
	runners map[rerunKey]*suite.Runner
}

type rerunKey struct {
	judged bool
	saved  finding.Saved
}

// options returns all that a reproducer's command line sets.
func (r *rerun) options(source lockstep.Source, saved finding.Saved) *Options {
	from := r.found
	o := &Options{
		Contracts: cmp.Or(saved.Code, from.Contracts), State: saved.State, Factory: from.Factory, Workers: 1,
		IgnoreRevertReasons: from.IgnoreRevertReasons, AllowExtraStorage: from.AllowExtraStorage, Allow: from.Allow, Hook: from.Hook,
	}
	if _, isPinned := o.family(reference.Uniswap); isPinned && o.State == "" || o.Hook.Code != "" {
		o.CacheDir = from.CacheDir
	}
	if source == lockstep.Simulator {
		o.Adapter, o.Simulator, o.AdapterTimeout, o.Tolerance = from.Adapter, from.Simulator, from.AdapterTimeout, from.Tolerance
		o.Machine, o.met = from.Machine, from.met
	}
	return o
}

func (r *rerun) Flags(source lockstep.Source, saved finding.Saved) (flags []string, possible bool) {
	o := r.options(source, saved)
	for _, flag := range [][2]string{
		{"--contracts", o.Contracts}, {"--state", o.State}, {"--factory", o.Factory},
		{"--adapter", o.Adapter}, {"--tolerance", o.Tolerance}, {"--cache-dir", o.CacheDir},
	} {
		if flag[1] != "" {
			flags = append(flags, flag[:]...)
		}
	}
	flags = append(flags, o.Hook.flags()...)
	if o.AdapterTimeout != 0 && o.AdapterTimeout != adapter.DefaultTimeout {
		flags = append(flags, "--adapter-timeout", o.AdapterTimeout.String())
	}
	if o.IgnoreRevertReasons {
		flags = append(flags, "--ignore-revert-reasons")
	}
	if o.AllowExtraStorage {
		flags = append(flags, "--allow-extra-storage")
	}
	for _, name := range o.Allow {
		flags = append(flags, "--allow", name)
	}
	return flags, o.Simulator == nil && o.Machine == nil
}

func (r *rerun) Shows(ctx context.Context, path string, d *lockstep.Divergence, saved finding.Saved) bool {
	pools, err := fixtures.LoadAll(path, nil)
	if err != nil {
		return false
	}
	o := r.options(d.Source, saved)
	key := rerunKey{o.hasSimulator(), saved}
	if r.runners[key] == nil {
		if r.runners[key], err = o.runner(ctx, nil, pools[0].Profile); err != nil {
			delete(r.runners, key)
			return false
		}
	}
	// The command runs on both engines, but the second is slow and seldom needed.
	for _, engine := range []suite.Engine{suite.Direct, suite.Simulated} {
		if o.Engine = string(engine); engine == suite.Simulated && o.Hook.Code != "" {
			break
		}
		plan, err := o.runPlan(r.runners[key], pools)
		if err != nil {
			return false
		}
		if outcome, err := r.runners[key].Run(ctx, plan); err == nil && outcome.Shows(d) {
			return true
		}
	}
	return false
}
