package suite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/diff/internal/result/finding"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/diff/internal/run/coverage"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/internal/ordered"
	"github.com/diffharness/diffharness/internal/version"
)

// Runner is what a plan is run with.
type Runner struct {
	Target  *evmharness.Target
	Lenient lockstep.Leniency
	// Limit is what a hook may take.
	Limit   hook.Limit
	Workers int
	// Simulator and NewGuest are set to judge a simulator. Each worker gets a guest of its own.
	Simulator *report.Simulator
	NewGuest  func() lockstep.Guest
	// Adapter is the simulator's command, if it has one.
	Adapter string
	// Scope is what the simulator takes, and Restarts is set if closing a guest makes it forget.
	Scope    *scope.Scope
	Restarts bool

	// Shard counts from 1. With no Shards, the whole plan runs.
	Shard, Shards int
	// Duration makes the generation go on for at least that long.
	Duration time.Duration
	// FailFast stops after the first unit that fails.
	FailFast bool
	// Cover measures which instructions run.
	Cover bool
	// NewProbe, if set, gives each worker a probe that traces every unit.
	NewProbe func() evmharness.Probe
	// Progress, if set, is told the share of the work that is done.
	Progress func(done float64)
	// Found, if set, is told each finding that has been shrunk before the run ends. It is called from one goroutine.
	Found func(report.Finding)
	// Asked tells which of the long phases the user has given a size. Those run to their end, even in a run that has failed.
	Asked struct{ Steps, Depth bool }
}

// maxCostly is how many hangs and crashes a run puts up with.
const maxCostly = 3

// Outcome is a plan's report, still without findings or a verdict, and the
// failures that they are made from.
type Outcome struct {
	Report *report.Report
	// Coverage is set if it was measured.
	Coverage coverage.Map

	runner *Runner
	engine Engine
	groups groups
	costly int
	// hurried is set if a phase has ended early, and shrunk holds the failures that were shrunk during the run.
	hurried bool
	shrunk  map[*lockstep.Failure]*lockstep.Failure
}

// NewOutcome returns an empty outcome, for ops that come from elsewhere than a plan.
func (r *Runner) NewOutcome(rep *report.Report, engine Engine) *Outcome {
	return &Outcome{Report: rep, runner: r, engine: engine}
}

// Record counts a divergence. The failure is only built for the first of its kind.
func (o *Outcome) Record(d *lockstep.Divergence, failure func() *lockstep.Failure, simulated bool) {
	o.groups.record(d, failure, simulated)
}

// RecordStart counts what was met while a pool was built.
func (o *Outcome) RecordStart(stand *lockstep.Stand, simulated bool) {
	for _, met := range stand.Met {
		o.Record(met.Divergence, func() *lockstep.Failure { return met }, simulated)
	}
	o.Report.Count(&lockstep.Tally{Fork: stand.Allowed}, 0)
}

// Shows reports whether there was a divergence like one.
func (o *Outcome) Shows(d *lockstep.Divergence) bool {
	return slices.ContainsFunc(o.groups, func(g *group) bool {
		// What the chain logged is saved as an expectation, whose topic names its file.
		return g.Source == d.Source && g.Topic == d.Topic || g.Source == lockstep.Expectation && !finding.Shrinks(d)
	})
}

// Failed reports whether anything diverged.
func (o *Outcome) Failed() bool { return len(o.groups) > 0 }

// Run runs a plan, which it uses up. An error means that the input is at fault.
func (r *Runner) Run(ctx context.Context, p *Plan) (*Outcome, error) {
	o := r.NewOutcome(r.begin(p), p.Engine)
	workers := r.hire()
	defer r.dismiss(workers, o)

	patience, announcer := newPatience(p), r.newAnnouncer(ctx)
	defer announcer.stop()
	o.shrunk = announcer.shrunk

	shard, shards, started := max(r.Shard, 1), max(r.Shards, 1), time.Now()
	more := func() bool { return time.Since(started) < r.Duration }
	work := func(ctx context.Context, w *worker, u unit) *result {
		if patience.skips(&u) {
			return nil
		}
		u.traced = u.traced || r.NewProbe != nil
		res := &result{unit: &u, simulated: u.repeat || p.Engine == Simulated}
		if res.err = u.run(ctx, w, res); errors.Is(res.err, errEnough) {
			res.err = nil
		}
		res.ops = nil
		return res
	}
	var inputErr error
	ordered.Each(ctx, workers, p.units(shard, shards, more), work, func(u unit, res *result) bool {
		if patience.skips(&u) {
			return true
		}
		if o.add(res); res.err == nil {
			if p.duties[u.phase].Done++; u.file != nil {
				u.file.Done++
			}
		}
		patience.count(res, o)
		announcer.offer(o.groups)
		if r.Progress != nil {
			done := float64(u.index+1) / float64(p.size())
			if r.Duration > 0 {
				done = min(done, float64(time.Since(started))/float64(r.Duration))
			}
			r.Progress(min(done, 1))
		}
		switch {
		case ctx.Err() != nil:
			return true // What the others had covered still counts.
		case errors.Is(res.err, lockstep.ErrGuest), errors.Is(res.err, lockstep.ErrReach), errors.Is(res.err, evmharness.ErrBackend), errors.Is(res.err, node.ErrNode):
			o.Report.CutShort = res.err.Error()
		case res.err != nil:
			inputErr = res.err
		case r.FailFast && o.Failed():
			o.Report.CutShort = "stopped at the first divergence"
		case o.costly >= maxCostly:
			o.Report.CutShort = fmt.Sprintf("stopped after the adapter had hung or crashed %d times", o.costly)
		}
		return o.Report.CutShort == "" && inputErr == nil
	})
	if ctx.Err() != nil {
		o.Report.CutShort = "interrupted: only what is listed above was covered"
	}
	return o, inputErr
}

