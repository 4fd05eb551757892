package diff

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/diffharness/diffharness/diff/internal/ops/generate"
	"github.com/diffharness/diffharness/diff/internal/run/suite"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// tiers fits our own pools to the fees and tick spacings that some code can be had in.
type tiers struct {
	target *evmharness.Target
	mu     sync.Mutex
	served map[reference.Config]bool
}

func newTiers(target *evmharness.Target) *tiers {
	return &tiers{target: target, served: map[reference.Config]bool{}}
}

func (t *tiers) serves(fee uint32, spacing int32) bool {
	s, config := t.target.Survey(), reference.Config{Fee: fee, TickSpacing: spacing}
	if !s.Foreign {
		return true
	}
	t.mu.Lock()
	known, ok := t.served[config]
	if t.mu.Unlock(); ok {
		return known
	}
	blank, _ := reference.New(config, 0) // Our own pools have valid tiers.
	_, err := t.target.Open(&blank)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.served[config] = !errors.Is(err, evmharness.ErrTier)
	return t.served[config]
}

// fit returns a pool as it is or else, with its positions rounded, in a tier that can be had.
func (t *tiers) fit(file *fixtures.Pool) *fixtures.Pool {
	if s := t.target.Survey(); !t.serves(file.Fee, file.TickSpacing) {
		return generate.Retier(file, s.Fee, s.TickSpacing)
	}
	return file
}

// scenarios returns those of a phase whose tick spacing can be had, and tells the plan of the others.
func (t *tiers) scenarios(plan *suite.Plan, phase string, files []*fixtures.Pool) (fitted []*fixtures.Pool) {
	for _, file := range files {
		if like := t.fit(file); like.TickSpacing == file.TickSpacing {
			fitted = append(fitted, like)
		}
	}
	if left := len(files) - len(fitted); left > 0 {
		plan.Omit(fmt.Sprintf("%s of the %s", number.Count(left), phase), "the pool cannot be had with their tick spacing")
	}
	return fitted
}

// probeShare is the random ops for each one in an unusual setting.
const probeShare = 24

// probe adds the phases that look where nobody asked: ops in unusual settings
// and, for a fork, the functions and the constants of its own.
func (t *tiers) probe(plan *suite.Plan, random suite.Generation) {
	s := t.target.Survey()
	if s.Profile == reference.UniswapV4 {
		if !s.Theirs() {
			return
		}
		plan.Omit("allowances of claims, the change of its owner, its delegatecall guard, and hooks and tokens that fail", "the reference has none of these")
		if plan.Engine == suite.Simulated {
			plan.LeaveOut("added functions and constants", "--engine simulated")
		} else {
			plan.Probe(s, generate.Study(s), generate.Bench(s.Profile, 60), nil)
		}
		return
	}
	var fork generate.Fork
	if s.Foreign {
		fork = generate.Study(s)
	}
	if random.Steps > 0 {
		steps := max(random.Steps/probeShare, min(random.Steps, 2000))
		plan.Generate(suite.Generation{Subjects: random.Subjects, Steps: steps, Focus: generate.Probing, Fork: fork})
	}
	switch {
	case !s.Foreign:
	case plan.Engine == suite.Simulated:
		plan.LeaveOut("added functions and constants", "--engine simulated")
	default:
		plan.Probe(s, fork, t.fit(generate.Bench(s.Profile, 60)), t.fit(generate.Bench(s.Profile, 1)))
	}
}

// cases returns the built-in cases. What they expect is for a family's usual
// pool without a protocol fee; a fork is held against the reference alone.
func cases(target *evmharness.Target) []*fixtures.Pool {
	all, s := fixtures.Cases(), target.Survey()
	if s.Profile == reference.UniswapV4 {
		return fixtures.CasesV4()
	}
	for i, c := range all {
		if s.Foreign {
			all[i] = c.With(c.Ops())
		} else if s.Profile.InitialShares(c.Fee) != [2]uint32{} {
			c.Steps = slices.Insert(c.Steps, 0, fixtures.Step{Op: reference.Op{Kind: reference.SetFeeProtocol, Sender: fixtures.Admin}})
		}
	}
	return all
}
