package adapter

import (
	"fmt"
	"math/big"
	"strconv"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Call is a small function with its arguments.
type Call struct {
	name string
	// arguments are keys and values as JSON.
	arguments [][2]string
	results   []field
	// trivial marks a call whose answer shows nothing of the function.
	trivial bool
}

// field is the right value of one of a reply's keys.
type field struct {
	name string
	want []*big.Int
	// For an amount of a token, favour is the sign of an error that favours the caller. Otherwise it is 0.
	favour, token int
}

func (c *Call) members() string {
	text := fmt.Sprintf(`"op": %q`, c.name)
	for _, argument := range c.arguments {
		text += fmt.Sprintf(", %q: %s", argument[0], argument[1])
	}
	return text
}

func (c *Call) small(key string, n int32) *Call { return c.with(key, fmt.Sprint(n)) }

func (c *Call) large(key string, n uint256.Int) *Call { return c.with(key, strconv.Quote(n.Dec())) }

func (c *Call) with(key, json string) *Call {
	c.arguments = append(c.arguments, [2]string{key, json})
	return c
}

func (c *Call) gives(name string, want *big.Int, favour, token int) *Call {
	c.results = append(c.results, field{name, []*big.Int{want}, favour, token})
	return c
}

// calls returns the declared functions that the bytecode has just shown the results of.
func (j *Judge) calls(t *machine.Transition) (calls []*Call) {
	add := func(name string, build func(*Call) *Call) {
		if j.Has(name) {
			calls = append(calls, build(&Call{name: name}))
		}
	}
	priceAt := func(tick int32) {
		add(scope.SqrtPriceAtTick, func(c *Call) *Call {
			return c.small("tick", tick).gives("sqrtPriceX96", new(q96.SqrtPriceAt(tick)).ToBig(), 0, 0)
		})
	}
	op, after := &t.Op, t.After.State()
	before, change := t.Before.Position(op.PositionKey()), scope.LiquidityChange(op)
	switch {
	case !j.Has(scope.Functions...) || !scope.IsPlain(t):
	case op.Kind == reference.Initialize && op.SqrtPriceX96 == q96.MaxSqrtPrice():
		priceAt(q96.MaxTick) // It is the least price that a pool refuses.
	case t.Result.Err != nil:
	case op.Kind == reference.Initialize, op.Kind == reference.Swap:
		if op.Kind == reference.Initialize && q96.SqrtPriceAt(after.Tick) == after.SqrtPriceX96 {
			priceAt(after.Tick)
		}
		// After a crossing downwards, the pool's tick is not its price's.
		if after.Tick == q96.TickAt(&after.SqrtPriceX96) {
			add(scope.TickAtSqrtPrice, func(c *Call) *Call {
				return c.large("sqrtPriceX96", after.SqrtPriceX96).gives("tick", big.NewInt(int64(after.Tick)), 0, 0)
			})
		}
	case op.Kind == reference.Mint, op.Kind == reference.Burn, op.Kind == reference.ModifyLiquidity:
		if change.Sign() != 0 {
			priceAt(op.TickLower)
			priceAt(op.TickUpper)
			add(scope.PositionAmounts, func(c *Call) *Call { return c.ofAmounts(t, change) })
		}
		// What is owed wraps at 128 bits, which a function need not do.
		if fees, fit := earned(&before, t.After.Position(op.PositionKey())); fit && !before.Liquidity.IsZero() {
			add(scope.PositionFees, func(c *Call) *Call { return c.ofFees(&t.Before, &before, fees) })
		}
	}
	return calls
}

// ofAmounts asks for the tokens behind a change of liquidity.
func (c *Call) ofAmounts(t *machine.Transition, change reference.Int) *Call {
	s := t.Before.State()
	c.large("sqrtPriceX96", s.SqrtPriceX96).small("tick", s.Tick).small("tickLower", t.Op.TickLower).small("tickUpper", t.Op.TickUpper)
	c.large("liquidity", change.Abs()).with("roundUp", strconv.FormatBool(change.Sign() > 0))
	for token, amount := range t.Result.Amount {
		if t.Op.ForV4 { // There, the fees are paid out with it.
			amount = amount.Add(reference.Int(t.Result.Fee[token]))
		}
		c.gives(fmt.Sprint("amount", token), new(amount.Abs()).ToBig(), -change.Sign(), token)
	}
	return c
}

// earned returns the fees that a position has been credited between two of its states, and whether they fit in 128 bits.
func earned(before *reference.Position, after reference.Position) (fees reference.Pair, fit bool) {
	for token := range fees {
		var growth uint256.Int
		growth.Sub(&after.FeeGrowthInsideLastX128[token], &before.FeeGrowthInsideLastX128[token])
		fees[token], _ = q96.MulDiv(&growth, &before.Liquidity, &uint256.Int{2: 1}, q96.Down) // Liquidity < 2^128
	}
	return fees, max(fees[0].BitLen(), fees[1].BitLen()) <= 128
}

// ofFees asks for what a position has earned since it last changed.
func (c *Call) ofFees(pool *reference.Pool, position *reference.Position, fees reference.Pair) *Call {
	s := pool.State()
	lower, _ := pool.Tick(position.TickLower)
	upper, _ := pool.Tick(position.TickUpper)
	c.small("tick", s.Tick).small("tickLower", position.TickLower).small("tickUpper", position.TickUpper).large("liquidity", position.Liquidity)
	for token := range fees {
		key := func(pattern string) string { return fmt.Sprintf(pattern, token) }
		c.large(key("feeGrowthGlobal%dX128"), s.FeeGrowthX128[token])
		c.large(key("feeGrowthOutside%dLowerX128"), lower.Outside.FeeGrowthX128[token])
		c.large(key("feeGrowthOutside%dUpperX128"), upper.Outside.FeeGrowthX128[token])
		c.large(key("feeGrowthInside%dLastX128"), position.FeeGrowthInsideLastX128[token])
		c.gives(key("fees%d"), fees[token].ToBig(), 1, token)
	}
	c.trivial = fees == reference.Pair{}
	return c
}
