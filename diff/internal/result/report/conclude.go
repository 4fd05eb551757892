package report

import (
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
)

// Conclude settles the duties that the report's counters answer for, and sets
// the verdict. The summary of a pass is the one given.
func (r *Report) Conclude(passed string) {
	if r.CutShort != "" {
		r.Owed.Miss(verdict.Run, "the rest of the run", r.CutShort)
	}
	if r.Hook != nil && r.Command == "gate" {
		r.Hook.settle(&r.Owed, r.Shard != nil)
	}
	if r.Contracts != nil {
		r.Owed.Put(verdict.Duty{Kind: verdict.Subject, Name: "the bytecode", Need: 1, Done: r.Transitions, Reason: "no op was run, so nothing was compared"})
	}
	if r.Outside > 0 {
		r.Owed.Allow(verdict.Phase, "the ops that leave the window", "the pool is known only near its price, which left "+number.Plural(r.Outside, "op")+" unjudged")
	}
	if r.Fork != nil {
		r.Fork.settle(&r.Owed, r.Shard != nil)
	}
	if r.Simulator != nil {
		r.Simulator.settle(&r.Owed, r.Shard != nil, r.Command == "run" || r.Replay != nil)
	}
	switch r.Verdict, r.Summary = r.Owed.Decide(len(r.Findings)); r.Verdict {
	case verdict.Pass:
		r.Summary = passed
	case verdict.Fail:
		r.Summary = r.failure()
	}
}

func (r *Report) failure() string {
	summary := number.Plural(len(r.Findings), "finding") + r.markOrdinary()
	switch differences := len(r.Findings) - r.faults(); {
	case r.faults() == 0:
		return summary + ", and no fault: each is a difference that --allow can accept"
	case differences > 0:
		summary += fmt.Sprintf(", of which --allow can accept %d", differences)
	}
	faults := slices.DeleteFunc(slices.Clone(r.Findings), func(f Finding) bool { return f.Allow != "" })
	if shortest := slices.MinFunc(faults, func(a, b Finding) int { return a.Length - b.Length }).Length; shortest > 0 && r.Replay == nil {
		summary += "; the shortest takes " + number.Plural(shortest, "op")
	}
	return summary
}

// Agreement is the summary of a lockstep run that passes.
func (r *Report) Agreement() string {
	if r.Simulator != nil {
		return r.Simulator.agreement()
	}
	if r.Mutation != nil {
		return r.score()
	}
	if r.Replay != nil && r.Swaps > 0 {
		return fmt.Sprintf("reference, bytecode and chain agree to the wei on %s of %s; the rest cannot be checked alone", number.Count(r.Events), number.Plural(r.Swaps, "swap"))
	}
	if r.Replay != nil {
		return fmt.Sprintf("reference, bytecode and chain agree to the wei on %s of %s", number.Plural(r.Events, "event"), number.Plural(r.Replayed, "pool"))
	}
	summary := fmt.Sprintf("reference and bytecode agree to the wei on %s in %s", number.Plural(r.Transitions, "op"), number.Plural(r.Sequences, "sequence"))
	if r.Hook != nil {
		summary = fmt.Sprintf("the hook keeps every rule, and the manager is exact to the wei, on %s in %s", number.Plural(r.Transitions, "op"), number.Plural(r.Sequences, "sequence"))
	}
	if r.Fork != nil && len(r.Fork.Allowed) > 0 {
		summary += ", but for " + number.Plural(len(r.Fork.Allowed), "allowed difference")
	}
	return summary
}
