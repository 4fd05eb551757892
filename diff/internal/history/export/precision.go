package export

import (
	"math/big"
	"strings"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// doubleBits is how many bits of an integer a double keeps.
const doubleBits = 53

// precision marks, for each kind of event in a file, the fields with a value
// that cannot have passed through a double. Those columns have all their digits.
type precision struct{ whole [reference.Observe]uint16 }

func (p *precision) measure(e *entry) {
	if e.raw {
		p.whole[e.Kind] = ^uint16(0)
	}
	fields := Fields(e.Kind)
	for i := range fields {
		if p.whole[e.Kind]&(1<<i) == 0 && isWide(&fields[i], e.Values[i]) && !fitsDouble(fields[i].Big(e.Values[i])) {
			p.whole[e.Kind] |= 1 << i
		}
	}
}

func isWide(f *machine.Field, w machine.Word) bool {
	if f.Signed {
		w.Abs(&w)
	}
	return f.Type != "address" && w.BitLen() > doubleBits
}

// fitsDouble reports whether n is a double, or one's 17 digits and then zeros.
func fitsDouble(n *big.Int) bool {
	digits, significant := digitsOf(n)
	return n.BitLen()-int(n.TrailingZeroBits()) <= doubleBits || significant <= min(17, digits-1)
}

func digitsOf(n *big.Int) (all, significant int) {
	text := new(big.Int).Abs(n).String()
	return len(text), len(strings.TrimRight(text, "0"))
}

// MayBeRounded reports whether n is what a double makes of a larger number.
// One that is merely round, in decimal or in binary, has fewer digits.
func MayBeRounded(n *big.Int) bool {
	_, significant := digitsOf(n)
	return n.BitLen() > doubleBits && fitsDouble(n) && significant >= 10 && n.BitLen()-int(n.TrailingZeroBits()) >= 24
}

// MayBeRounded reports whether a field of an event may have passed through a
// double: its value looks so, and none in its column shows otherwise.
func (x *Export) MayBeRounded(e *Event, name string) bool {
	fields := Fields(e.Kind)
	for i := range fields {
		if f := &fields[i]; f.Name == name {
			return x.Files[e.File].whole[e.Kind]&(1<<i) == 0 && isWide(f, e.Values[i]) && MayBeRounded(f.Big(e.Values[i]))
		}
	}
	return false
}
