package suite

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
)

// A phase of a failing run ends once this share of its units, and this many ops, have brought nothing new.
const idleShare, idleOps = 8, 10_000

// patience ends the long phases of a run that has found a fault, when more of the same is all that they
// bring. It goes by the units in their order, so the number of workers changes nothing.
type patience struct {
	duties []*verdict.Duty
	// ended is for the workers, which may be some units ahead.
	ended []atomic.Bool
	// topics is those met so far; units and ops count what has run of phase since the last was new.
	topics     map[string]bool
	phase      int
	units, ops uint64
}

func newPatience(p *Plan) *patience {
	return &patience{duties: p.duties, ended: make([]atomic.Bool, len(p.duties)), topics: map[string]bool{}}
}

func (p *patience) skips(u *unit) bool { return p.ended[u.phase].Load() }

// count takes a result that has been added to an outcome.
func (p *patience) count(res *result, o *Outcome) {
	u, known := res.unit, len(p.topics)
	for _, g := range res.groups {
		p.topics[g.subject()] = true
	}
	if p.units, p.ops = p.units+1, p.ops+res.tally.Transitions; len(p.topics) > known || u.phase != p.phase {
		p.phase, p.units, p.ops = u.phase, 0, 0
	}
	duty, search := p.duties[u.phase], &o.runner.Asked
	open := u.random && !search.Steps || u.planned > 0 && !search.Depth
	// While all that differs could be intended, the rest of the run may yet find a fault.
	faulty := slices.ContainsFunc(o.groups, func(g *group) bool { return g.Allow == "" })
	if open && faulty && p.ops >= idleOps && p.units >= duty.Need/idleShare && duty.Done < duty.Need {
		p.ended[u.phase].Store(true)
		o.hurried, duty.Reason = true, fmt.Sprintf("it ended once %s ops had brought no new kind of finding", number.Count(p.ops))
	}
}

// subject is the same for failures that a reader would take for one, before their causes have been told apart.
func (g *group) subject() string { return string(g.Source) + " " + g.Topic }
