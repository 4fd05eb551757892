package diff

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/diffharness/diffharness/diff/internal/check/adapter"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// guest is a simulator, in a process of its own or in this one.
type guest struct {
	adapter.Declaration
	connect func() adapter.Simulator
}

// greet learns what the simulator declares. There must be one.
func (o *Options) greet(ctx context.Context) (*guest, error) {
	var declared adapter.Declaration
	var connect func() adapter.Simulator
	var err error
	switch {
	case o.met != nil:
		return o.met, nil
	case o.Simulator != nil:
		shared := &inProcess{simulator: o.Simulator}
		declared, err = shared.declaration()
		connect = func() adapter.Simulator { return shared }
	case o.Machine != nil:
		declared, err = o.Machine.Declare().complete(o.Machine)
		connect = func() adapter.Simulator { return &session{machine: o.Machine, declared: &declared} }
	default:
		var command *adapter.Command
		if command, err = adapter.Greet(ctx, o.Adapter, cmp.Or(o.AdapterTimeout, adapter.DefaultTimeout)); err == nil {
			declared, connect = command.Declaration(), func() adapter.Simulator { return command.Connect(ctx) }
		}
	}
	if err == nil {
		o.met = &guest{declared, connect}
	}
	return o.met, err
}

// invite gives the runner its simulator, if there is one.
func (o *Options) invite(ctx context.Context, r *suite.Runner) error {
	tolerance, err := adapter.ParseTolerance(o.Tolerance)
	if err != nil || !o.hasSimulator() {
		return err
	}
	g, err := o.greet(ctx)
	if err != nil {
		return err
	}
	profile := r.Target.Pool().Profile
	if !g.Takes(profile) {
		return fmt.Errorf("%w to name %q among its profiles, so nothing of this run on %v can be sent to it", lockstep.ErrGuest, scope.ProfileNames[profile], profile)
	}
	declared := g.Declaration
	declared.Scope = g.In(profile)
	r.Simulator = &report.Simulator{
		Name: g.Name, Profile: scope.ProfileNames[profile], Supports: declared.Supports, Returns: g.Returns, Tolerance: tolerance.String(),
		State: g.State, Domain: g.Domain.String(), Undeclared: g.Undeclared,
	}
	for _, p := range g.Profiles {
		r.Simulator.Profiles = append(r.Simulator.Profiles, scope.ProfileNames[p])
	}
	r.Adapter, r.Scope, r.Restarts = o.Adapter, &declared.Scope, o.Simulator == nil
	r.NewGuest = func() lockstep.Guest {
		return &adapter.Judge{Declaration: declared, Simulator: g.connect(), Tolerance: tolerance}
	}
	return nil
}

// gateFamilies runs the gate on the code that the options name or else on the
// canonical pool of each profile that the simulator declares, as one report.
func (s Suite) gateFamilies(ctx context.Context, o *Options) (whole *report.Report, err error) {
	if err := cmp.Or(o.validate(), s.checkFor(o)); err != nil {
		return nil, err
	}
	if !o.hasSimulator() || o.Contracts != "" || o.Factory != "" {
		return s.gate(ctx, o, reference.Uniswap)
	}
	g, err := o.greet(ctx)
	if err != nil {
		return nil, err
	}
	families := g.Families()
	for i, family := range families {
		part, own := s, *o
		part.Duration /= time.Duration(len(families))
		part.Regressions = slices.DeleteFunc(slices.Clone(s.Regressions), func(file *fixtures.Pool) bool { return homeOf(file, families) != family })
		if o.Progress != nil {
			own.Progress = func(done float64) { o.Progress((float64(i) + done) / float64(len(families))) }
		}
		r, err := part.gate(ctx, &own, family)
		if err != nil && whole != nil && len(whole.Findings) > 0 { // They stand, whatever became of the rest.
			whole.Note(fmt.Sprintf("%v was not run: %v", family, err))
			break
		} else if err != nil {
			return nil, err
		}
		if whole == nil {
			whole = r
		} else {
			whole.Join(r)
		}
		if whole.CutShort != "" {
			break
		}
	}
	return whole, nil
}

// homeOf returns the family that a file runs on: its own, or else the first, which may refuse it.
func homeOf(file *fixtures.Pool, families []reference.Profile) reference.Profile {
	return families[max(slices.Index(families, file.Profile), 0)]
}
