package lockstep

import (
	"fmt"
	"strings"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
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
	// Traits are set for a simulator's swap. With ByTrait, they tell kinds apart.
	Traits  Traits
	ByTrait bool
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
	if hints := d.Traits.Hints(); d.ByTrait && len(hints) > 0 {
		kind += " (" + hints[0] + ")"
	}
	return kind
}

// Simplifies reports whether d may stand in for other as its simpler case: it
// is on the same topic, and depends on nothing that other did not.
func (d *Divergence) Simplifies(other *Divergence) bool {
	return d.Source == other.Source && d.Topic == other.Topic && d.Traits&^other.Traits == 0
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

// Traits are the circumstances of a swap in which implementations go wrong.
type Traits uint8

// The traits, most telling first.
const (
	RanOut Traits = 1 << iota
	PassedEmptyWord
	PassedWordEdge
	CrossedGap
	StartedOnBoundary
	EndedOnBoundary
	CrossedTick
	ExactOutput
)

var hints = []string{
	"ran out of liquidity", "passed an empty bitmap word", "passed the edge of a bitmap word", "crossed a gap without liquidity",
	"started on a boundary", "ended on a boundary", "crossed an initialized tick", "had an exact output",
}

// Hints puts the traits in words, each to follow "the swap".
func (t Traits) Hints() (list []string) {
	for i, hint := range hints {
		if t&(1<<i) != 0 {
			list = append(list, hint)
		}
	}
	return list
}

// Hint puts the traits in a sentence, or returns "".
func (t Traits) Hint() string {
	if t == 0 {
		return ""
	}
	return "the swap " + strings.Join(t.Hints(), "; ")
}

// TraitsOf returns the traits of a transition.
func TraitsOf(t *machine.Transition) (traits Traits) {
	steps := t.Result.Steps
	if len(steps) == 0 {
		return 0
	}
	set := func(trait Traits, holds bool) {
		if holds {
			traits |= trait
		}
	}
	first, last := &steps[0], &steps[len(steps)-1]
	set(ExactOutput, t.Op.AmountSpecified.Sign() < 0)
	set(RanOut, last.Liquidity.IsZero())
	// Dust that cannot move the price may follow the step onto a boundary.
	set(EndedOnBoundary, last.Stop >= reference.WordEdge || t.After.State().Tick != q96.TickAt(&last.To))
	set(StartedOnBoundary, first.Stop >= reference.WordEdge && first.From == first.To)
	for i := range steps {
		s := &steps[i]
		set(CrossedTick, s.Stop == reference.TickCrossed)
		if s.Liquidity.IsZero() {
			set(CrossedGap, !last.Liquidity.IsZero())
		} else if s.Stop == reference.WordEdge {
			set(PassedWordEdge, true)
			set(PassedEmptyWord, i > 0 && steps[i-1].Stop == reference.WordEdge)
		}
	}
	return traits
}
