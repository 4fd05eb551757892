package lockstep

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/machine"
)

// A difference is a divergence that a fork may intend. It has a name by which
// it can be allowed, and both sides go on after it in the same state.
//
// These are the names. One that ends in a colon is followed by what it is about.
const (
	RevertReasons = "revert-reasons"
	ExtraStorage  = "extra-storage"

	removed      = "removed:"
	signature    = "signature:"
	getterFields = "getter:"
	listedCaller = "listed-callers:"
	extraEvent   = "extra-event:"
	missingEvent = "missing-event:"
	changedEvent = "changed-event:"
	extraCall    = "call:"
	callOrder    = "call-order:"
	openFunction = "open-function:"
	privileged   = "privileged-function:"

	ownFeeRule      = "protocol-fee"
	feeSent         = "protocol-fee-sent:"
	feeKept         = "protocol-fee-kept"
	bornInitialized = "initialized-by-factory"
	fixedOwner      = "fixed-owner"
	unguarded       = "no-delegatecall-guard"
	lenientCalls    = "accepts-malformed-calls"

	// These are a hook's. NoLiquidity is not met in an op: it lets a hook that refuses all providers have a verdict.
	NoLiquidity  = "no-outside-liquidity"
	take         = "take:"
	everything   = "everything"
	highFee      = "high-fee"
	refuses      = "refuses:"
	panics       = "panics:"
	exitDelayed  = "exit-delayed:"
	exitRefused  = "exit-refused:"
	roundTrip    = "round-trip"
	sharedState  = "shared-state"
	openCallback = "open-callback:"
	idleCallback = "idle-callback:"
	// hugeAmounts stands for all else in the name of a refusal of an amount that no real token has.
	hugeAmounts = "huge-amounts"
)

// aspects is what the report says to be the same unless a difference, or a divergence in a part, touches it.
var aspects = []aspect{
	{"amounts, prices and ticks", []string{"result", "slot0", "liquidity", "ticks", "callback", "outcome", "panic", "parameters"}},
	{"positions and their fees", []string{"positions", "fees", "write to another record"}},
	{"the oracle", []string{"oracle"}},
	{"the protocol's fee", []string{ownFeeRule, feeSent, feeKept}},
	{"token transfers", []string{"transfers", feeSent}},
	{"its functions", []string{removed, signature, getterFields, bornInitialized, lenientCalls}},
	{"who may call them", []string{listedCaller, fixedOwner, openFunction, privileged}},
	{"events", []string{extraEvent, missingEvent, changedEvent, "event"}},
	{"revert reasons", []string{RevertReasons}},
	{"storage", []string{ExtraStorage}},
	{"calls to other contracts", []string{extraCall, callOrder, "calls"}},
	{"state during callbacks", []string{"state during a call"}},
	{"the delegatecall guard", []string{unguarded}},
}

// hookAspects is the same for a hook.
var hookAspects = []aspect{
	{"the manager's state and all deltas", []string{"result", "slot0", "liquidity", "ticks", "outcome", "positions", "fees", "transfers", "claims", "event"}},
	{"callbacks refuse strangers", []string{letsIn, openCallback}},
	{"strangers change nothing", []string{letsTake, openFunction, privileged}},
	{"bits, permissions and callbacks agree", []string{belies, idleCallback}},
	{"nothing that it returns is ignored", []string{isIgnored}},
	{"its deltas settle", []string{unsettled, malformed}},
	{"a quote is what is paid", []string{quotesFalse}},
	{"its take is within the limit", []string{take, highFee, quotesFalse}},
	{"it refuses nothing", []string{refuses, panics, exitDelayed, exitRefused, unsettled, malformed, belies, NoLiquidity}},
	{"providers can leave", []string{exitDelayed, exitRefused, unsettled, malformed, belies, NoLiquidity}},
	{"no round trip gains", []string{roundTrip}},
	{"its pools are apart", []string{sharedState}},
}

type aspect struct {
	name    string
	touches []string
}

// Untouched returns the aspects of a pool, or of a hook, that none of some topics of divergences, or names of differences, is about.
func Untouched(kinds []string, ofHook bool) (names []string) {
	all := aspects
	if ofHook {
		all = hookAspects
	}
	for _, aspect := range all {
		if !slices.ContainsFunc(aspect.touches, func(part string) bool {
			return slices.ContainsFunc(kinds, func(kind string) bool { return strings.HasPrefix(kind, part) || strings.HasSuffix(kind, ": "+part) })
		}) {
			names = append(names, aspect.name)
		}
	}
	return names
}

