package generate

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// pair is what a synthetic pool takes from a real one.
type pair struct {
	tokens [2]fixtures.Token
	fee    uint32
	tick   int32
	// liquidity is about what is active, and width the ticks within which most positions end.
	liquidity uint256.Int
	width     int32
	positions int
}

var (
	usdc, usdt, dai  = fixtures.Token{Symbol: "USDC", Decimals: 6}, fixtures.Token{Symbol: "USDT", Decimals: 6}, fixtures.Token{Symbol: "DAI", Decimals: 18}
	weth, wbtc, pepe = fixtures.Token{Symbol: "WETH", Decimals: 18}, fixtures.Token{Symbol: "WBTC", Decimals: 8}, fixtures.Token{Symbol: "PEPE", Decimals: 18}
)

// pairs have prices that those pairs have had. Some are chosen within a large trade of the edge of a bitmap word.
var pairs = []pair{
	{[2]fixtures.Token{usdc, weth}, 500, 199_560, uint256.Int{1e19}, 4000, 150},                                            // 2,150 USDC for an ether
	{[2]fixtures.Token{wbtc, weth}, 3000, 260_870, uint256.Int{2e17}, 20_000, 150},                                         // 21 ether for a bitcoin
	{[2]fixtures.Token{usdc, usdt}, 100, 2, uint256.Int{2e15}, 500, 150},                                                   // at par
	{[2]fixtures.Token{weth, usdt}, 3000, -199_950, uint256.Int{8e18}, 20_000, 150},                                        // 2,070 USDT for an ether
	{[2]fixtures.Token{pepe, weth}, 10_000, -196_300, *uint256.MustFromDecimal("50000000000000000000000000"), 60_000, 150}, // 3 gwei each
	{[2]fixtures.Token{dai, usdc}, 100, -276_324, *uint256.MustFromDecimal("3000000000000000000000"), 40, 12},              // at par, and young
}

// Ordinary returns synthetic pools that are shaped like real ones. It leaves out
// those that a simulator's domain would give another price, depth or an unusual fee.
func Ordinary(profile reference.Profile, s *scope.Scope) (pools []*fixtures.Pool) {
	for i, p := range pairs {
		tier := s.Domain.NearestTier(scope.Tier{Fee: p.fee, TickSpacing: fixtures.StandardSpacing(p.fee)})
		pool := &fixtures.Pool{
			Source: "a generated pool", Note: "Synthetic: only the tokens' decimals, the tier and the price are like a real pool's.",
			Tokens: p.tokens, Time: fixtures.DefaultTime,
		}
		setTier(pool, profile, tier)
		if profile == reference.UniswapV4 {
			share := min(tier.Fee/4, 1000) * uint32(i%2)
			pool.Profile, pool.ProtocolFee = profile, [2]uint32{share, share}
		}
		pool.Name = fmt.Sprintf("%s/%s %g%% (synthetic)", p.tokens[0].Symbol, p.tokens[1].Symbol, float64(pool.Fee)/1e4)
		p.fill(pool, dice{rand.New(rand.NewPCG(0, uint64(i)))}, &s.Domain)
		if pool = plainFor(pool, s); tier.Fee <= scope.UsualFee && admitted(pool, profile, &s.Domain) {
			pools = append(pools, pool)
		}
	}
	return pools
}

// fill gives a pool its price and its positions.
func (p pair) fill(pool *fixtures.Pool, d dice, domain *scope.Domain) {
	pool.SqrtPriceX96 = d.between(q96.SqrtPriceAt(p.tick), q96.SqrtPriceAt(p.tick+1))
	// A step ends at the edge of a bitmap word too, which only shows if no position does.
	atEdge := func(tick int32) bool { return uint8(tick/pool.TickSpacing+1) <= 1 }
	add := func(lower, upper int32, liquidity uint256.Int) {
		key := reference.PositionKey{Owner: pick(d, owners[:3]...), Range: clip(reference.Range{TickLower: lower, TickUpper: upper}, domain, pool.TickSpacing)}
		taken := slices.ContainsFunc(pool.Positions, func(other fixtures.Position) bool { return other.PositionKey == key })
		if len(pool.Positions) == 0 || !taken && !atEdge(key.TickLower) && !atEdge(key.TickUpper) {
			pool.Positions = append(pool.Positions, fixtures.Position{PositionKey: key, Liquidity: liquidity})
		}
	}
	part := func(least, most uint64) uint256.Int {
		return d.between(*new(uint256.Int).Div(&p.liquidity, &uint256.Int{least}), *new(uint256.Int).Div(&p.liquidity, &uint256.Int{most}))
	}
	add(q96.MinTick, q96.MaxTick, part(200, 50))

	// Most positions hold the price, and the others have been left behind.
	distance := func() int32 { return pick(d, d.spread(p.width), d.Int32N(p.width), d.Int32N(p.width)) }
	for range p.positions {
		if lower := p.tick - distance(); d.percent(70) {
			add(lower, p.tick+pool.TickSpacing+distance(), part(10_000, 10))
		} else {
			lower = pick(d, lower, 2*p.tick-lower)
			add(lower, lower+d.spread(p.width/4), part(10_000, 10))
		}
	}

	// A market maker's ladder has the same liquidity on each rung. Where no other position ends, its ticks have a net of zero.
	const rungs = 16
	rung, step := part(20, 10), max(p.width/200/pool.TickSpacing, 1)*pool.TickSpacing
	for n := int32(-rungs / 2); n < rungs/2; n++ {
		add(p.tick+n*step, p.tick+(n+1)*step, rung)
	}
}

// trade returns a swap of ordinary size. One in four is large, and half are round numbers.
func (g *Generator) trade() reference.Op {
	m, op, side := g.guest.market, g.call(reference.Swap), g.IntN(2)
	op.ZeroForOne = g.percent(50)
	op.SqrtPriceX96 = reference.WidestLimit(op.ZeroForOne)
	token, out := op.Tokens()
	if side == aim.Output {
		token = out
	}
	amount := g.between(m.Least[token], m.Most[token])
	if g.percent(25) {
		amount = g.between(*new(uint256.Int).Rsh(&m.Most[token], 3), m.Most[token])
	}
	if digits := len(amount.Dec()) - 1 - g.IntN(3); digits > 0 && g.percent(50) {
		unit := new(uint256.Int).Exp(uint256.NewInt(10), uint256.NewInt(uint64(digits)))
		amount.Div(&amount, unit).Mul(&amount, unit)
	}
	if op.AmountSpecified = aim.Specified(amount, side); g.guest.Has(scope.PriceLimit) && g.percent(30) {
		tick := min(aim.TicksAway(g.state.Tick, 1+g.spread(200), op.ZeroForOne), q96.MaxTick-1)
		op.SqrtPriceX96 = g.between(q96.SqrtPriceAt(tick), q96.SqrtPriceAt(tick+1))
	}
	return op
}

// ordinaryPosition returns a range near the price, or now and then the widest, and liquidity for it.
func (g *Generator) ordinaryPosition() (reference.Range, uint256.Int) {
	m, spacing := g.guest.market, g.config.TickSpacing
	lower := floorTo(g.state.Tick, spacing) + g.spread(100)*pick(g.dice, -spacing, -spacing, spacing)
	r := reference.Range{TickLower: lower, TickUpper: lower + (1+g.spread(200))*spacing}
	if g.percent(3) {
		r = g.config.UsableTicks()
	}
	return r, g.between(m.SmallestPosition(), *new(uint256.Int).Rsh(&m.Liquidity, 3))
}
