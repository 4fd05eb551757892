package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/hook"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Fork is what was learnt of code that is not one of the pinned pools.
type Fork struct {
	// Maker says how its pools were made, unless by their constructor alone.
	Maker string `json:"maker,omitempty"`
	// StandIns are the addresses that it calls, and that had no code.
	StandIns []string `json:"standIns,omitempty"`
	// FirstShares is the protocol's share of each token's fees in a new pool, if not the family's.
	FirstShares []uint32 `json:"firstShares,omitempty"`
	// Functions holds the name of each function that it adds, by its selector, if those were tried.
	Functions map[string]string `json:"functions,omitempty"`
	// Probed is set if the run has looked at all that the table of differences speaks of.
	Probed bool `json:"probed,omitempty"`
	lockstep.ForkStats
	Unrun []build.Unrun `json:"neverRan,omitempty"`
}

// NewFork returns what a survey tells.
func NewFork(s *machine.Survey) *Fork {
	f := &Fork{Maker: s.Maker}
	for _, address := range s.StandIns {
		f.StandIns = append(f.StandIns, fixtures.AccountName(address))
	}
	if s.FirstShares != s.Profile.InitialShares(s.Fee) && s.FirstShares != [2]uint32{} {
		f.FirstShares = s.FirstShares[:]
	}
	return f
}

// settle lists the added functions that a stranger could not use, and so were not judged.
func (f *Fork) settle(owed *verdict.Ledger, isShard bool) {
	for _, selector := range slices.Sorted(maps.Keys(f.Functions)) {
		d := verdict.Duty{Kind: verdict.Ability, Name: "the added function " + f.Functions[selector], Status: verdict.Allowed}
		switch by := f.Accepted[selector]; {
		case by&lockstep.ByStranger != 0:
			d.Status = verdict.Checked
		case isShard:
			d.Reason = "that is judged when the shards are merged"
		case by&lockstep.ByOwner != 0:
			d.Reason = "only the owner can use it, so it is not judged"
		default:
			d.Reason = "it refused the stranger and the owner alike, so it is not judged"
		}
		owed.Put(d)
	}
}

// differences is the table of how a fork compares with its family.
func (r *Report) differences() (t Table) {
	f := r.Fork
	if f == nil || r.Contracts == nil {
		return t
	}
	label := "same"
	if t.Title = "Against " + r.Contracts.Profile; r.Hook != nil {
		t.Title, label = "The hook's rules", "holds"
	}
	kinds := slices.Collect(maps.Keys(f.Allowed))
	for _, finding := range r.Findings {
		kinds = append(kinds, cmp.Or(finding.Allow, strings.TrimPrefix(finding.Kind, string(lockstep.Hook)+" ")))
	}
	// A wrong result ends its sequence, so that what would have followed is not known.
	if r.Hook != nil && r.Hook.NoLiquidity != "" {
		kinds = append(kinds, lockstep.NoLiquidity)
	}
	if same := lockstep.Untouched(kinds, r.Hook != nil); f.Probed && r.CutShort == "" && r.faults() == 0 {
		if r.Contracts.Profile != reference.Uniswap.String() {
			same = slices.DeleteFunc(same, func(aspect string) bool { return strings.Contains(aspect, "guard") })
		}
		for line := range slices.Chunk(same, 4) {
			t.Add(label, strings.Join(line, "; "))
			label = ""
		}
	}
	if f.FirstShares != nil {
		t.Add("read", fmt.Sprintf("a new pool starts with the protocol's shares %d and %d", f.FirstShares[0], f.FirstShares[1]))
	}
	if f.OtherFees > 0 {
		t.Add("read", "fee() named another swap fee than the tier's for "+number.Plural(f.OtherFees, "op"))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Allowed)) {
		t.Add("allowed", name+", met "+number.Plural(f.Allowed[name], "time"))
	}
	for i := range r.Findings {
		if finding := &r.Findings[i]; finding.Allow == "" {
			t.Add("wrong", fmt.Sprintf("%s: see finding %d", finding.Kind, i+1))
		} else if r.Hook != nil {
			t.Add("differs", fmt.Sprintf("%s: see finding %d", finding.Allow, i+1))
		} else {
			t.Add("differs", finding.Allow)
			t.Add("", "  "+finding.example())
		}
	}
	return t
}

// faults counts the findings that cannot be allowed.
func (r *Report) faults() (n int) {
	for i := range r.Findings {
		if r.Findings[i].Allow == "" {
			n++
		}
	}
	return n
}

// example is a difference's shortest case in one line.
func (f *Finding) example() string {
	const maxOps = 100
	text := strings.Join(f.Ops, "; ")
	if len(text) > maxOps {
		text = fmt.Sprintf("%s, the last: %.*s…", number.Plural(f.Length, "op"), maxOps, f.Ops[len(f.Ops)-1])
	}
	if strings.HasPrefix(text, "call ") || strings.Contains(text, "the last: call ") {
		text = "" // The row has the call in words.
	}
	if text != "" {
		text += " → "
	}
	if len(f.Rows) > 0 {
		text += fmt.Sprintf("%s: %s; expected %s", f.Rows[0].Field, f.Rows[0].Got, f.Rows[0].Want)
	}
	return text
}

// acceptance is the lines with which the differences that were met are allowed.
func (r *Report) acceptance() Table {
	t := Table{Title: "To accept the differences that you intend, put their lines in .diffharness.yaml, or pass each with --allow"}
	var names []string
	var taxed []hook.Kind
	for i := range r.Findings {
		name := r.Findings[i].Allow
		if kind, isTake := strings.CutPrefix(name, "take:"); isTake && r.Hook != nil && r.Hook.neededLimit([]hook.Kind{hook.Kind(kind)}) != "" {
			taxed = append(taxed, hook.Kind(kind))
		} else if name != "" {
			names = append(names, name)
		}
	}
	if taxed != nil {
		t.Title = "To accept what you intend, put its line in .diffharness.yaml, or pass it with --max-take or --allow"
		t.Add("max-take: " + r.Hook.neededLimit(taxed))
	}
	if names != nil {
		t.Add("allow:")
	}
	for _, name := range names {
		t.Add("- " + name)
	}
	return t
}

// maxUnrun is how many functions with lines that never ran a reader is shown.
const maxUnrun = 10

func (f *Fork) unrun() (t Table) {
	if f == nil {
		return t
	}
	t.Title = "Code that never ran"
	for _, u := range f.Unrun[:min(len(f.Unrun), maxUnrun)] {
		lines := make([]string, len(u.Lines))
		for i, span := range u.Lines {
			if lines[i] = fmt.Sprint(span[0]); span[1] > span[0] {
				lines[i] += fmt.Sprint("-", span[1])
			}
		}
		t.Add(u.Function, u.File+":"+strings.Join(lines, ", "))
	}
	if len(f.Unrun) > maxUnrun {
		t.Add("", "and "+number.Count(len(f.Unrun)-maxUnrun)+" more, which --json lists under fork.neverRan")
	}
	return t
}
