package export

import (
	"fmt"
	"math/big"
	"strings"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
)

// A double keeps this many bits of an integer, and is printed with this many digits.
const doubleBits, doubleDigits = 53, 17

// digits is what the values of one column show about whether they have them all.
type digits struct {
	// whole is set by a value that cannot have passed through a double.
	whole bool
	// wide counts the values that a double cannot hold by their size, and
	// evidence the bits that they would have had to end in by chance.
	wide, evidence int
	// scaled counts the values other than zero that were given in whole tokens,
	// and zeros is the least number of places that they leave unused.
	scaled, zeros int
}

func (d *digits) measure(f *machine.Field, w machine.Word, scaled bool) {
	if scaled && !w.IsZero() {
		if all, significant := digitsOf(f.Big(w)); d.scaled == 0 || all-significant < d.zeros {
			d.zeros = all - significant
		}
		d.scaled++
	}
	if d.whole || !isWide(f, w) {
		return
	}
	n := f.Big(w)
	if d.whole = !fitsDouble(n); MayBeRounded(n) {
		d.wide, d.evidence = d.wide+1, d.evidence+n.BitLen()-doubleBits
	}
}

// loss says how the column has lost digits, if chance cannot explain how all of its values end; or returns "".
func (d *digits) loss() string {
	const fewest, enoughBits, enoughPlaces = 3, 24, 8
	switch {
	case !d.whole && d.wide >= fewest && d.evidence >= enoughBits:
		return fmt.Sprintf("has passed through a double: none of its %s large values has more than a double's %d digits", number.Count(d.wide), doubleDigits)
	case d.scaled >= fewest && d.scaled*d.zeros >= enoughPlaces:
		return fmt.Sprintf("has been rounded: none of its %s values has the token's last %s", number.Count(d.scaled), number.Plural(d.zeros, "decimal"))
	}
	return ""
}

func isWide(f *machine.Field, w machine.Word) bool {
	if f.Signed {
		w.Abs(&w)
	}
	return f.Type != "address" && f.Type != "bytes32" && w.BitLen() > doubleBits
}

// fitsDouble reports whether n is a double, or one's digits and then zeros.
func fitsDouble(n *big.Int) bool {
	all, significant := digitsOf(n)
	return n.BitLen()-int(n.TrailingZeroBits()) <= doubleBits || significant <= min(doubleDigits, all-1)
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

// column returns what is known of the column that an event has a field from, or nil.
func (x *Export) column(e *Event, name string) *digits {
	if i := e.field(name); i >= 0 && !e.Raw {
		return &x.Files[e.File].layoutOf(e).digits[i]
	}
	return nil
}

// MayBeRounded reports whether a field of an event may have passed through a
// double: its value looks so, and none in its column shows otherwise.
func (x *Export) MayBeRounded(e *Event, name string) bool {
	d := x.column(e, name)
	if d == nil || d.whole {
		return false
	}
	f := &e.Fields()[e.field(name)]
	return isWide(f, e.Value(name)) && MayBeRounded(f.Big(e.Value(name)))
}

// MayBeCut reports whether a field of an event was given in whole tokens, and
// is off by less than the last place that its column uses.
func (x *Export) MayBeCut(e *Event, name string, gap *big.Int) bool {
	d := x.column(e, name)
	return d != nil && d.zeros > 0 && len(new(big.Int).Abs(gap).String()) <= d.zeros
}

// LostDigits names a column that has lost digits in all of its rows, and says what can be done; or returns "".
func (x *Export) LostDigits() string {
	for _, f := range x.Files {
		for _, l := range f.layouts {
			if loss := l.loss(); loss != "" {
				return "in " + f.Path + ", " + loss
			}
		}
	}
	return ""
}
