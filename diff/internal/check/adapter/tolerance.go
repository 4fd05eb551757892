package adapter

import (
	"fmt"
	"math/big"
	"regexp"
)

// Tolerance is how far an amount may be off. The zero value allows nothing.
type Tolerance struct {
	text     string
	size     *big.Rat
	relative bool
}

var toleranceForm = regexp.MustCompile(`^\s*(?:(\d{1,78})\s*(?:wei)?|(\d{1,9}(?:\.\d{1,30})?)\s*bps?)\s*$`)

// ParseTolerance reads a tolerance such as "2wei" or "0.5bps". "" is none.
func ParseTolerance(text string) (Tolerance, error) {
	if text == "" {
		return Tolerance{}, nil
	}
	m := toleranceForm.FindStringSubmatch(text)
	if m == nil {
		return Tolerance{}, fmt.Errorf("the tolerance %q is neither whole wei, such as 2wei, nor basis points, such as 0.5bps", text)
	}
	t := Tolerance{text: m[1] + " wei", relative: m[2] != ""}
	if t.relative {
		t.text = m[2] + " bps"
	}
	if t.size, _ = new(big.Rat).SetString(m[1] + m[2]); t.size.Sign() == 0 {
		return Tolerance{}, nil
	}
	return t, nil
}

// Exact reports whether nothing is tolerated.
func (t Tolerance) Exact() bool { return t.size == nil }

func (t Tolerance) String() string { return t.text }

func (t Tolerance) allows(excess, want *big.Int) bool {
	if t.Exact() {
		return excess.Sign() == 0
	}
	limit := t.size
	if t.relative {
		limit = new(big.Rat).Mul(limit, new(big.Rat).SetFrac(new(big.Int).Abs(want), big.NewInt(10_000)))
	}
	return new(big.Rat).SetInt(new(big.Int).Abs(excess)).Cmp(limit) <= 0
}

// measure returns the size of an error in wei, and in basis points of the
// right amount, or of one wei if that is zero.
func measure(excess, want *big.Int) (wei, basisPoints float64) {
	wei, _ = new(big.Int).Abs(excess).Float64()
	whole, _ := new(big.Int).Abs(want).Float64()
	return wei, 10_000 * wei / max(whole, 1)
}
