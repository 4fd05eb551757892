package lockstep

import (
	"errors"
	"maps"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Guest is a user's simulator. It is judged on each transition that the
// reference and the bytecode have agreed on.
type Guest interface {
	// Judge returns an error, which wraps ErrGuest, if the guest is broken
	// beyond this transition.
	Judge(t *machine.Transition, stats *GuestStats) (*Divergence, error)
	// Close ends the guest's process, if it has one. The next Judge starts another.
	Close()
}

// ErrGuest marks a guest that cannot be judged.
var ErrGuest = errors.New("the adapter failed")

// Question is an op that a guest was asked about.
type Question struct {
	Pool reference.Pool
	Op   reference.Op
	// Follows is set if Pool is what the question before led to.
	Follows bool
}

// GuestStats counts how a guest has fared.
type GuestStats struct {
	// Compared counts the ops that it answered, and Inexact those among them
	// that were wrong within the tolerance.
	Compared uint64 `json:"compared"`
	Inexact  uint64 `json:"inexact"`
	// Abilities counts the ops of each ability that it declared.
	Abilities map[string]Trial `json:"abilities,omitempty"`
	// Fields counts how often each field was compared.
	Fields map[string]uint64 `json:"fields"`
	// Declined counts the ops that it passed on, by its reason.
	Declined map[string]uint64 `json:"declined,omitempty"`
	// Unsupported counts the ops that it was not sent for want of an ability,
	// Outside those beyond its domain, and Unreached those on a state that it could not build.
	Unsupported uint64 `json:"unsupported"`
	Outside     uint64 `json:"outsideDomain,omitempty"`
	Unreached   uint64 `json:"unreached,omitempty"`
	// Effects counts the comparisons that would show a tick which a change of liquidity has left wrong.
	Effects uint64 `json:"effectsCompared,omitempty"`
	// Ordinary counts the ordinary ops among those compared.
	Ordinary uint64 `json:"ordinaryCompared,omitempty"`
	// Overquotes counts the answers that were better for the trader than the truth.
	Overquotes uint64 `json:"overquotes"`
	// The largest errors in an amount, in wei and in basis points of it.
	WorstWei         float64 `json:"worstWei"`
	WorstBasisPoints float64 `json:"worstBasisPoints"`
	// WorstOrdinary is the largest in basis points on an ordinary op.
	WorstOrdinary float64 `json:"worstOrdinaryBasisPoints,omitempty"`
}

// Trial counts the ops that show one ability.
type Trial struct {
	Offered  uint64 `json:"offered"`
	Compared uint64 `json:"compared"`
}

// Try adds to the trial of an ability.
func (g *GuestStats) Try(ability string, more Trial) {
	if g.Abilities == nil {
		g.Abilities = map[string]Trial{}
	}
	so := g.Abilities[ability]
	g.Abilities[ability] = Trial{so.Offered + more.Offered, so.Compared + more.Compared}
}

// maxReasons bounds Declined against reasons that quote the op.
const maxReasons = 8

// Decline counts n ops declined for a reason.
func (g *GuestStats) Decline(reason string, n uint64) {
	if g.Declined == nil {
		g.Declined = map[string]uint64{}
	}
	if g.Declined[reason] == 0 && len(g.Declined) >= maxReasons {
		reason = "other reasons"
	}
	g.Declined[reason] += n
}

// Field counts n comparisons of a field.
func (g *GuestStats) Field(name string, n uint64) {
	if g.Fields == nil {
		g.Fields = map[string]uint64{}
	}
	g.Fields[name] += n
}

// Merge adds other to g.
func (g *GuestStats) Merge(other *GuestStats) {
	g.Compared += other.Compared
	g.Inexact += other.Inexact
	g.Unsupported += other.Unsupported
	g.Outside += other.Outside
	g.Unreached += other.Unreached
	g.Effects += other.Effects
	g.Ordinary += other.Ordinary
	g.Overquotes += other.Overquotes
	g.WorstOrdinary = max(g.WorstOrdinary, other.WorstOrdinary)
	g.WorstWei, g.WorstBasisPoints = max(g.WorstWei, other.WorstWei), max(g.WorstBasisPoints, other.WorstBasisPoints)
	for ability, trial := range other.Abilities {
		g.Try(ability, trial)
	}
	for name, n := range other.Fields {
		g.Field(name, n)
	}
	for _, reason := range slices.Sorted(maps.Keys(other.Declined)) {
		g.Decline(reason, other.Declined[reason])
	}
}
