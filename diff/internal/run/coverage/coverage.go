package coverage

import (
	"math/bits"

	"github.com/diffharness/diffharness/internal/machine"
)

// Map has a byte of flags for each byte of the code.
type Map []byte

const (
	ran = 1 << iota
	jumped
	fellThrough
)

// Probe returns a function that records the instructions of code in m.
func (m Map) Probe(code []byte) func(pc int, stack []machine.Word) {
	return func(pc int, stack []machine.Word) {
		switch {
		case pc >= len(m):
		case code[pc] != JumpIf || len(stack) < 2:
			m[pc] |= ran
		case stack[len(stack)-2].IsZero():
			m[pc] |= ran | fellThrough
		default:
			m[pc] |= ran | jumped
		}
	}
}

// Ran reports whether the instruction at pc has run.
func (m Map) Ran(pc int) bool { return pc < len(m) && m[pc]&ran != 0 }

// Add records in m all that other has.
func (m Map) Add(other Map) {
	for pc, flags := range other {
		m[pc] |= flags
	}
}

// Share is how many of some things have run.
type Share struct {
	Run   int `json:"run"`
	Total int `json:"total"`
	// Bits has one for each that has run. It lets shards be joined exactly.
	Bits []byte `json:"bits,omitempty"`
}

func (s *Share) count(hit bool) {
	if s.Total%8 == 0 {
		s.Bits = append(s.Bits, 0)
	}
	if hit {
		s.Bits[s.Total/8] |= 1 << (s.Total % 8)
		s.Run++
	}
	s.Total++
}

func (s *Share) merge(other Share) {
	s.Run = 0
	for i := range min(len(s.Bits), len(other.Bits)) {
		s.Bits[i] |= other.Bits[i]
		s.Run += bits.OnesCount8(s.Bits[i])
	}
}

// Percent returns the share, rounded down to a tenth so that only all is 100.
func (s Share) Percent() float64 { return float64(1000*s.Run/max(s.Total, 1)) / 10 }

// Summary is the share of a pool's code that has run.
type Summary struct {
	Instructions Share `json:"instructions"`
	// Branches counts both ways out of each JUMPI.
	Branches Share `json:"branches"`
	// Missed lists the stretches that did not run, by first and last program counter.
	Missed [][2]int `json:"missed"`
}

// Summarize counts what m has recorded of code.
func (m Map) Summarize(code []byte) *Summary {
	s, extends := &Summary{Missed: [][2]int{}}, false
	for in := range Instructions(code) {
		flags := m[in.PC]
		s.Instructions.count(flags&ran != 0)
		if in.Op == JumpIf {
			s.Branches.count(flags&jumped != 0)
			s.Branches.count(flags&fellThrough != 0)
		}
		if flags&ran == 0 && extends {
			s.Missed[len(s.Missed)-1][1] = in.PC
		} else if flags&ran == 0 {
			s.Missed = append(s.Missed, [2]int{in.PC, in.PC})
		}
		extends = flags&ran == 0
	}
	return s
}

// Merge adds what has run in another run of the same code.
func (s *Summary) Merge(other *Summary) {
	s.Instructions.merge(other.Instructions)
	s.Branches.merge(other.Branches)
	both := [][2]int{}
	for _, a := range s.Missed {
		for _, b := range other.Missed {
			if first, last := max(a[0], b[0]), min(a[1], b[1]); first <= last {
				both = append(both, [2]int{first, last})
			}
		}
	}
	s.Missed = both
}
