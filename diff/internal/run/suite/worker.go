package suite

import (
	"context"
	"errors"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/run/coverage"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// worker runs units one after another, and keeps the last pool deployed.
type worker struct {
	rig   lockstep.Rig
	stand *lockstep.Stand
	// The stand is for file, and on the simulated backend or not.
	file      *fixtures.Pool
	simulated bool
	// probe traces the traced units; it may be nil.
	probe    evmharness.Probe
	coverage coverage.Map
}

// result is what one unit found.
type result struct {
	unit      *unit
	simulated bool
	tally     lockstep.Tally
	sequences uint64
	groups    groups
	// blocked counts the sequences that a divergence has ended.
	blocked int
	err     error
	// ops is a buffer for the sequence under way.
	ops []reference.Op
}

// errEnough ends a unit that has found all that it usefully can.
var errEnough = errors.New("enough")

// maxBlocked is how many sequences of a unit may diverge before it gives up.
const maxBlocked = 3

// fail records a divergence. The scenario is only built for the first of its kind, and for the worst.
func (r *result) fail(d *lockstep.Divergence, scenario func() *fixtures.Pool, audited bool) {
	if d.Blocks() {
		r.blocked++
	}
	for _, one := range d.All() {
		judged := one.Source == lockstep.Simulator
		one.Ordinary = judged && r.unit.market != nil
		r.groups.record(one, func() *lockstep.Failure {
			f := &lockstep.Failure{Divergence: one, Scenario: scenario(), Audited: audited}
			if judged {
				f.Market, f.OwnPool = r.unit.market, r.unit.ownPool
			}
			return f
		}, r.simulated)
	}
}

// rigFor returns the worker's rig as a unit needs it.
func (w *worker) rigFor(r *result) lockstep.Rig {
	rig := w.rig
	if !r.unit.judged {
		rig.Guest = nil
	}
	if r.unit.traced {
		rig.Probe = w.probe
	}
	return rig
}

// standFor returns a pool in its starting state, to which the unit must bring
// it back. It returns nil if building the pool diverged or failed.
func (w *worker) standFor(ctx context.Context, file *fixtures.Pool, r *result) (*lockstep.Stand, error) {
	if w.file != file || w.simulated != r.simulated {
		w.release()
		stand, failure, err := w.rig.Open(ctx, file, r.simulated)
		if failure != nil {
			r.fail(failure.Divergence, func() *fixtures.Pool { return failure.Scenario }, false)
		}
		if stand == nil {
			return nil, err
		}
		w.stand, w.file, w.simulated = stand, file, r.simulated
	}
	for _, met := range w.stand.Met {
		r.fail(met.Divergence, func() *fixtures.Pool { return met.Scenario }, false)
	}
	r.tally.Fork.Merge(&w.stand.Allowed)
	rig := w.rigFor(r)
	w.stand.Guest = rig.Guest
	w.stand.Engine.Trace(rig.Probe)
	return w.stand, nil
}

func (w *worker) release() {
	if w.stand != nil {
		w.stand.Engine.Close()
		w.stand, w.file = nil, nil
	}
}

// group is the first failure of a kind, and how many there were.
type group struct {
	*lockstep.Failure
	count uint64
	// simulated is set if the failure was met on the simulated backend, and
	// confirmed if it was met there again.
	simulated, confirmed bool
	// unshrunk is the failure as it was met, if it has been shrunk.
	unshrunk *lockstep.Failure
	attribution
}

type groups []*group

func (all *groups) record(d *lockstep.Divergence, failure func() *lockstep.Failure, simulated bool) {
	for _, one := range d.All() {
		met := func() *lockstep.Failure {
			f := *failure()
			f.Divergence = one
			return &f
		}
		known := all.find(one)
		if known == nil {
			f := met()
			*all = append(*all, &group{Failure: f, count: 1, simulated: simulated, attribution: attribution{worst: f, common: one.Traits}})
			continue
		}
		if known.count, known.common = known.count+1, known.common&one.Traits; one.Miss.Exceeds(known.worst.Miss) {
			known.worst = met()
		}
	}
}

func (all groups) find(d *lockstep.Divergence) *group {
	for _, g := range all {
		if g.Like(d) {
			return g
		}
	}
	return nil
}
