package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
)

// Table is a part of a report in words, which every form shows in its own way.
type Table struct {
	Title string
	Rows  [][]string
}

// Add adds a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// tables returns all that a reader is shown besides the verdict, the findings and the comparison.
func (r *Report) tables(verbose bool) []Table {
	all := []Table{r.subject(), r.covered(), r.replayed()}
	all = slices.Concat(all, r.Simulator.tables(len(r.Findings) == 0), r.Hook.tables(), r.Tables, r.Mutation.tables())
	all = append(all, r.rounding(verbose)...)
	all = append(all, r.Fork.unrun(), r.unchecked())
	notes := Table{Title: "Notes"}
	for _, note := range r.Notes {
		notes.Add(note)
	}
	return filled(append(all, notes)...)
}

// comparison returns what a fork's or a hook's reader looks for first. It stands next to the verdict: last in a terminal, and first on a page.
func (r *Report) comparison() []Table { return filled(r.differences(), r.acceptance()) }

func filled(tables ...Table) []Table {
	return slices.DeleteFunc(tables, func(t Table) bool { return len(t.Rows) == 0 })
}

func (r *Report) subject() (t Table) {
	switch {
	case len(r.Pools) == 1:
		t.Add("Pool", r.Pools[0].Name)
		t.Add("", r.Pools[0].String())
	case len(r.Pools) > 1:
		t.Add("Pools", number.Count(len(r.Pools)))
	}
	if r.Hook != nil {
		r.Hook.describe(&t)
	} else if c := r.Contracts; c != nil {
		t.Add("Bytecode", fmt.Sprintf("%s (%s, code hash %.10s)", c.Name, c.Profile, c.Hash))
	}
	if f := r.Fork; f != nil && f.Maker != "" {
		label := "Made"
		for line := range strings.Lines(f.Maker) {
			t.Add(label, strings.TrimSpace(line))
			label = ""
		}
	}
	if f := r.Fork; f != nil && len(f.StandIns) > 0 {
		t.Add("Stand-ins", "at "+strings.Join(f.StandIns, ", ")+", which it calls and which had no code")
	}
	if r.Shard != nil {
		t.Add("Shard", fmt.Sprintf("%d of %d; the whole has a verdict only once merged", r.Shard.Index, r.Shard.Count))
	}
	return t
}

func (r *Report) covered() Table {
	t := Table{Title: "Covered"}
	for _, p := range r.Phases {
		if p.Transitions == 0 && p.Planned == 0 {
			continue
		}
		scope := p.Scope
		if p.Sequences < p.Planned {
			scope = fmt.Sprintf("only %s of the %s sequences: %s", number.Count(p.Sequences), number.Count(p.Planned), scope)
		}
		t.Add(p.Name, number.Plural(p.Transitions, "op"), p.Engine, scope)
	}
	code, properties := "pool's code", "ticks, bitmap and solvency"
	if r.Hook != nil {
		code, properties = "hook's code", "each pool's results without the others' ops"
	}
	if r.Audits > 0 {
		t.Add("properties", number.Plural(r.Audits, "audit"), "direct", "the whole state by its getters; "+properties)
	}
	if c := r.Coverage; c != nil {
		t.Add(code, fmt.Sprintf("%.1f%%", c.Instructions.Percent()), "direct", fmt.Sprintf("of its %s instructions ran, and %.1f%% of its %s branches",
			number.Count(c.Instructions.Total), c.Branches.Percent(), number.Count(c.Branches.Total)))
	}
	return t
}

// maxUnchecked is how many duties a reader is shown; the JSON has them all.
const maxUnchecked = 30

