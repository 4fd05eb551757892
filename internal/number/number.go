// Package number reads and writes the large integers of a pool. None of them
// ever passes through a float.
package number

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// The causes for which Parse refuses text that does look like a number.
var (
	errRounded   = errors.New("it is in scientific notation, so a float or a spreadsheet may have rounded it; write every digit, as text")
	errFraction  = errors.New("it has a fraction, so it may be scaled by a token's decimals; write the whole number of smallest units")
	errAmbiguous = errors.New("it has a thousands separator, or else is scaled by a token's decimals; write the digits alone, in smallest units")
)

// maxLength is far above the 78 digits of 2^256, and keeps parsing quick.
const maxLength = 200

var (
	scientific = regexp.MustCompile(`^\d*[.,]?\d*[eE][+-]?\d+$`)
	fraction   = regexp.MustCompile(`^(\d*)[.,](\d+)$`)
	// One comma alone could be a decimal comma, so it takes two.
	grouped = regexp.MustCompile(`^\d{1,3}((,\d{3}){2,}|(_\d{3})+)$`)
)

// Parse reads a decimal or 0x-prefixed hexadecimal integer with an optional sign.
func Parse(text string) (*big.Int, error) {
	if len(text) > maxLength {
		return nil, fmt.Errorf("a number of %d characters is too long", len(text))
	}
	digits, negative := strings.CutPrefix(strings.Replace(strings.TrimSpace(text), "−", "-", 1), "-")
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	base := 10
	if len(digits) > 2 && strings.EqualFold(digits[:2], "0x") {
		digits, base = digits[2:], 16
	}
	n, ok := new(big.Int).SetString(digits, base)
	if !ok && base == 10 {
		plain, err := plainDigits(digits)
		if err != nil {
			return nil, fmt.Errorf("%q is not an exact integer: %w", text, err)
		}
		n, ok = new(big.Int).SetString(plain, base)
	}
	if !ok || digits[0] == '-' || digits[0] == '+' {
		return nil, fmt.Errorf("%q is not an integer", text)
	}
	if negative {
		n.Neg(n)
	}
	return n, nil
}

// plainDigits undoes the spellings that lose nothing, and names those that may.
func plainDigits(s string) (string, error) {
	if grouped.MatchString(s) {
		return strings.NewReplacer(",", "", "_", "").Replace(s), nil
	}
	if scientific.MatchString(s) {
		return "", errRounded
	}
	m := fraction.FindStringSubmatch(s)
	if m == nil {
		return s, nil
	}
	if len(m[1]) <= 3 && len(m[2]) == 3 && m[1] != "0" {
		return "", errAmbiguous
	}
	if strings.Trim(m[2], "0") == "" { // As data frames and decimal columns write integers.
		return m[1], nil
	}
	return "", errFraction
}

// LooksRounded reports whether n is what a float64 prints: too large for a
// float to hold every integer near it, yet unchanged by a trip through one.
// Round numbers look the same, so it is a hint for a value already known to
// be wrong, not a test.
func LooksRounded(n *big.Int) bool {
	if n.BitLen() <= 56 {
		return false
	}
	f, accuracy := n.Float64()
	return accuracy == big.Exact || strconv.FormatFloat(f, 'f', -1, 64) == n.String()
}

// Units writes n smallest units of a token with the given decimals, in full.
func Units(n *big.Int, decimals int) string {
	digits := new(big.Int).Abs(n).String()
	digits = strings.Repeat("0", max(0, decimals+1-len(digits))) + digits
	point := len(digits) - decimals
	text := strings.TrimSuffix(digits[:point]+"."+strings.TrimRight(digits[point:], "0"), ".")
	if n.Sign() < 0 {
		return "-" + text
	}
	return text
}

// Count writes n with thousands separators.
func Count[T ~int | ~int64 | ~uint64](n T) string {
	text := fmt.Sprint(n)
	for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Plural writes a count and its noun, which must take a plain "s".
func Plural[T ~int | ~int64 | ~uint64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return Count(n) + " " + noun + "s"
}