// begin returns the plan's report, with all that is known before the run.
func (r *Runner) begin(p *Plan) *report.Report {
	rep := p.report
	r.Describe(rep)
	if r.Shards > 0 {
		p.identify(rep.Contracts.Hash, r.Lenient, r.Limit, r.Duration, version.String())
		if s := r.Simulator; s != nil {
			p.identify(r.Adapter, s.Name, s.Supports, s.Returns, s.Tolerance, s.Domain, s.State)
		}
		if h := r.Target.Survey().Hook; h != nil {
			p.identify(h.Deployed, h.HookData, h.Tokens())
		}
		rep.Shard = &report.Shard{Index: r.Shard, Count: r.Shards, Plan: p.identity()}
	}
	p.promise(max(r.Shard, 1), max(r.Shards, 1))
	return rep
}

// Describe tells a report what the runner runs on.
func (r *Runner) Describe(rep *report.Report) {
	pool := r.Target.Pool()
	rep.Contracts = &report.Contracts{Name: pool.Name, Profile: pool.Profile.String(), Hash: r.Target.Hash().Hex()}
	if rep.Bounds = new(bounds.Stats); r.Simulator != nil {
		rep.Simulator = new(*r.Simulator)
	}
	rep.Bounds.Merge(new(bounds.Stats)) // That names the claims.
	if names := r.Target.ReadsByGetter(); len(names) > 0 {
		rep.Notes = append(rep.Notes, "Read through getters, since their storage layout could not be verified: "+strings.Join(names, ", ")+".")
	}
	if pool.Origin != nil {
		rep.Notes = append(rep.Notes, pool.Origin.Notes...)
	}
	for _, name := range r.Lenient {
		rep.Owed.Allow(verdict.Ability, name, "--allow accepts this difference")
	}
	s := r.Target.Survey()
	if s.Theirs() {
		rep.Fork = cmp.Or(rep.Fork, report.NewFork(s))
	}
	if s.Hook != nil {
		rep.Hook = report.NewHook(s.Hook, r.Limit)
	}
}

func (r *Runner) hire() []*worker {
	workers := make([]*worker, r.Workers)
	for i := range workers {
		w := &worker{rig: r.Rig()}
		if code := r.Target.Runtime(); r.Cover {
			w.coverage = make(coverage.Map, len(code))
			w.probe = w.coverage.Probe(code)
		}
		if r.NewProbe != nil {
			w.probe = r.NewProbe()
		}
		workers[i] = w
	}
	return workers
}

// Rig returns a rig with a guest of its own, if there is a simulator. The caller must Close it.
func (r *Runner) Rig() lockstep.Rig {
	rig := lockstep.Rig{Target: r.Target, Lenient: r.Lenient, Limit: r.Limit}
	if r.NewGuest != nil {
		rig.Guest = r.NewGuest()
	}
	return rig
}

func (r *Runner) dismiss(workers []*worker, o *Outcome) {
	for _, w := range workers {
		w.release()
		w.rig.Close()
		workers[0].coverage.Add(w.coverage)
	}
	// After an early stop, how far the other workers had got is a matter of chance.
	if r.Cover && o.Report.CutShort == "" && !o.hurried {
		o.Coverage = workers[0].coverage
		o.Report.Coverage = o.Coverage.Summarize(r.Target.Runtime())
		if o.Report.DropShardData(); r.Shards == 0 && o.Report.Fork != nil {
			o.Report.Fork.Unrun = r.Target.Unrun(o.Coverage.Ran)
		}
	}
}

func (o *Outcome) add(res *result) {
	rep, u := o.Report, res.unit
	phase := &rep.Phases[u.phase]
	phase.Sequences += res.sequences
	phase.Transitions += res.tally.Transitions
	phase.Reverted += res.tally.Reverted
	if u.wild { // Dust in token units only means something at the pool's own liquidity.
		res.tally.Bounds.StepDust, res.tally.Bounds.SequenceDust = [2]float64{}, [2]float64{}
	}
	if judged := &res.tally.Guest; u.market != nil {
		judged.Ordinary, judged.WorstOrdinary = judged.Compared, judged.WorstBasisPoints
	} else if u.judged && u.source != "" && judged.Compared == 0 && res.err == nil {
		rep.Owed.Allow(verdict.File, "the simulator on "+u.source, "it does not take, or has declined, each of these ops")
	}
	if u.repeat {
		rep.Transitions += res.tally.Transitions
	} else {
		rep.Sequences += res.sequences
		rep.Count(&res.tally, u.index)
	}
	if u.pool >= 0 && u.wild {
		rep.Pools[u.pool].Roamed = rep.Pools[u.pool].Roamed.Join(res.tally.Explored)
	} else if u.pool >= 0 {
		rep.Pools[u.pool].Explored = rep.Pools[u.pool].Explored.Join(res.tally.Explored)
	}
	for _, g := range res.groups {
		if g.Costly {
			o.costly++
		}
		switch known := o.groups.find(g.Divergence); {
		case known == nil:
			o.groups = append(o.groups, g)
		case !u.repeat:
			known.add(g)
		default:
			known.confirmed = true
		}
	}
}
