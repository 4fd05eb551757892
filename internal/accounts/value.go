package accounts

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/internal/jsontree"
)

// field returns the value of a folded key; nil if it is null, or it or n is missing.
func field(n *jsontree.Node, key string) *jsontree.Node {
	if n == nil {
		return nil
	}
	for _, child := range n.Children {
		if child.Kind != jsontree.Null && jsontree.Fold(child.Key) == key {
			return child
		}
	}
	return nil
}

func scalar(n *jsontree.Node) string {
	if n == nil {
		return ""
	}
	return n.Text
}

func cutHexPrefix(text string) (digits string, found bool) {
	if len(text) >= 2 && strings.EqualFold(text[:2], "0x") {
		return text[2:], true
	}
	return text, false
}

func hexBytes(digits string) ([]byte, error) {
	data, err := hex.DecodeString(digits)
	if err != nil {
		return nil, fmt.Errorf("not hexadecimal: %w, after %d bytes", err, len(data))
	}
	return data, nil
}

// parseNumber reads digits without 0x as decimal, unless bareHex is set.
func parseNumber(text string, bareHex bool) (value uint256.Int, err error) {
	digits, isHex := cutHexPrefix(strings.TrimSpace(text))
	switch {
	case digits == "" && !isHex:
		err = errors.ErrUnsupported
	case isHex || bareHex:
		if digits = strings.TrimLeft(digits, "0"); digits != "" {
			err = value.SetFromHex("0x" + digits)
		}
	default:
		err = value.SetFromDecimal(digits)
	}
	if err != nil {
		return value, fmt.Errorf("%.80q is not a whole number from 0 to 2^256-1, in decimal or with 0x", text)
	}
	return value, nil
}

func number(n *jsontree.Node, bareHex bool) (uint256.Int, error) {
	value, err := parseNumber(n.Text, bareHex)
	if err != nil {
		return value, n.Wrap(err)
	}
	return value, nil
}

// smallNumber is 0 for a missing node.
func smallNumber(n *jsontree.Node) (uint64, error) {
	if n == nil {
		return 0, nil
	}
	value, err := number(n, false)
	if err == nil && !value.IsUint64() {
		err = n.Wrap(fmt.Errorf("%.80s does not fit in 64 bits", n.Text))
	}
	return value.Uint64(), err
}

func code(n *jsontree.Node) ([]byte, error) {
	if n.Kind != jsontree.Scalar {
		return nil, n.Wrap(errors.New("code must be a string of hexadecimal"))
	}
	digits, _ := cutHexPrefix(strings.TrimSpace(n.Text))
	if len(digits) > 2*maxCodeSize {
		return nil, n.Wrap(fmt.Errorf("the code is larger than the limit of %d bytes", maxCodeSize))
	}
	data, err := hexBytes(digits)
	if err != nil {
		return nil, n.Wrap(err)
	}
	return data, nil
}
