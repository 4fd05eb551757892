package replay

import (
	"fmt"
	"math/big"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// standing is where a pool stands between two swaps. Its price is zero if that is unknown.
type standing struct {
	price uint256.Int
	tick  int32
	// liquidity is only a guess, or zero, unless sized is set.
	liquidity uint256.Int
	sized     bool
}

// standingAfter returns where a Swap or an Initialize has left a pool.
func standingAfter(e *export.Event, before *standing) (standing, error) {
	s := standing{price: e.Value("sqrtPriceX96")}
	if s.price.Lt(new(q96.MinSqrtPrice())) || !s.price.Lt(new(q96.MaxSqrtPrice())) {
		return standing{}, fmt.Errorf("no pool has its price, %v", &s.price)
	}
	s.liquidity, s.sized = e.Get("liquidity")
	s.tick, s.sized = q96.TickAt(&s.price), s.sized || e.Kind == reference.Initialize
	// A price that has fallen exactly to a tick may have crossed it.
	logged, hasTick := e.Get("tick")
	if q96.SqrtPriceAt(s.tick) == s.price && (hasTick && int32(logged[0]) == s.tick-1 || !hasTick && e.Kind == reference.Swap && falls(e, &before.price)) {
		s.tick--
	}
	return s, nil
}

// move is a swap, as far as the logs around it tell.
type move struct {
	from, to standing
	paid     [2]reference.Int
	fee      uint32
	spacing  int32
}

// slot returns the number of the stretch between usable ticks that a tick is in.
func (m *move) slot(tick int32) int32 {
	return (tick - (tick%m.spacing+m.spacing)%m.spacing) / m.spacing
}

func (m *move) crosses() bool { return m.slot(m.from.tick) != m.slot(m.to.tick) }

func (m *move) falls() bool {
	return m.to.price.Lt(&m.from.price) || m.to.price == m.from.price && m.paid[0].Sign() > 0
}

// traded returns the amounts that moved along the curve: the input less its fee, and the output.
func (m *move) traded() (amounts [2]*big.Int) {
	in := 1
	if m.falls() {
		in = 0
	}
	amounts[in], amounts[1-in] = m.paid[in].Big(), m.paid[1-in].Neg().Big()
	amounts[in].Mul(amounts[in], big.NewInt(reference.FeeScale-int64(m.fee))).Quo(amounts[in], big.NewInt(reference.FeeScale))
	return amounts
}

// liquidities returns those that may give the whole swap. Where none is logged,
// the amount that was asked for and the price's move fix it.
func (m *move) liquidities() []uint256.Int {
	if m.to.sized {
		return []uint256.Int{m.to.liquidity}
	}
	all := []uint256.Int{m.from.liquidity}
	a, b := m.from.price.ToBig(), m.to.price.ToBig()
	distance, amounts := new(big.Int).Sub(a, b), m.traded()
	if distance.Abs(distance).Sign() == 0 {
		return all
	}
	amounts[0].Mul(amounts[0], a).Mul(amounts[0], b).Rsh(amounts[0], 96)
	amounts[1].Lsh(amounts[1], 96)
	for _, product := range amounts {
		if product.Quo(product, distance); product.Sign() > 0 && product.BitLen() < 128 {
			below := uint256.MustFromBig(product)
			all = append(all, *below, *new(uint256.Int).AddUint64(below, 1))
		}
	}
	return slices.Compact(all)
}

// possible reports whether some liquidity gives the amounts. Each stretch trades
// the tokens at the product of its two prices, whatever its liquidity. So what is
// left after the stretches of known liquidity must have been traded at a rate
// between those of the lowest and of the highest other.
func (m *move) possible() bool {
	low, high := m.from, m.to
	if m.falls() {
		low, high = high, low
	}
	// Stretch i lies between the prices at i and at i + 1.
	first, last := m.slot(low.tick), m.slot(high.tick)
	lowest, highest := first, last
	at := func(i int32) *uint256.Int {
		if i <= lowest {
			return &low.price
		} else if i > highest {
			return &high.price
		}
		return new(q96.SqrtPriceAt(i * m.spacing))
	}
	rest, slack := m.traded(), m.slack(last-first+1)
	deduct := func(i int32, liquidity *uint256.Int) {
		rest[0].Sub(rest[0], new(q96.Amount0(at(i), at(i+1), liquidity, q96.Down)).ToBig())
		rest[1].Sub(rest[1], new(q96.Amount1(at(i), at(i+1), liquidity, q96.Down)).ToBig())
	}
	if low.sized {
		deduct(first, &low.liquidity)
		first++
	}
	if high.sized && first <= last {
		deduct(last, &high.liquidity)
		last--
	}
	if first > last {
		return rest[0].CmpAbs(slack[0]) <= 0 && rest[1].CmpAbs(slack[1]) <= 0
	}

	bound := func(token, side int) *big.Int {
		return new(big.Int).Add(rest[token], new(big.Int).Mul(slack[token], big.NewInt(int64(side))))
	}
	// worth compares an amount of token0, at the rate of a stretch, with one of token1.
	worth := func(amount0 *big.Int, i int32, amount1 *big.Int) int {
		return amount0.Mul(amount0, at(i).ToBig()).Mul(amount0, at(i+1).ToBig()).Cmp(amount1.Lsh(amount1, 192))
	}
	return bound(0, 1).Sign() >= 0 && bound(1, 1).Sign() >= 0 && worth(bound(0, -1), first, bound(1, 1)) <= 0 && worth(bound(0, 1), last, bound(1, -1)) >= 0
}

// slack returns how far rounding can move each amount: by a few units in each
// stretch, and by what the last unit of the price is worth.
func (m *move) slack(stretches int32) (slack [2]*big.Int) {
	const each, deeper = 4, 10 // Where it is not logged, the liquidity may end 2^10 times as deep as it was on average.
	liquidity, price := m.to.liquidity.ToBig(), m.to.price.ToBig()
	if !m.to.sized {
		liquidity = new(slices.MaxFunc(m.liquidities(), func(a, b uint256.Int) int { return a.Cmp(&b) })).ToBig()
		if m.crosses() {
			liquidity.Lsh(liquidity, deeper)
		}
	}
	slack[1] = new(big.Int).Rsh(liquidity, 95)
	slack[0] = liquidity.Lsh(liquidity, 97).Quo(liquidity, price).Quo(liquidity, price)
	for _, s := range slack {
		s.Add(s, big.NewInt(each*int64(stretches+1)))
	}
	return slack
}
