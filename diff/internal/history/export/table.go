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
	origin origin
	file   *File
	// name tells what the rows are, unless they say so themselves.
	name string
	// hasTopics is set once the file is seen to have a column for them.
	hasTopics bool
	// taken, if set, is called for each row.
	taken func()
	// events counts the rows that are events of any contract, and others the rest.
	events, others uint64
	// firstOther is the first of the others, and firstPlaced the first with a block number.
	firstOther, firstPlaced uint64
	// strange counts the events of other kinds of contract, and strangeness tells of the last.
	strange     uint64
	strangeness Omission
}

func (x *Export) newTable(o origin, unit string) *table {
	f := &File{Path: o.path, unit: unit}
	x.Files = append(x.Files, f)
	return &table{Export: x, origin: o, file: f, name: o.table()}
}

// sourceOf returns the column that one of the file's keys stands for.
func (t *table) sourceOf(parent, key string) (source, bool) {
	s, known := t.selection.Columns.lookUp(parent, key)
	if !known {
		t.file.noteUnused(key)
	} else if s.column == columnOf["topics"] || s.column == columnOf["topic0"] {
		t.hasTopics = true
	}
	return s, known
}

// place is a log's block and index.
type place struct{ block, index uint64 }

func (t *table) untold() error {
	return fmt.Errorf("the row has no event that can be told from its columns: name them with --column FIELD=NAME; or, if the file has none of a pool's, %s", wayPast(t.origin))
}

func (t *table) take(r *row) error {
	if r.file = t.origin.name(); t.taken != nil {
		t.taken()
	}
	e, err := r.read(&t.selection)
	if e.Kind == unknown && t.hasTopics && r.has("data") { // A log need not have any topic.
		e.Kind, e.omission = omitted, foreign
	}
	if e.Kind != 0 && e.Kind < created && (e.Raw || e.declaration() != nil) {
		t.file.layoutOf(&e.Event).note(r)
	}
	switch {
	case err != nil:
		return err
	case e.Kind != unknown:
		t.events++
		t.file.noteCode(r, &e.Event)
		return t.keep(&e)
	case r.has("blockNumber") && (t.events > 0 || r.has("logIndex")):
		return t.untold()
	case r.has("blockNumber") && t.firstPlaced == 0:
		t.firstPlaced = r.number
	}
	if t.others++; t.others == 1 {
		t.firstOther = r.number
	}
	return nil
}

// end takes what came of reading the file, and the start of one that is text.
func (t *table) end(err error, head []byte) error {
	if err == nil {
		err = t.settleOthers(head)
	}
	if !errors.Is(err, errNoEvents) {
		return err
	}
	if t.origin.named {
		return fmt.Errorf("%w; name its columns with --column FIELD=NAME", err)
	}
	if doubt := doubtAbout(t.origin, head); doubt != "" {
		return fmt.Errorf("%w, yet %s; mend it, name its columns with --column FIELD=NAME, or %s", err, doubt, wayPast(t.origin))
	}
	t.file.PassedOver = "it holds no events"
	return nil
}

func (t *table) settleOthers(head []byte) error {
	switch {
	case t.events == 0 && (t.others > 0 || looksLikeRows(head)):
		return fmt.Errorf("%w: no row has topics and data, or columns such as amount0 and tick_lower", errNoEvents)
	case t.firstPlaced != 0:
		return fmt.Errorf("%s %d: %w", t.file.unit, t.firstPlaced, t.untold())
	case t.others > 0:
		t.Omitted[Omission{fmt.Sprintf("of %s, from %s %d on", t.file.Path, t.file.unit, t.firstOther), "no block number, and nothing of an event"}] += t.others
	case t.strange > 0 && t.strange == t.events:
		t.file.PassedOver = "its rows are " + t.strangeness.What
	}
	return nil
}

func (t *table) keep(e *entry) error {
	s := &t.selection
	if s.Pool != nil && e.Pool == (Pool{}) && (e.V4 == s.Pool.IsID() || e.Kind > created) {
		e.Pool = *s.Pool
	}
	e.File = uint32(len(t.Files) - 1)
	switch {
	case e.Kind == omitted && e.objection == nil:
		if t.Omitted[e.omission]++; e.omission == foreign || e.omission == ofTokenID || e.omission == ofPair {
			t.strange, t.strangeness = t.strange+1, e.omission
		}
		return nil
	case s.Pool != nil && e.Pool != *s.Pool:
		t.Omitted[Omission{"of other pools", fmt.Sprintf("%s picks %v", s.PoolFrom, *s.Pool)}]++
		return nil
	case s.Manager != nil && (!e.V4 && e.Kind <= created || e.manager != nil && *e.manager != *s.Manager):
		t.Omitted[Omission{"of other contracts", fmt.Sprintf("the manager is %v", *s.Manager)}]++
		return nil
	case e.Kind == omitted:
		if t.Omitted[e.omission]++; t.strangers[e.Pool] == nil {
			t.strangers[e.Pool] = fmt.Errorf("%s: %s %d: %w", t.file.Path, t.file.unit, e.Row, e.objection)
		}
		return nil
	case e.objection != nil:
		return e.objection
	}

	if known, ok := t.Tiers[e.Pool]; e.tier != nil && (!ok || e.tier.Logged && !known.Logged) {
		t.Tiers[e.Pool] = *e.tier
	}
	if e.Kind == created {
		t.file.Creations++
		return t.create(e)
	}
	if err := t.noteFamily(e); err != nil {
		return err
	}
	t.Rows++
	t.file.Events++
	t.pools[e.Pool], t.Seen[e.Kind], t.scaled = true, true, t.scaled || e.scaled != 0
	t.file.layoutOf(&e.Event).measure(e)
	return t.add(&e.Event)
}

// noteFamily refuses a v4 pool under two managers, as on two chains: its id is the same on each.
func (t *table) noteFamily(e *entry) error {
	if t.hasV3 = t.hasV3 || !e.V4; e.V4 {
		t.Families[reference.UniswapV4] = true
	} else if e.family != nil {
		t.Families[*e.family] = true
	}
	if e.manager == nil {
		return nil
	}
	if first, known := t.managers[e.Pool]; known && first != *e.manager {
		return fmt.Errorf("the pool has events of two managers, %v and %v: choose one with --manager", first, *e.manager)
	}
	t.managers[e.Pool] = *e.manager
	return nil
}

// create refuses a second log that was taken for a pool's creation: it is some
// other event, with the pool's fee beside columns that are not understood.
func (t *table) create(e *entry) error {
	if !e.HasIndex {
		return nil
	}
	here := place{e.Block, e.Index}
	if first, known := t.creations[e.Pool]; known && first != here {
		return fmt.Errorf("%v was created in block %d, so this is no PoolCreated; %w", e.Pool, first.block, t.untold())
	}
	t.creations[e.Pool] = here
	return nil
}
