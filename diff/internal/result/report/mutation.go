package report

import (
	"fmt"
	"maps"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/run/mutate"
	"github.com/diffharness/diffharness/internal/number"
)

// Mutation is what a measurement of the gate's power adds.
type Mutation struct {
	Mutants   int      `json:"mutants"`
	Killed    int      `json:"killed"`
	Survivors []Mutant `json:"survivors"`
	// OpsEach is the ops that a survivor is run for.
	OpsEach uint64 `json:"opsEach"`
	// ReproducerOps counts the shrunk reproducers by their number of ops.
	ReproducerOps map[int]int `json:"reproducerOps,omitempty"`
}

// Mutant is one changed instruction.
type Mutant struct {
	PC     int    `json:"pc"`
	Change string `json:"change"`
	// Reason is why the gate may be unable to tell it from the original.
	Reason string `json:"reason"`
}

func (m *Mutation) merge(other *Mutation) {
	m.Mutants += other.Mutants
	m.Killed += other.Killed
	m.Survivors = append(m.Survivors, other.Survivors...)
	slices.SortStableFunc(m.Survivors, func(a, b Mutant) int { return a.PC - b.PC })
	for ops, n := range other.ReproducerOps {
		if m.ReproducerOps == nil {
			m.ReproducerOps = map[int]int{}
		}
		m.ReproducerOps[ops] += n
	}
}

func (m *Mutation) score() string {
	return fmt.Sprintf("the gate killed %s of %s (%.1f%%), with %s for each", number.Count(m.Killed), number.Plural(m.Mutants, "mutant"),
		100*float64(m.Killed)/float64(max(m.Mutants, 1)), number.Plural(m.OpsEach, "op"))
}

func (m *Mutation) tables() (tables []Table) {
	if m == nil {
		return nil
	}
	for _, reason := range mutate.Reasons {
		var table Table
		for _, s := range m.Survivors {
			if s.Reason == reason {
				table.Add(fmt.Sprint("pc ", s.PC), s.Change)
			}
		}
		table.Title = number.Plural(len(table.Rows), "survivor") + ": " + reason
		tables = append(tables, table)
	}
	lengths := Table{Title: "Reproducers, each of which passes on the original"}
	for _, ops := range slices.Sorted(maps.Keys(m.ReproducerOps)) {
		lengths.Add(number.Plural(ops, "op"), number.Count(m.ReproducerOps[ops]))
	}
	return append(tables, lengths)
}