// CheckName refuses a name that no difference can have.
func CheckName(name string) error {
	known := []string{
		RevertReasons, ExtraStorage, removed, signature, getterFields, listedCaller, extraEvent, missingEvent, changedEvent, extraCall, callOrder,
		openFunction, privileged, ownFeeRule, feeSent, feeKept, bornInitialized, fixedOwner, unguarded, lenientCalls,
		NoLiquidity, take, highFee, refuses, panics, exitDelayed, exitRefused, roundTrip, sharedState, openCallback, idleCallback,
	}
	if kind, about, hasColon := strings.Cut(name, ":"); hasColon && about != "" && slices.Contains(known, kind+":") || !hasColon && slices.Contains(known, name) {
		return nil
	}
	return fmt.Errorf("%q is not the name of a difference; a run without --allow prints those that it meets", name)
}

// Leniency lists the differences that a fork has declared to be intended.
type Leniency []string

// Allows reports whether a difference is intended.
func (l Leniency) Allows(name string) bool { return name != "" && slices.Contains(l, name) }

// differ notes a difference.
func (c *comparison) differ(name string, row Row) {
	if !slices.ContainsFunc(c.met, func(d *Divergence) bool { return d.Allow == name }) {
		d := single(Bytecode, name, row)
		d.Allow, d.Survivable = name, true
		c.met = append(c.met, d)
	}
}

// object notes a divergence that can never be allowed, but leaves both sides in step.
func (c *comparison) object(d *Divergence) {
	if d.Survivable = true; !slices.ContainsFunc(c.met, func(other *Divergence) bool { return other.Topic == d.Topic }) {
		c.met = append(c.met, d)
	}
}

// unallowed returns what has been noted and is not allowed, as one divergence
// with the others in its Also; first goes before them, and may be nil.
func (s *Session) unallowed(first *Divergence) *Divergence {
	c := &s.comparison
	for _, d := range c.met {
		switch {
		case c.lenient.Allows(d.Allow):
			s.Tally.Fork.allow(d.Allow, 1)
		case first == nil:
			first = d
		default:
			first.Also = append(first.Also, d)
		}
	}
	c.met = c.met[:0]
	return first
}

// surveyed returns the divergences that show before any op.
func (s *Session) surveyed() *Divergence {
	c := &s.comparison
	if c.survey.Hook != nil {
		s.surveyedHook()
	}
	for getter := range machine.Fee {
		usual := len(c.survey.Fields(getter))
		switch words, reshaped := c.survey.Reshaped(getter); {
		case reshaped && words == 0:
			c.differ(removed+getter.String(), Row{getter.Signature(), "a record", "no such function"})
		case reshaped:
			c.differ(getterFields+getter.String(), Row{getter.Signature(), fmt.Sprint(usual, " fields"), fmt.Sprint(words, " fields, of which the known ones are compared")})
		}
	}
	for i := range c.survey.Construction {
		c.unexpected("the constructor", &c.survey.Construction[i])
	}
	return s.unallowed(nil)
}

// ForkStats counts what a fork has shown besides divergences.
type ForkStats struct {
	// Allowed counts how often each allowed difference was met.
	Allowed map[string]uint64 `json:"allowed,omitempty"`
	// Accepted holds, for the selector of an added function, whose calls succeeded.
	Accepted map[string]Callers `json:"accepted,omitempty"`
	// OtherFees counts the ops for which the pool named another swap fee than its tier's.
	OtherFees uint64 `json:"otherFees,omitempty"`
}

// Callers is a set of kinds of caller.
type Callers uint8

// The kinds of caller.
const (
	ByStranger Callers = 1 << iota
	ByOwner
)

func (f *ForkStats) allow(name string, n uint64) {
	if f.Allowed == nil {
		f.Allowed = map[string]uint64{}
	}
	f.Allowed[name] += n
}

func (f *ForkStats) accept(selector string, by Callers) {
	if f.Accepted == nil {
		f.Accepted = map[string]Callers{}
	}
	f.Accepted[selector] |= by
}

// Merge adds other to f.
func (f *ForkStats) Merge(other *ForkStats) {
	f.OtherFees += other.OtherFees
	for name, n := range other.Allowed {
		f.allow(name, n)
	}
	for selector, by := range other.Accepted {
		f.accept(selector, by)
	}
}
