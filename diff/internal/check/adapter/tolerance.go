package adapter

import (
	"cmp"
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// Tolerance is how far an amount may be off: by some wei, or by a share of
// itself, whichever is more. The zero value allows nothing.
type Tolerance struct {
	text             string
	wei, basisPoints *big.Rat
}

var toleranceForm = regexp.MustCompile(`^\s*(?:(\d{1,78})\s*(?:wei)?|(\d{1,9}(?:\.\d{1,30})?)\s*bps?)\s*$`)

// ParseTolerance reads a tolerance such as "2wei", "0.5bps" or "2wei,0.5bps". "" is none.
func ParseTolerance(text string) (Tolerance, error) {
	if text == "" {
		return Tolerance{}, nil
	}
	var given [2]string
	for part := range strings.SplitSeq(text, ",") {
		m := toleranceForm.FindStringSubmatch(part)
		// A bare number beside a comma may be half of "0,5bps" or of "1,000".
		if m == nil || part != text && !strings.ContainsAny(part, "wb") || given[0] != "" && m[1] != "" || given[1] != "" && m[2] != "" {
			return Tolerance{}, fmt.Errorf("the tolerance %q is neither whole wei, such as 2wei, nor basis points, such as 0.5bps, nor both, as 2wei,0.5bps", text)
		}
		given = [2]string{given[0] + m[1], given[1] + m[2]}
	}
	var parts []string
	size := func(digits, unit string) *big.Rat {
		size, _ := new(big.Rat).SetString(cmp.Or(strings.TrimLeft(digits, "0"), "0"))
		if size.Sign() != 0 {
			parts = append(parts, digits+unit)
		}
		return size
	}
	wei, basisPoints := size(given[0], " wei"), size(given[1], " bps")
	return Tolerance{strings.Join(parts, " or "), wei, basisPoints}, nil
}

// Exact reports whether nothing is tolerated.
func (t Tolerance) Exact() bool { return t.text == "" }

func (t Tolerance) String() string { return t.text }

func (t Tolerance) allows(excess, want *big.Int) bool {
	if t.Exact() || excess.Sign() == 0 {
		return excess.Sign() == 0
	}
	size, share := new(big.Rat).SetInt(new(big.Int).Abs(excess)), new(big.Rat).SetFrac(new(big.Int).Abs(want), big.NewInt(10_000))
	return size.Cmp(t.wei) <= 0 || size.Cmp(share.Mul(share, t.basisPoints)) <= 0
}

// measure returns the size of an error in wei, and in basis points of the
// right amount, or of one wei if that is zero.
func measure(excess, want *big.Int) (wei, basisPoints float64) {
	wei, _ = new(big.Int).Abs(excess).Float64()
	whole, _ := new(big.Int).Abs(want).Float64()
	return wei, 10_000 * wei / max(whole, 1)
}