// unchecked lists what the run did not check, but for the reason that stands beside the verdict.
func (r *Report) unchecked() Table {
	t, open := Table{Title: "Not checked"}, r.Owed.Unchecked()
	for _, d := range open[:min(len(open), maxUnchecked)] {
		if r.Fork != nil && r.Fork.Allowed[d.Name] > 0 {
			continue // It is in the table of differences.
		}
		if d.String() != r.Summary {
			t.Add(string(d.Status), d.Name+": "+d.Reason)
		}
	}
	if len(open) > maxUnchecked {
		t.Add("", "and "+number.Count(len(open)-maxUnchecked)+" more, which --json lists under owed")
	}
	return t
}

func (r *Report) replayed() (t Table) {
	if r.Replay == nil {
		return t
	}
	counts := func(by map[string]uint64) string {
		var parts []string
		for _, name := range slices.Sorted(maps.Keys(by)) {
			parts = append(parts, number.Count(by[name])+" "+name)
		}
		return strings.Join(parts, ", ")
	}
	t.Title = "History"
	t.Add("events", fmt.Sprintf("%s read, %s matched", number.Count(r.Rows), number.Count(r.Events)))
	if r.Events > 0 {
		t.Add("", counts(r.ByType))
	}
	if len(r.Inferred) > 0 {
		t.Add("swaps inferred as", counts(r.Inferred))
	}
	t.Add("pools", number.Count(r.Replayed)+" replayed to the end")
	if r.Reconciled > 0 {
		t.Add("end state", number.Plural(r.Reconciled, "record")+" held against the chain's")
	}
	if r.Requests > 0 {
		t.Add("node", number.Plural(r.Requests, "round trip"))
	}
	for _, line := range r.Understood {
		if r.Verdict == verdict.Inconclusive {
			t.Add("understood", line)
		}
	}
	for _, problem := range r.Problems {
		if problem != r.Summary {
			t.Add("no verdict", problem)
		}
	}
	return t
}

func (r *Report) rounding(verbose bool) []Table {
	b := r.Bounds
	if b == nil || b.Steps == 0 || r.Simulator != nil || r.Fork != nil && r.Command == "gate" {
		return nil
	}
	kept := Table{Title: "Rounding, over " + number.Plural(b.Steps, "swap step")}
	paper := Table{Title: "The paper's claims as written (these do not decide the verdict)"}
	if !verbose {
		paper.Title = "The paper's claims as written (these do not decide the verdict; --verbose shows where they fail)"
	}
	lastWhere := ""
	for c := range bounds.Claims {
		score := &b.Claims[c]
		switch {
		case c.Gates():
			kept.Add(score.Status, c.String()+closeness(score))
		case score.Status == bounds.Refuted:
			paper.Add(score.Status, fmt.Sprintf("%v, in %s of %s", c, number.Count(score.Broken), number.Count(score.Checked)))
			if !verbose {
				continue
			}
			where, what, _ := strings.Cut(score.Witness, ": ")
			if where != lastWhere {
				paper.Add("", "  witness: "+where)
			}
			paper.Add("", "  there, "+what)
			lastWhere = where
		default:
			paper.Add(score.Status, c.String()+closeness(score))
		}
	}
	if len(r.Pools) != 1 {
		return []Table{kept}
	}
	for i, token := range r.Pools[0].Tokens {
		if b.StepDust[i] == 0 {
			continue
		}
		dust := fmt.Sprintf("%s: at most %.6g wei in a step and %.6g wei in a sequence", r.Pools[0].symbol(i), b.StepDust[i], b.SequenceDust[i])
		if token.Symbol != "" {
			dust += fmt.Sprintf(" (%.3g %s)", b.SequenceDust[i]/math.Pow10(int(token.Decimals)), token.Symbol)
		}
		kept.Add("dust", dust)
	}
	if r.Command != "check" {
		return []Table{kept}
	}
	return []Table{kept, paper}
}

func closeness(score *bounds.Score) string {
	if score.Worst == 0 {
		return ""
	}
	percent := math.Floor(score.Worst*1e4) / 100
	if score.Broken == 0 {
		percent = min(percent, 99.99) // A float cannot tell a near miss from a hit.
	}
	return fmt.Sprintf("; worst %.2f%%", percent)
}
