// Package verdict holds a run to what it was asked for. The run lists what it
// owes in a [Ledger] before it starts, and passes only if nothing diverged and
// each duty has been checked, or the user has allowed it not to be.
package verdict

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/internal/number"
)

// Verdict is a run's answer.
type Verdict string

// The verdicts.
const (
	Pass         Verdict = "pass"
	Fail         Verdict = "fail"
	Inconclusive Verdict = "inconclusive"
)

// Kind is the sort of thing that a run can owe.
type Kind string

// The kinds, in the order in which one is given as the reason for no verdict.
const (
	// Run is the run itself, which is owed to its end.
	Run Kind = "run"
	// Rows are some rows of a history.
	Rows Kind = "rows"
	// Subject is a pool's code, or a simulator.
	Subject Kind = "subject"
	// Ability is something that a subject declares, or that it could be compared on.
	Ability Kind = "ability"
	File    Kind = "file"
	Phase   Kind = "phase"
)

var precedence = []Kind{Run, Rows, Subject, Ability, File, Phase}

// Status is what became of a duty.
type Status string

// The ends of a duty.
const (
	Checked Status = "checked"
	// Allowed: it was not checked, and that is what the user asked for.
	Allowed    Status = "allowed"
	NotChecked Status = "not checked"
)

// Duty is one thing that a run owes. It is checked once Done reaches Need,
// which count in units of the duty's own.
type Duty struct {
	Kind   Kind   `json:"kind"`
	Name   string `json:"name"`
	Status Status `json:"status"`
	// Reason tells what allowed the duty, or why it was not checked.
	Reason string `json:"reason,omitempty"`
	Need   uint64 `json:"need,omitempty"`
	Done   uint64 `json:"done,omitempty"`
}

func (d *Duty) String() string {
	if d.Kind == Run {
		return d.Reason
	}
	return d.Name + ": " + d.Reason
}

// Ledger is all that a run owes.
type Ledger []*Duty

// Owe lists a duty, and returns it for its Done to be counted up.
func (l *Ledger) Owe(kind Kind, name string, need uint64) *Duty {
	d := &Duty{Kind: kind, Name: name, Status: NotChecked, Need: need}
	*l = append(*l, d)
	return d
}

// Allow lists something that is left unchecked at the user's wish. The reason
// names the flag, or the input, that expresses it.
func (l *Ledger) Allow(kind Kind, name, reason string) {
	l.Put(Duty{Kind: kind, Name: name, Status: Allowed, Reason: reason})
}

// Miss lists something that was asked for and could not be checked.
func (l *Ledger) Miss(kind Kind, name, reason string) {
	l.Put(Duty{Kind: kind, Name: name, Reason: reason, Need: 1})
}

// Put lists a duty, in place of the one of its kind and name if there is one.
func (l *Ledger) Put(d Duty) {
	if known := l.find(&d); known != nil {
		*known = d
	} else {
		*l = append(*l, &d)
	}
}

func (l Ledger) find(like *Duty) *Duty {
	if i := slices.IndexFunc(l, func(d *Duty) bool { return d.Kind == like.Kind && d.Name == like.Name }); i >= 0 {
		return l[i]
	}
	return nil
}

// Merge adds the share that another shard had of each duty.
func (l *Ledger) Merge(other Ledger) {
	for i, d := range other {
		// Shards of one run list the same duties in the same order, but for those that they add at the end.
		known := l.find(d)
		if i < len(*l) && (*l)[i].Kind == d.Kind && (*l)[i].Name == d.Name {
			known = (*l)[i]
		}
		if known == nil {
			*l = append(*l, d)
			continue
		}
		known.Need, known.Done, known.Reason = known.Need+d.Need, known.Done+d.Done, cmp.Or(known.Reason, d.Reason)
	}
}

// Unchecked returns the duties that were not checked, those that are allowed last.
func (l Ledger) Unchecked() Ledger {
	open := slices.DeleteFunc(slices.Clone(l), func(d *Duty) bool { return d.Status == Checked })
	slices.SortStableFunc(open, func(a, b *Duty) int {
		return cmp.Or(cmp.Compare(b.Status, a.Status), slices.Index(precedence, a.Kind)-slices.Index(precedence, b.Kind))
	})
	return open
}

// Decide gives each duty its status, and the run its verdict. For
// [Inconclusive] it returns the reason too.
func (l Ledger) Decide(findings int) (Verdict, string) {
	missed := 0
	for _, d := range l {
		switch {
		case d.Status == Allowed:
		case d.Done >= d.Need:
			d.Status, d.Reason = Checked, ""
		default:
			d.Status, d.Reason = NotChecked, cmp.Or(d.Reason, "it was not run to its end")
			missed++
		}
	}
	switch {
	case findings > 0:
		return Fail, ""
	case missed == 0:
		return Pass, ""
	}
	first := l.Unchecked()[0]
	if missed == 1 || first.Kind == Run || first.Kind == Subject { // All else follows from these.
		return Inconclusive, first.String()
	}
	return Inconclusive, fmt.Sprintf("%v (and %s not checked)", first, number.Plural(missed-1, "more thing"))
}
