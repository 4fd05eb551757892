package export

import (
	"errors"
	"fmt"

	"github.com/diffharness/diffharness/reference"
)

// errNoEvents marks a file that is not an export at all.
var errNoEvents = errors.New("it holds no events")

// table settles each row of one file: it is kept, counted as omitted, or refused.
type table struct {
	*Export
	file *File
	// events counts the rows that are events of any contract, and others the rest.
	events, others uint64
	// firstOther is the first of the others, and firstPlaced the first with a block number.
	firstOther, firstPlaced uint64
}

// place is a log's block and index.
type place struct{ block, index uint64 }

var errUntold = errors.New("the row has no event that can be told from its columns")

func (t *table) take(r *row) error {
	e, err := r.read(t.selection.Kinds)
	switch {
	case err != nil:
		return err
	case e.Kind != unknown:
		t.events++
		t.file.noteCode(r, &e.Event)
		return t.keep(&e)
	case r.has("blockNumber") && (t.events > 0 || r.has("logIndex")):
		return errUntold
	case r.has("blockNumber") && t.firstPlaced == 0:
		t.firstPlaced = r.number
	}
	if t.others++; t.others == 1 {
		t.firstOther = r.number
	}
	return nil
}

// end takes the start of the file, once all of it is read.
func (t *table) end(head []byte) error {
	switch {
	case t.events == 0 && (t.others > 0 || looksLikeRows(head)):
		return fmt.Errorf("%w: no row has topics and data, or columns such as amount0 and tick_lower", errNoEvents)
	case t.firstPlaced != 0:
		return fmt.Errorf("%s %d: %w", t.file.unit, t.firstPlaced, errUntold)
	case t.others > 0:
		t.Omitted[Omission{fmt.Sprintf("of %s, from %s %d on", t.file.Path, t.file.unit, t.firstOther), "no block number, and nothing of an event"}] += t.others
	}
	return nil
}

func (t *table) keep(e *entry) error {
	only := t.selection.Pool
	if only != nil && e.Pool == (reference.Address{}) {
		e.Pool = *only
	}
	e.File = uint32(len(t.Files) - 1)
	switch {
	case e.Kind == omitted && e.objection == nil:
		t.Omitted[e.omission]++
		return nil
	case only != nil && e.Pool != *only:
		t.Omitted[Omission{"of other pools", fmt.Sprintf("%s picks %v", t.selection.PoolFrom, *only)}]++
		return nil
	case e.Kind == omitted:
		if t.Omitted[e.omission]++; t.strangers[e.Pool] == nil {
			t.strangers[e.Pool] = fmt.Errorf("%s: %s %d: %w", t.file.Path, t.file.unit, e.Row, e.objection)
		}
		return nil
	case e.objection != nil:
		return e.objection
	}

	if known, ok := t.Tiers[e.Pool]; e.tier != nil && (!ok || e.tier.FromFactory && !known.FromFactory) {
		t.Tiers[e.Pool] = *e.tier
	}
	if e.family != nil {
		t.Families[*e.family] = true
	}
	if e.Kind == created {
		t.file.Creations++
		return t.create(e)
	}
	t.Rows++
	t.file.Events++
	t.pools[e.Pool] = true
	t.file.measure(e)
	return t.add(&e.Event)
}

// create refuses a second log that was taken for a pool's creation: it is some
// other event, with the pool's fee beside columns that are not understood.
func (t *table) create(e *entry) error {
	if !e.HasIndex {
		return nil
	}
	here := place{e.Block, e.Index}
	if first, known := t.creations[e.Pool]; known && first != here {
		return fmt.Errorf("%w, and is no PoolCreated: %v was created in block %d", errUntold, e.Pool, first.block)
	}
	t.creations[e.Pool] = here
	return nil
}
