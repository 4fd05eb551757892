package generate

import (
	"math"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Edges returns scenarios for the corners that are too narrow for chance.
func Edges(profile reference.Profile) []*fixtures.Pool {
	if profile == reference.UniswapV4 {
		return edgesV4()
	}
	return []*fixtures.Pool{
		sensitiveTicks(), powersOfTwo(), fullWord(), wideProducts(), mostLiquidity(profile), roundLiquidity(profile),
		extremePrices(), nothingToSend(), clockWraps(), overpaidMint(),
	}
}

// edge is a scenario under construction.
type edge struct{ *fixtures.Pool }

func newEdge(name string, fee uint32, spacing int32, price uint256.Int) edge {
	return edge{&fixtures.Pool{Source: "a generated pool", Name: name, Fee: fee, TickSpacing: spacing, Time: fixtures.DefaultTime, SqrtPriceX96: price}}
}

func (e edge) add(op reference.Op) {
	if op.Sender == (reference.Address{}) {
		op.Sender = fixtures.Trader
	}
	op.Recipient = op.Sender
	e.Steps = append(e.Steps, fixtures.Step{Op: op})
}

func (e edge) position(lower, upper int32, liquidity uint256.Int) {
	key := reference.PositionKey{Owner: fixtures.Trader, Range: reference.Range{TickLower: lower, TickUpper: upper}}
	e.Positions = append(e.Positions, fixtures.Position{PositionKey: key, Liquidity: liquidity})
}

func (e edge) swapTo(zeroForOne bool, price uint256.Int) {
	e.add(reference.Op{Kind: reference.Swap, ZeroForOne: zeroForOne, AmountSpecified: aim.Huge, SqrtPriceX96: price})
}

func (e edge) takeProtocolFee(profile reference.Profile) {
	least, _ := profile.ShareRange()
	e.add(reference.Op{Kind: reference.SetFeeProtocol, Sender: fixtures.Admin, FeeProtocol: [2]uint32{least, least}})
}

// sensitiveTicks prices the ticks that show an error of one in the last bit of
// any of the twenty powers behind q96.SqrtPriceAt. Trying all ticks found these;
// for most such errors there are only one or two, and for some none.
func sensitiveTicks() *fixtures.Pool {
	e := newEdge("Ticks that depend on the last bit of a constant", 100, 1, q96.SqrtPriceAt(q96.MaxTick-1))
	for _, tick := range []int32{131174, 132822, 194399, 196827, 199530, 215443, 230536, 238798, 247177, 262144, 294762, 524288} {
		e.add(reference.Op{Kind: reference.Mint, Range: reference.Range{TickLower: 0, TickUpper: tick}, Liquidity: powerOfTwo(100)})
	}
	return e.Pool
}

// powersOfTwo visits each price at which the logarithm's whole part changes.
func powersOfTwo() *fixtures.Pool {
	e := newEdge("Prices around each power of two", 3000, reference.MaxTickSpacing, q96.MinSqrtPrice())
	for n := 33; n < 160; n++ {
		price := powerOfTwo(n)
		e.swapTo(false, *new(uint256.Int).SubUint64(&price, 1))
		e.swapTo(false, price)
	}
	return e.Pool
}

// fullWord crosses a bitmap word that has every bit set, in both directions.
func fullWord() *fixtures.Pool {
	e := newEdge("A bitmap word with every tick initialized", 500, 1, q96.SqrtPriceAt(256))
	for i := range int32(128) {
		e.position(i, 255-i, uint256.Int{1e12})
	}
	e.swapTo(true, q96.SqrtPriceAt(-1))
	e.swapTo(false, q96.SqrtPriceAt(256))
	return e.Pool
}

// wideProducts sells the amounts at which amount·price, and that plus L·Q,
// change sign and overflow; and trades those of token1 at which amount·Q does.
func wideProducts() *fixtures.Pool {
	config, start := reference.Config{TickSpacing: reference.MaxTickSpacing}, q96.SqrtPriceAt(880000)
	e := newEdge("Products at the edge of 256 bits", 0, config.TickSpacing, start)
	e.position(config.UsableTicks().TickLower, config.UsableTicks().TickUpper, config.MaxLiquidityPerTick())
	trade := func(zeroForOne bool, amount uint256.Int, side int) {
		for range 3 {
			e.add(reference.NewSwap(zeroForOne, aim.Specified(amount, side)))
			e.swapTo(!zeroForOne, start)
			amount.AddUint64(&amount, 1)
		}
	}
	for _, product := range []uint256.Int{powerOfTwo(255), *new(uint256.Int).SetAllOne(), {0, 0, 0, 3 << 62}} {
		trade(true, *product.Div(&product, &start).SubUint64(&product, 1), aim.Input)
	}
	for _, n := range []int{159, 160} {
		amount := powerOfTwo(n)
		amount.SubUint64(&amount, 1)
		trade(true, amount, aim.Output)
		trade(false, amount, aim.Input)
	}
	return e.Pool
}

// mostLiquidity has all that a pool can hold active, which lets a flash pay a fee with its top bit set.
func mostLiquidity(profile reference.Profile) *fixtures.Pool {
	config := reference.Config{TickSpacing: reference.MaxTickSpacing}
	e := newEdge("The most liquidity, and the largest fees", 3000, config.TickSpacing, q96.SqrtPriceAt(5))
	for tick := config.TickSpacing; tick <= q96.MaxTick; tick += config.TickSpacing {
		e.position(-tick, tick, config.MaxLiquidityPerTick())
	}
	e.takeProtocolFee(profile)
	e.add(reference.Op{Kind: reference.Flash, Amount: reference.Pair{{1}, {1}}, Conduct: reference.Conduct{Extra: [2]reference.Int{aim.Huge, aim.Huge}}})
	e.add(reference.Op{Kind: reference.Burn, Range: e.Positions[0].Range})
	return e.Pool
}

// roundLiquidity has liquidity and fees whose low 120 bits are all zero.
func roundLiquidity(profile reference.Profile) *fixtures.Pool {
	e := newEdge("Liquidity and fees that are powers of two", 500000, reference.MaxTickSpacing, q96.SqrtPriceAt(0))
	e.position(-50*e.TickSpacing, 50*e.TickSpacing, powerOfTwo(120))
	e.takeProtocolFee(profile)
	for _, zeroForOne := range []bool{true, false} {
		e.add(reference.NewSwap(zeroForOne, reference.Int(powerOfTwo(123))))
	}
	gift := reference.Int(powerOfTwo(131))
	e.add(reference.Op{Kind: reference.Flash, Conduct: reference.Conduct{Extra: [2]reference.Int{gift, gift}}})
	return e.Pool
}

// extremePrices starts a pool at the last price there is, after two tries that must fail.
func extremePrices() *fixtures.Pool {
	e := newEdge("Starting prices just out of range", 3000, 60, uint256.Int{})
	least, limit := q96.MinSqrtPrice(), q96.MaxSqrtPrice()
	below := func(price uint256.Int) uint256.Int { return *price.SubUint64(&price, 1) }
	for _, price := range []uint256.Int{below(least), limit, below(limit)} {
		e.add(reference.Op{Kind: reference.Initialize, SqrtPriceX96: price})
	}
	return e.Pool
}

// nothingToSend has tokens refuse transfers while the pool owes nothing. A
// transfer of zero moves no balance, and shows only in this way.
func nothingToSend() *fixtures.Pool {
	e := newEdge("Swaps that pay out nothing", 3000, 60, q96.SqrtPriceAt(5))
	e.position(-60, 60, uint256.Int{1e18})
	for _, zeroForOne := range []bool{true, false} {
		op := reference.NewSwap(zeroForOne, reference.NewInt(1))
		op.Fault = reference.TransferReverts
		e.add(op)
	}
	return e.Pool
}

// clockWraps writes an observation in each second around 2^32, and reads each second back.
func clockWraps() *fixtures.Pool {
	e := newEdge("Observations on both sides of the clock's wrap", 3000, 60, q96.SqrtPriceAt(0))
	e.Time = math.MaxUint32 - 2
	e.position(-6000, 6000, uint256.Int{1e18})
	e.add(reference.Op{Kind: reference.IncreaseObservationCardinalityNext, Cardinality: 16})
	agos := []uint32{0}
	for second := range int32(6) {
		e.add(reference.Op{Kind: reference.Advance, Seconds: 1})
		e.swapTo(false, q96.SqrtPriceAt(1<<second))
		agos = append(slices.Clip(agos), uint32(second+1))
		e.add(reference.Op{Kind: reference.Observe, SecondsAgos: agos})
	}
	return e.Pool
}

// overpaidMint pays so much that both balances pass 2^255 between the pool's two looks at them.
func overpaidMint() *fixtures.Pool {
	e := newEdge("A mint whose payment sets the balances' top bit", 3000, 60, q96.SqrtPriceAt(0))
	e.add(reference.Op{
		Kind: reference.Mint, Range: reference.Range{TickLower: -60, TickUpper: 60}, Liquidity: uint256.Int{1e18},
		Conduct: reference.Conduct{Extra: [2]reference.Int{aim.Huge, aim.Huge}},
	})
	return e.Pool
}
