package hookspec

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// names holds the addresses that a value may name, besides the accounts of a pool file. A nil one is not known yet.
type names map[string]*reference.Address

func accountNames(tokens [machine.Ether]reference.Address, usualManager bool) names {
	n := names{"ether": {}, "manager": nil}
	for i := range tokens {
		n[machine.CurrencyNames[i]] = &tokens[i]
	}
	if usualManager {
		n["manager"] = &machine.Manager
	}
	return n
}

func (n names) address(text string) (reference.Address, error) {
	address, named := n[text]
	switch {
	case common.IsHexAddress(text):
		return reference.Address(common.HexToAddress(text)), nil
	case address != nil:
		return *address, nil
	case !named && fixtures.AccountName(fixtures.Account(text)) == text:
		return fixtures.Account(text), nil
	}
	return reference.Address{}, fmt.Errorf("%.50q is neither an address of 40 hexadecimal digits nor a name that can stand for one", text)
}

// parse reads a value as cast does, and returns it as go-ethereum's encoder takes it: [1,2] is a list and (1,true) a struct.
func (n names) parse(t *abi.Type, text string) (any, error) {
	value := reflect.New(t.GetType()).Elem()
	if err := n.set(value, t, strings.TrimSpace(text)); err != nil {
		return nil, err
	}
	return value.Interface(), nil
}

func (n names) set(value reflect.Value, t *abi.Type, text string) error {
	switch t.T {
	case abi.IntTy, abi.UintTy:
		return setInteger(value, t, text)
	case abi.SliceTy, abi.ArrayTy, abi.TupleTy:
		return n.setItems(value, t, text)
	case abi.BoolTy:
		if text != "true" && text != "false" {
			return fmt.Errorf("%.40q is neither true nor false", text)
		}
		value.SetBool(text == "true")
	case abi.StringTy:
		if unquoted, err := strconv.Unquote(text); err == nil {
			text = unquoted
		}
		value.SetString(text)
	case abi.AddressTy:
		address, err := n.address(text)
		value.Set(reflect.ValueOf(common.Address(address)))
		return err
	case abi.BytesTy:
		data, err := parseHex(text)
		value.SetBytes(data)
		return err
	default:
		data, err := parseHex(text)
		if err == nil && len(data) != t.Size {
			err = fmt.Errorf("%.70q is not of %d bytes", text, t.Size)
		}
		reflect.Copy(value, reflect.ValueOf(data))
		return err
	}
	return nil
}

func parseHex(text string) ([]byte, error) {
	digits, prefixed := strings.CutPrefix(strings.TrimSpace(text), "0x")
	data, err := hex.DecodeString(digits)
	if err != nil || !prefixed {
		return nil, fmt.Errorf("%.40q is not 0x and pairs of hexadecimal digits", text)
	}
	return data, nil
}

// power is a number as Solidity's authors write it, such as 1e18. Unlike one in an export, it is exact.
var power = regexp.MustCompile(`^-?\d{1,78}(\.\d{1,78})?[eE]\d{1,2}$`)

func setInteger(value reflect.Value, t *abi.Type, text string) error {
	n, err := number.Parse(text)
	if power.MatchString(text) {
		if exact, _ := new(big.Rat).SetString(text); exact.IsInt() {
			n, err = exact.Num(), nil
		}
	}
	if err == nil {
		_, err = machine.Type(t.String()).Word(n)
	}
	switch {
	case err != nil:
		return err
	case value.CanInt():
		value.SetInt(n.Int64())
	case value.CanUint():
		value.SetUint(n.Uint64())
	default:
		value.Set(reflect.ValueOf(n))
	}
	return nil
}

func (n names) setItems(value reflect.Value, t *abi.Type, text string) error {
	brackets, count := "[]", t.Size
	if t.T == abi.TupleTy {
		brackets, count = "()", len(t.TupleElems)
	}
	items, err := split(text, brackets)
	if err != nil {
		return fmt.Errorf("%.40q is not a %v: %w", text, t, err)
	}
	if t.T == abi.SliceTy {
		value.Set(reflect.MakeSlice(value.Type(), len(items), len(items)))
	} else if len(items) != count {
		return fmt.Errorf("%.40q has %s, and a %v has %d", text, number.Plural(len(items), "value"), t, count)
	}
	for i, item := range items {
		if t.T == abi.TupleTy {
			err = n.set(value.Field(i), t.TupleElems[i], item)
		} else {
			err = n.set(value.Index(i), t.Elem, item)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// split returns the items between a pair of brackets. A comma inside other brackets, or inside quotes, is part of an item.
func split(text, brackets string) (items []string, err error) {
	if len(text) < 2 || text[0] != brackets[0] || text[len(text)-1] != brackets[1] {
		return nil, fmt.Errorf("it must stand between %c and %c", brackets[0], brackets[1])
	}
	if text = text[1 : len(text)-1]; strings.TrimSpace(text) == "" {
		return nil, nil
	}
	depth, start, quoted := 0, 0, false
	for i, r := range text {
		switch {
		case r == '"':
			quoted = !quoted
		case quoted:
		case r == '(' || r == '[':
			depth++
		case r == ')' || r == ']':
			depth--
		case r == ',' && depth == 0:
			items, start = append(items, strings.TrimSpace(text[start:i])), i+1
		}
	}
	if depth != 0 || quoted {
		return nil, errors.New("its brackets or quotes do not match")
	}
	return append(items, strings.TrimSpace(text[start:])), nil
}
