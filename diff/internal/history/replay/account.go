package replay

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
)

// account follows each event that was read until it is checked or skipped. One
// that is neither, for whatever cause, is still owed at the end.
type account struct {
	total count
	// files and counts are parallel, and empty for a node.
	files  []*export.File
	counts []count

	// omitted counts the rows that are no events to replay, skipped the events
	// that are not replayed, and inPart those of which something is not compared.
	omitted, skipped, inPart map[export.Omission]uint64
	// idle counts the pools that have no swap to set their price.
	idle int
}

type count struct{ owed, checked, skipped uint64 }

func newAccount() account {
	type tally = map[export.Omission]uint64
	return account{omitted: tally{}, skipped: tally{}, inPart: tally{}}
}

func (a *account) oweExport(x *export.Export) {
	a.total.owed, a.files, a.omitted = x.Rows, x.Files, x.Omitted
	for _, f := range x.Files {
		a.counts = append(a.counts, count{owed: f.Events})
	}
}

func (a *account) check(e *export.Event) {
	if a.total.checked++; a.counts != nil {
		a.counts[e.File].checked++
	}
}

func (a *account) skip(e *export.Event, why export.Omission) {
	a.skipped[why]++
	if a.total.skipped++; a.counts != nil {
		a.counts[e.File].skipped++
	}
}

// list puts it all in the ledger.
func (a *account) list(l *verdict.Ledger) {
	if a.total.owed > a.total.skipped {
		a.total.owe(l, verdict.Rows, "the events")
	}
	for i, f := range a.files {
		if c := a.counts[i]; c.owed > c.skipped || f.Creations > 0 {
			c.owe(l, verdict.File, f.Path)
			continue
		}
		d := l.Owe(verdict.File, f.Path, 0)
		if d.Status, d.Reason = verdict.Allowed, "it has no row to replay"; f.PassedOver != "" {
			d.Reason = "passed over, since " + f.PassedOver
		}
	}
	allow(l, a.omitted, func(what string, n uint64) string { return number.Plural(n, "row") + " " + what })
	allow(l, a.skipped, func(what string, n uint64) string { return number.Plural(n, "event") + " " + what })
	allow(l, a.inPart, func(what string, n uint64) string { return "the " + what + " of " + number.Plural(n, "event") })
	if a.idle > 0 {
		l.Allow(verdict.Rows, number.Plural(a.idle, "pool"), "no swap from --from on, so nothing was compared")
	}
}

func (c count) owe(l *verdict.Ledger, kind verdict.Kind, name string) {
	d := l.Owe(kind, name, c.owed-c.skipped)
	d.Done = c.checked
	d.Reason = fmt.Sprintf("%s of %s matched before the replay stopped", number.Count(d.Done), number.Count(d.Need))
}

func allow(l *verdict.Ledger, counts map[export.Omission]uint64, name func(what string, n uint64) string) {
	byText := func(a, b export.Omission) int { return cmp.Or(cmp.Compare(a.What, b.What), cmp.Compare(a.Why, b.Why)) }
	for _, o := range slices.SortedFunc(maps.Keys(counts), byText) {
		// Two may have one name, so neither is put in the other's place.
		d := l.Owe(verdict.Rows, name(o.What, counts[o]), 0)
		d.Status, d.Reason = verdict.Allowed, o.Why
	}
}
