package suite

import (
	"context"
	"sync"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/finding"
)

// announcer shrinks the first failure on each topic while the run goes on, and tells the runner's Found.
type announcer struct {
	queue chan *lockstep.Failure
	seen  map[string]bool
	stop  func()
	// shrunk keeps its work for the end of the run. It may be read once stop has returned.
	shrunk map[*lockstep.Failure]*lockstep.Failure
}

func (r *Runner) newAnnouncer(ctx context.Context) *announcer {
	ctx, cancel := context.WithCancel(ctx)
	var done sync.WaitGroup
	a := &announcer{queue: make(chan *lockstep.Failure, maxShrunk), seen: map[string]bool{}, shrunk: map[*lockstep.Failure]*lockstep.Failure{}}
	a.stop = func() {
		cancel()
		close(a.queue)
		done.Wait()
	}
	if r.Found == nil {
		return a
	}
	done.Go(func() {
		rig := r.Rig()
		defer rig.Close()
		for f := range a.queue {
			if simplest := finding.Reduce(ctx, rig, f, false); ctx.Err() == nil {
				a.shrunk[f] = simplest
				r.Found(finding.Describe(simplest))
			}
		}
	})
	return a
}

func (a *announcer) offer(all groups) {
	for _, g := range all {
		if !a.seen[g.subject()] && len(a.seen) < maxShrunk && !g.simulated && !g.Costly && finding.Shrinks(g.Divergence) {
			a.seen[g.subject()] = true
			f := g.Failure
			if f.Cause != 0 { // What a simulator's error needs is not known until the end.
				f = named(f, 0)
			}
			a.queue <- f
		}
	}
}
