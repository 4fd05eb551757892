package adapter

import (
	"reflect"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// trail is the ops that lead to the present state, from initialize on. A
// simulator that builds its state from ops is sent them again when a search goes back.
type trail struct {
	steps []step
	// held is how many of the steps the simulator has run. It is 0 if it holds anything else.
	held int
	// fee is the one that its pool was made with.
	fee uint32
}

// step is an op that changed the pool, and the state that it led to.
type step struct {
	op    reference.Op
	after reference.Pool
	fate  fate
}

// fate is what became of a step.
type fate uint8

const (
	// unchecked: it builds a starting state, and no answer to it has been compared.
	unchecked fate = iota
	checked
	// skipped: it is not sent, and no answer depends on it.
	skipped
	// lost: it, or one before it, was not sent or was declined.
	lost
	// wrong: the answer to it, or to one before it, was. All that follows would only show that again.
	wrong
)

// maxTrail bounds the memory of a long history.
const maxTrail = 20_000

// follow is judgeOp for a simulator that builds its state from ops. It must see every transition, taken or not.
func (j *Judge) follow(t *machine.Transition, op *reference.Op, taken bool, stats *lockstep.GuestStats) (d *lockstep.Divergence, err error) {
	if after := t.After.State(); !after.Initialized() {
		return nil, nil
	}
	fate := j.locate(t)
	if fee := t.Before.Config().Fee; fee != j.trail.fee && (op.Kind == reference.Swap || op.Kind == reference.Flash) && fate < lost {
		if op.Setting = (&reference.Setting{Fee: &fee}); !j.Has(scope.FeeChange) {
			fate = lost
		}
	}
	switch {
	case fate == lost && taken:
		stats.Unreached++
	case fate >= lost:
	case taken:
		if d, fate, err = j.catchUp(stats); fate == checked {
			d, fate, err = j.advance(t, op, stats)
		}
	case j.dependsOn(&t.Op):
		fate = lost
	default:
		fate = skipped
	}
	j.trail.add(t, op, fate)
	return d, err
}

// locate cuts the trail back to the state before a transition, or begins one that leads there.
// It returns the fate of the last step.
func (j *Judge) locate(t *machine.Transition) fate {
	r := &j.trail
	if before := t.Before.State(); !before.Initialized() {
		*r = trail{steps: r.steps[:0], fee: t.Before.Config().Fee}
		return checked
	}
	for i, s := range slices.Backward(r.steps) {
		if !sameState(&s.after, &t.Before) {
			continue
		}
		if r.steps = r.steps[:i+1]; r.held > len(r.steps) {
			r.held = 0
		}
		whole := r.held > 0 || r.steps[0].op.Kind == reference.Initialize
		if s.fate == wrong || s.fate == lost && j.readsPast() || s.fate != lost && whole {
			return s.fate
		}
		break
	}
	*r = trail{steps: j.stepsTo(&t.Before), fee: t.Before.Config().Fee}
	return r.steps[len(r.steps)-1].fate
}

// sameState reports whether two pools are one, whatever the fee and the owner that an op has given them.
func sameState(a, b *reference.Pool) bool {
	config, other := a.Config(), b.Config()
	if other.Admin = config.Admin; config.Profile != reference.UniswapV4 {
		other.Fee = config.Fee
	}
	return *a == b.Amended(other, b.State())
}

func (d *Declaration) readsPast() bool { return d.readsFees() || d.readsOracle() }

// stepsTo returns the ops that build a state as far as the simulator's answers can tell, or else one step that is lost.
func (j *Judge) stepsTo(goal *reference.Pool) (steps []step) {
	failed, config := []step{{after: *goal, fate: lost}}, goal.Config()
	file, err := fixtures.Flatten(goal)
	if err != nil {
		return failed
	}
	pool, setup, err := file.Start(config.Profile)
	var t machine.Transition
	for i := 0; i < len(setup) && err == nil; i++ {
		t.Run(&pool, &setup[i])
		op, taken := j.Op(&t)
		if pool, err = t.After, t.Result.Err; !taken {
			return failed
		}
		steps = append(steps, step{op: op, after: pool})
	}
	if err != nil || pool.State().Tick != goal.State().Tick || j.readsPast() && !j.alike(&pool, goal) {
		return failed
	}
	steps[len(steps)-1].after = *goal
	return steps
}

// alike reports whether two pools have the same records.
func (j *Judge) alike(a, b *reference.Pool) bool {
	x, y := a.Snapshot(), b.Snapshot()
	if x.Config = y.Config; !j.returns("balance0", "balance1") {
		x.State.Balance = y.State.Balance
	}
	return reflect.DeepEqual(x, y)
}

// dependsOn reports whether a later answer could be wrong for want of an op.
func (j *Judge) dependsOn(op *reference.Op) bool {
	for action := range op.Each(nil) {
		switch action.Kind {
		case reference.Advance: // Each request has its time.
		case reference.Swap, reference.Mint, reference.Burn, reference.Initialize, reference.ModifyLiquidity, reference.SetProtocolFee, reference.UpdateDynamicLPFee:
			return true
		case reference.IncreaseObservationCardinalityNext:
			return j.readsOracle()
		default:
			if j.readsFees() {
				return true
			}
		}
	}
	return false
}

// catchUp sends the simulator the steps that it has not run. They count for
// nothing, but a wrong answer to one is a divergence.
func (j *Judge) catchUp(stats *lockstep.GuestStats) (*lockstep.Divergence, fate, error) {
	r := &j.trail
	if r.held == 0 {
		j.unseen = nil
	}
	var t machine.Transition
	for ; r.held < len(r.steps); r.held++ {
		s := &r.steps[r.held]
		if s.fate == skipped {
			continue
		}
		before := r.before(r.held)
		t.Run(&before, &s.op)
		var aside lockstep.GuestStats
		c, err := j.put(&t, &Question{Pool: &before, Op: &s.op, InStep: true, Again: s.fate == checked}, &aside)
		if c == nil {
			stats.Merge(&lockstep.GuestStats{Declined: aside.Declined})
			r.held = 0
			return nil, lost, err
		}
		if d := c.count(nil); d != nil {
			d.Building, r.held = true, 0
			d.Detail = "It is in the answer to " + fixtures.Describe(&s.op) + ", one of the ops that build the state.\n" + d.Detail
			return d, wrong, nil
		}
		s.fate = checked
	}
	return nil, checked, nil
}

// before returns the pool that a step runs on.
func (r *trail) before(i int) reference.Pool {
	last := &r.steps[max(i-1, 0)].after
	config := last.Config()
	if config.Fee = r.fee; i > 0 {
		return last.Amended(config, last.State())
	}
	pool, _ := reference.New(config, last.State().Time) // It has been made once.
	return pool
}

// advance judges the op that follows the trail.
func (j *Judge) advance(t *machine.Transition, op *reference.Op, stats *lockstep.GuestStats) (*lockstep.Divergence, fate, error) {
	d, holds, err := j.judgeOp(t, op, true, stats)
	if holds {
		return nil, checked, nil
	}
	if j.trail.held = 0; d != nil {
		return d, wrong, nil
	}
	return nil, lost, err
}

// add extends the trail by a transition, if that has changed the pool.
func (r *trail) add(t *machine.Transition, op *reference.Op, fate fate) {
	if t.After == t.Before {
		return
	}
	if r.steps = append(r.steps, step{*op, t.After, fate}); fate == checked {
		r.held = len(r.steps)
	}
	if n := len(r.steps); n > maxTrail && fate != skipped {
		r.steps, r.held = slices.Clone(r.steps[n-1:]), max(r.held-n+1, 0)
	}
}
