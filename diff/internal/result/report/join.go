package report

import (
	"cmp"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
)

// Join adds the report of the same simulator on another profile, and gives
// the verdict of both. It takes that report over.
func (r *Report) Join(other *Report) {
	s := other.Simulator
	s.Contracts, r.Simulator.Others = other.Contracts, append(r.Simulator.Others, s)
	r.CutShort = cmp.Or(r.CutShort, other.CutShort)
	r.addCounts(other)
	r.Pools = append(r.Pools, other.Pools...)
	for _, phase := range other.Phases {
		phase.Name += s.where()
		r.Phases = append(r.Phases, phase)
	}
	for _, d := range other.Owed {
		// Conclude lists the rest again.
		if slices.Contains([]verdict.Kind{verdict.File, verdict.Phase}, d.Kind) {
			d.Name += s.where()
			r.Owed = append(r.Owed, d)
		}
	}
	for _, f := range other.Findings {
		f.Kind += s.where()
		r.Findings = append(r.Findings, f)
	}
	if r.Shard != nil {
		r.Shard.Plan += other.Shard.Plan
	}
	SortFindings(r.Findings)
	r.Conclude(r.Agreement())
}

// addCounts adds what another run has compared, and its notes.
func (r *Report) addCounts(other *Report) {
	r.Transitions += other.Transitions
	r.Sequences += other.Sequences
	r.Crossings += other.Crossings
	r.Outside += other.Outside
	r.Audits += other.Audits
	r.Digest += other.Digest
	if r.Bounds != nil && other.Bounds != nil {
		r.Bounds.Merge(other.Bounds)
	}
	for _, note := range other.Notes {
		r.Note(note)
	}
}
