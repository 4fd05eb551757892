package hook

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Limit is the largest share that a hook may take of each kind of op. That under "" is for the kinds not named.
type Limit map[Kind]*big.Rat

var shareSyntax = regexp.MustCompile(`^(?:([a-z-]+) *= *)?(\d{1,9}(?:\.\d{1,9})?) *(bps|bp|%)$`)

// ParseLimit reads a list such as "30bps" or "30bps,remove=1%". It may be empty.
func ParseLimit(text string) (Limit, error) {
	limit := Limit{}
	for item := range strings.FieldsFuncSeq(strings.ToLower(text), func(r rune) bool { return r == ',' }) {
		m := shareSyntax.FindStringSubmatch(strings.TrimSpace(item))
		if m == nil {
			return nil, fmt.Errorf("%.40q is not a share such as 30bps or 0.3%%, or one for a kind of op such as remove=1%%", item)
		}
		kind, unit := Kind(m[1]), big.NewRat(1, 10_000)
		if m[3] == "%" {
			unit = big.NewRat(1, 100)
		}
		value, _ := new(big.Rat).SetString(m[2]) // It matched.
		switch value.Mul(value, unit); {
		case kind != "" && !slices.Contains(Taxed, kind):
			return nil, fmt.Errorf("%.40q is not one of %v", kind, Taxed)
		case limit[kind] != nil:
			return nil, fmt.Errorf("%.40q sets a limit that is already set", item)
		case value.Cmp(one) > 0:
			return nil, fmt.Errorf("%.40q is more than everything", item)
		}
		limit[kind] = value
	}
	return limit, nil
}

// Of returns the limit for a kind.
func (l Limit) Of(kind Kind) *big.Rat {
	for _, key := range []Kind{kind, ""} {
		if l[key] != nil {
			return l[key]
		}
	}
	return new(big.Rat)
}

// Allows reports whether a cut is within the limit. A hook that may take some may round that up.
func (l Limit) Allows(c *Cut) bool {
	most := l.Of(c.Kind)
	return c.Share.Sign() == 0 || most.Sign() > 0 && c.Rounded.Cmp(most) <= 0
}

// String returns the limit as ParseLimit reads it.
func (l Limit) String() string {
	var items []string
	for _, kind := range append([]Kind{""}, Taxed...) {
		if l[kind] != nil {
			bps := new(big.Rat).Mul(l[kind], big.NewRat(10_000, 1)).FloatString(9)
			items = append(items, strings.TrimPrefix(fmt.Sprintf("%s=%sbps", kind, strings.TrimSuffix(strings.TrimRight(bps, "0"), ".")), "="))
		}
	}
	return strings.Join(items, ",")
}

// Bps returns a share for a reader, in basis points.
func Bps(share float64) string {
	digits := 4
	if share >= 0.1 {
		digits = 5
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(share*10_000, 'g', digits, 64), 64) // It was just written.
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
