package export

import (
	"encoding/hex"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
)

var uint24Field, int24Field, uint32Field, uint64Field = machine.Type("uint24"), machine.Type("int24"), machine.Type("uint32"), machine.Type("uint64")

// wordLength is that of 32 bytes in hexadecimal, with their prefix.
const wordLength = len("0x") + 64

func isHex(text string) bool {
	return len(text) >= 2 && (text[0] == '0' || text[0] == '\\') && (text[1] == 'x' || text[1] == 'X') // 0x, or PostgreSQL's \x.
}

func integer(c *cell, f machine.Field) (w machine.Word, err error) {
	text := strings.TrimSuffix(c.text, "n") // JavaScript's BigInt.
	if isHex(text) {
		text = "0x0" + text[2:] // Etherscan's zero has no digit.
	}
	n, err := number.Parse(text)
	if err == nil && f.Signed && len(c.text) == wordLength && isHex(c.text) && n.Bit(255) == 1 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), 256)) // A whole word is in two's complement.
	}
	return fit(c, f, n, err)
}

func fit(c *cell, f machine.Field, n *big.Int, err error) (w machine.Word, _ error) {
	if err == nil {
		w, err = f.Word(n)
	}
	if err != nil {
		return w, fmt.Errorf("%s: %w", c.key, err)
	}
	return w, nil
}

var (
	decimal = regexp.MustCompile(`^([+-]?)(\d{0,100})(?:[.,](\d{0,100}))?(?:[eE]([+-]?\d{1,2}))?$`)
	// A comma beside a point, or beside another, separates thousands. One alone before three digits may.
	grouped   = regexp.MustCompile(`^[+-]?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,})$`)
	ambiguous = regexp.MustCompile(`^[+-]?[1-9]\d{0,2},\d{3}$`)
)

// unscale returns an amount in whole tokens as one in their smallest units.
func unscale(text string, decimals int) (*big.Int, error) {
	plain := strings.Replace(text, "−", "-", 1)
	if grouped.MatchString(plain) {
		plain = strings.ReplaceAll(plain, ",", "")
	}
	m := decimal.FindStringSubmatch(plain)
	switch {
	case m == nil || m[2]+m[3] == "":
		return nil, fmt.Errorf("%.80q is not a number", text)
	case ambiguous.MatchString(plain):
		return nil, fmt.Errorf("%q has a decimal comma, or else a thousands separator: write it with a point", text)
	}
	exponent, _ := strconv.Atoi(m[4]) // It is 0 if absent.
	digits, shift := m[2]+m[3], decimals+exponent-len(m[3])
	if shift < 0 {
		kept := max(len(digits)+shift, 0)
		if strings.Trim(digits[kept:], "0") != "" {
			return nil, fmt.Errorf("%q has more decimals than the %d of --decimals: those are another token's, or it has passed through a double and lost digits", text, decimals)
		}
		digits, shift = digits[:kept], 0
	}
	n, _ := new(big.Int).SetString(m[1]+"0"+digits+strings.Repeat("0", shift), 10)
	return n, nil
}

// tokenOf returns the token that a field is an amount of, if it is one.
func tokenOf(field string) (token int, isAmount bool) {
	switch field {
	case "amount0", "paid0", "protocolFeesToken0":
		return 0, true
	case "amount1", "paid1", "protocolFeesToken1":
		return 1, true
	}
	return 0, false
}

// hasFraction reports whether a number that could not be read may be in whole tokens.
func hasFraction(text string) bool {
	m := decimal.FindStringSubmatch(text)
	return grouped.MatchString(text) || m != nil && (m[4] == "" || m[4][0] == '-')
}

func hexBytes(c *cell) ([]byte, error) {
	text := c.text
	if isHex(text) {
		text = text[2:]
	}
	data, err := hex.DecodeString(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %.80q is not hexadecimal", c.key, c.text)
	}
	return data, nil
}

func hexInto(dst []byte, c *cell) error {
	data, err := hexBytes(c)
	if err == nil && len(data) != len(dst) {
		return fmt.Errorf("%s: %.80q is not %d bytes long", c.key, c.text, len(dst))
	}
	copy(dst, data)
	return err
}

// parseTime returns 0 for what it cannot read. No log depends on the time.
func parseTime(text string) uint32 {
	if seconds, err := strconv.ParseUint(strings.TrimSuffix(text, "n"), 0, 64); err == nil {
		for seconds >= 1e11 { // Milliseconds, or finer.
			seconds /= 1000
		}
		return uint32(seconds)
	}
	if len(text) >= len(time.DateTime) {
		if t, err := time.Parse(time.DateTime, strings.Replace(text[:len(time.DateTime)], "T", " ", 1)); err == nil {
			return uint32(t.Unix())
		}
	}
	return 0
}
