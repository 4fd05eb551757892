package hookspec

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// choice is some kinds of pool: each fee with each spacing, of tokens or of ether.
type choice struct {
	fees, spacings, ticks []int64
	native                []bool
	// currencies has the tokens that it gives addresses to.
	currencies [2]reference.Address
}

// usual is what a hook is offered of all that the user does not say. Some oracles take only the widest spacing.
func usual() choice {
	return choice{
		fees: []int64{3000, 500, 10000, 100, 0, reference.DynamicFee}, spacings: []int64{60, 200, 1, reference.MaxTickSpacingV4, 10},
		ticks: []int64{0}, native: []bool{false, true},
	}
}

// parsePools returns the kinds of pool that some lists of KEY=VALUE name, and the addresses of the harness's three tokens.
func parsePools(texts []string) (pools []machine.HookPool, tokens [machine.Ether]reference.Address, err error) {
	if len(texts) == 0 {
		texts = []string{""}
	}
	var given [2]reference.Address
	for _, text := range texts {
		c := usual()
		for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
			if err := c.set(item); err != nil {
				return nil, tokens, fmt.Errorf("%.60q: %w", item, err)
			}
		}
		for i, currency := range c.currencies {
			if given[i] = cmp.Or(given[i], currency); currency != given[i] && currency != (reference.Address{}) {
				return nil, tokens, fmt.Errorf("currency%d is both %v and %v: make a run for each pair", i, given[i], currency)
			}
		}
		for _, native := range c.native {
			for _, fee := range c.fees {
				for _, spacing := range c.spacings {
					pool := machine.HookPool{Native: native, Fee: uint32(fee), TickSpacing: int32(spacing), SqrtPriceX96: q96.SqrtPriceAt(int32(c.ticks[0]))}
					if !slices.Contains(pools, pool) {
						pools = append(pools, pool)
					}
				}
			}
		}
	}
	tokens, err = neighbours(given)
	return pools, tokens, err
}

func (c *choice) set(item string) error {
	key, value, _ := strings.Cut(item, "=")
	value = strings.TrimSpace(value)
	number := func(into *[]int64, least, most int64) error {
		n, err := strconv.ParseInt(value, 0, 32)
		if *into = []int64{n}; err != nil || n < least || n > most {
			return fmt.Errorf("it must be a whole number from %d to %d", least, most)
		}
		return nil
	}
	switch key = plain(strings.TrimSpace(key)); {
	case key == "fee" && (value == "dynamic" || value == "0x800000"):
		c.fees = []int64{reference.DynamicFee}
	case key == "fee" && value == "static":
		c.fees = slices.DeleteFunc(c.fees, func(fee int64) bool { return fee == reference.DynamicFee })
	case key == "fee":
		return number(&c.fees, 0, reference.FeeScale)
	case key == "tickspacing":
		return number(&c.spacings, 1, reference.MaxTickSpacingV4)
	case key == "tick":
		return number(&c.ticks, q96.MinTick, q96.MaxTick-1)
	case key != "currency0" && key != "currency1":
		return errors.New("a pool has fee (a number, static or dynamic), tickSpacing, currency0, currency1 and tick")
	case key == "currency0" && (value == "ether" || value == common.Address{}.Hex()):
		c.native = []bool{true}
	case key == "currency0" && value == "token0":
		c.native = []bool{false}
	case key == "currency1" && value == "token1":
	case !common.IsHexAddress(value):
		return errors.New("it must be a token's address, of 40 hexadecimal digits; currency0 may also be ether")
	default:
		if c.currencies[key[len(key)-1]-'0'] = reference.Address(common.HexToAddress(value)); key == "currency0" {
			c.native = []bool{false}
		}
	}
	return nil
}

// neighbours returns three tokens in ascending order. Those that are not given stand next to those that are.
func neighbours(given [2]reference.Address) (tokens [machine.Ether]reference.Address, err error) {
	beside := func(a reference.Address, step int64) reference.Address {
		return new(machine.Word(reference.Int(machine.Addr(a)).Add(reference.NewInt(step)))).Bytes20()
	}
	if given == [2]reference.Address{} {
		return [machine.Ether]reference.Address(machine.Currencies[:]), nil
	}
	tokens[0], tokens[1] = cmp.Or(given[0], beside(given[1], -1)), cmp.Or(given[1], beside(given[0], 1))
	tokens[2] = beside(tokens[1], 1)
	for i, token := range tokens {
		if i > 0 && bytes.Compare(tokens[i-1][:], token[:]) >= 0 {
			return tokens, errors.New("currency1 must be a higher address than currency0")
		} else if token != fixtures.Callable(token) || token == (reference.Address{}) {
			return tokens, fmt.Errorf("no token can stand at %v", token)
		}
	}
	return tokens, nil
}
