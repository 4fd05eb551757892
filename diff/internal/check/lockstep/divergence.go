package lockstep

import (
	"fmt"

	"github.com/diffharness/diffharness/internal/machine"
)

// Source is the check that a divergence came from.
type Source string

// The sources.
const (
	Bytecode    Source = "bytecode"
	Simulator   Source = "simulator"
	Expectation Source = "expectation"
	Property    Source = "property"
	Bound       Source = "bound"
	Chain       Source = "chain"
	Hook        Source = "hook"
)

// Sides names the side that is taken as right, and the side that is held against it.
func (s Source) Sides() (want, got string) {
	switch s {
	case Bytecode:
		return "reference", "bytecode"
	case Simulator:
		return "bytecode", "simulator"
	case Expectation:
		return "expected", "pool"
	case Chain:
		return "replay", "chain"
	case Hook:
		return "expected", "with the hook"
	}
	return "required", "pool"
}

// Row is one field, as both sides have it.
type Row struct {
	Field string `json:"field"`
	Want  string `json:"want"`
	Got   string `json:"got"`
}

// Differs reports whether the sides disagree.
func (r Row) Differs() bool { return r.Want != r.Got }

// Divergence is a check that failed.
type Divergence struct {
	Source Source
	// Topic is the op and the part of the pool that went wrong, such as "swap: fees".
	Topic string
	// Row is the first field that differs, and Rows all that were compared.
	Row
	Rows []Row
	// Traits are set for a simulator's swap, and Miss for its wrong amount.
	Traits Traits
	Miss   *Miss
	Circumstances
	// Kept is set if a simulator ran the op on a state of its own, and Building if the op is one that builds the starting state.
	Kept, Building bool
	// Detail is more for a reader, such as a process's standard error.
	Detail string
	// Costly marks a hang or a crash, which is slow to meet again.
	// Slow marks an op that uses all its gas.
	Costly, Slow bool

	// Allow is its name if it is a difference that a fork may intend.
	Allow string
	// Survivable is set if both sides are still in step after it.
	Survivable bool
	// Also holds the other survivable divergences of the same op.
	Also []*Divergence

	// Asked is the last questions that a simulator's process was asked, up to this one.
	Asked []Question

	// Key is the record, and Stray the write, that differed; if it was one.
	Key   *machine.Key
	Stray *machine.Write
	// Demand is set if a test can show it on a hook.
	Demand *Demand
	// usual is the name that a hook's refusal would have for an amount that is not huge.
	usual string
}

// Kind is the same for divergences that probably have one cause.
func (d *Divergence) Kind() string {
	kind := string(d.Source) + " " + d.Topic
	if hints := d.Cause.Hints(); len(hints) > 0 {
		kind += " (" + hints[0] + ")"
	}
	return kind
}

// Like reports whether two divergences are counted together.
func (d *Divergence) Like(other *Divergence) bool {
	return d.Circumstances == other.Circumstances && d.Topic == other.Topic && d.Source == other.Source
}

// Simplifies reports whether d may stand in for other as its simpler case: it
// is on the same topic, and depends on nothing that other did not.
func (d *Divergence) Simplifies(other *Divergence) bool {
	return d.Source == other.Source && d.Topic == other.Topic && d.Traits&^other.Traits == 0 && (other.Building || !d.Building)
}

// Blocks reports whether the sequence cannot go on. It can after a simulator's
// wrong answer, since the simulator is given the right state again.
func (d *Divergence) Blocks() bool { return !d.Survivable && (d.Source != Simulator || d.Costly) }

// All returns the divergence, and those in its Also.
func (d *Divergence) All() []*Divergence {
	first := *d
	first.Also = nil
	return append([]*Divergence{&first}, d.Also...)
}

func (d *Divergence) String() string {
	want, got := d.Source.Sides()
	return fmt.Sprintf("%s: %s %s, %s %s", d.Field, want, d.Want, got, d.Got)
}
