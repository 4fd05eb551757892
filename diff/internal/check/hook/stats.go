package hook

import (
	"slices"

	"github.com/diffharness/diffharness/reference"
)

// Stats is what a run has seen a hook do. Merging is the same in any order.
type Stats struct {
	Kinds map[Kind]*Figures `json:"kinds,omitempty"`
	// Fees is the lowest few of the LP fees that it has set, in millionths, and FeeRange spans all of them.
	Fees     []uint32 `json:"lpFees,omitempty"`
	FeeRange Range    `json:"lpFeeRange,omitzero"`
	// Calls counts its own calls of the manager.
	Calls uint64 `json:"managerCalls,omitempty"`
}

// Figures is Stats for one kind of op.
type Figures struct {
	// Offered counts the ops that the bare pool accepts, and Accepted those of them that went through.
	Offered  uint64 `json:"offered"`
	Accepted uint64 `json:"accepted"`
	// Take is the share taken, from 0 to 1, of the ops that are not dust. BySize is the same by the digits of their size.
	Take   Range         `json:"take,omitzero"`
	BySize map[int]Range `json:"takeByDigits,omitempty"`
	// Gas is what its callbacks used, and GasSum the total.
	Gas    Range  `json:"gas,omitzero"`
	GasSum uint64 `json:"gasSum,omitempty"`
}

// Range is the least and the most of Count values.
type Range struct {
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	Count uint64  `json:"count"`
}

func only(value float64) Range { return Range{value, value, 1} }

func (r Range) join(other Range) Range {
	if r.Count == 0 || other.Count == 0 {
		return Range{r.Low + other.Low, r.High + other.High, r.Count + other.Count}
	}
	return Range{min(r.Low, other.Low), max(r.High, other.High), r.Count + other.Count}
}

// Of returns the figures of a kind, to be counted up.
func (s *Stats) Of(kind Kind) *Figures {
	if s.Kinds == nil {
		s.Kinds = map[Kind]*Figures{}
	}
	if s.Kinds[kind] == nil {
		s.Kinds[kind] = &Figures{}
	}
	return s.Kinds[kind]
}

// Accept counts an op that went through, with the gas of its callbacks.
func (f *Figures) Accept(gas uint64) {
	f.Offered, f.Accepted, f.Gas, f.GasSum = f.Offered+1, f.Accepted+1, f.Gas.join(only(float64(gas))), f.GasSum+gas
}

// NoteCut counts a cut, unless one of the op's amounts is so small that its rounding would be all that shows.
func (f *Figures) NoteCut(c *Cut) {
	const leastBits = 30
	// A position may be all of one token, and a hook may trade where the pool has nothing.
	mayBeZero := c.Kind == Add || c.Kind == Remove || c.Bare == [2]reference.Int{}
	for _, amount := range c.Bare {
		if size := amount.Abs(); c.Size.BitLen() < leastBits || size.BitLen() < leastBits && (!mayBeZero || !size.IsZero()) {
			return
		}
	}
	share, _ := c.Share.Float64()
	f.Take = f.Take.join(only(share))
	f.joinSize(len(c.Size.String()), only(share))
}

func (f *Figures) joinSize(digits int, take Range) {
	if f.BySize == nil {
		f.BySize = map[int]Range{}
	}
	f.BySize[digits] = f.BySize[digits].join(take)
}

// MaxFees is how many different fees are kept.
const MaxFees = 8

// NoteFee counts the LP fee of a swap on a pool whose fee is the hook's to set.
func (s *Stats) NoteFee(fee uint32) { s.joinFees([]uint32{fee}, only(float64(fee))) }

func (s *Stats) joinFees(fees []uint32, span Range) {
	s.Fees = append(s.Fees, fees...)
	slices.Sort(s.Fees)
	s.Fees = slices.Compact(s.Fees)
	s.Fees, s.FeeRange = s.Fees[:min(len(s.Fees), MaxFees)], s.FeeRange.join(span)
}

// Merge adds other to s.
func (s *Stats) Merge(other *Stats) {
	s.joinFees(other.Fees, other.FeeRange)
	s.Calls += other.Calls
	for kind, from := range other.Kinds {
		if from == nil {
			continue
		}
		f := s.Of(kind)
		f.Offered, f.Accepted, f.GasSum = f.Offered+from.Offered, f.Accepted+from.Accepted, f.GasSum+from.GasSum
		f.Take, f.Gas = f.Take.join(from.Take), f.Gas.join(from.Gas)
		for digits, take := range from.BySize {
			f.joinSize(digits, take)
		}
	}
}
