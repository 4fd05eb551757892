package coverage

import (
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
)

// The opcodes by which constants are built and compared.
const (
	add, sub               = 0x01, 0x03
	less, equal, xor, not  = 0x10, 0x14, 0x18, 0x19
	shiftLeft              = 0x1b
	firstDup, lastExchange = 0x80, 0x9f
)

func (in *Instruction) pushes() bool   { return in.Op >= Push1 && in.Op <= Push32 }
func (in *Instruction) shuffles() bool { return in.Op >= firstDup && in.Op <= lastExchange }
func (in *Instruction) compares() bool {
	return in.Op >= less && in.Op <= equal || in.Op == sub || in.Op == xor
}

// Constants returns the numbers that code pushes, or that it builds from those
// at once as an optimizer does. Places to jump to are left out.
func Constants(code []byte) (constants []machine.Word) {
	all := slices.Collect(Instructions(code))
	var known []machine.Word // The top of the stack, as far as it is constant.
	for i, in := range all {
		top := len(known) - 1
		switch {
		case in.pushes():
			known = append(known, *new(machine.Word).SetBytes(in.Data))
			if isPlace(code, &known[top+1], all[i+1:min(i+5, len(all))]) {
				continue
			}
		case in.Op == not && top >= 0:
			known[top].Not(&known[top])
		case in.Op == shiftLeft && top > 0 && known[top].LtUint64(256):
			known[top-1].Lsh(&known[top-1], uint(known[top][0]))
			known = known[:top]
		case in.Op == sub && top > 0:
			known[top-1].Sub(&known[top], &known[top-1])
			known = known[:top]
		case in.Op == add && top > 0:
			known[top-1].Add(&known[top], &known[top-1])
			known = known[:top]
		default:
			known = known[:0]
			continue
		}
		constants = append(constants, known[len(known)-1])
	}
	return slices.DeleteFunc(constants, func(c machine.Word) bool { return c.IsZero() })
}

// isPlace reports whether a number that is pushed is a place in the code, by what follows it.
func isPlace(code []byte, n *machine.Word, next []Instruction) bool {
	if !n.LtUint64(uint64(len(code))) || code[n[0]] != JumpDest {
		return false
	}
	i := slices.IndexFunc(next, func(in Instruction) bool { return !in.shuffles() })
	return i < 0 || !next[i].compares()
}

// Selectors returns those that code's dispatcher branches on.
func Selectors(code []byte) (selectors [][]byte) {
	all := slices.DeleteFunc(slices.Collect(Instructions(code)), func(in Instruction) bool { return in.shuffles() })
	for i := range max(len(all)-3, 0) {
		in, test := all[i], all[i+1].Op
		if (len(in.Data) == 4 || len(in.Data) == 3) && (test == equal || test == sub || test == xor) && all[i+2].pushes() && all[i+3].Op == JumpIf {
			selectors = append(selectors, append(make([]byte, 4-len(in.Data)), in.Data...))
		}
	}
	return selectors
}
