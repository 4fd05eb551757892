package generate

import (
	"math/big"
	"math/rand/v2"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

func floorTo(tick, spacing int32) int32 { return tick - (tick%spacing+spacing)%spacing }

// ends returns the least of some values above zero, and the greatest of up to some bits.
func ends(values scope.Values, bits int) (least, most uint256.Int) {
	widest := fit(*new(uint256.Int).SetAllOne(), bits)
	return fit(*uint256.MustFromBig(values.Nearest(big.NewInt(1))), bits), fit(*uint256.MustFromBig(values.Nearest(widest.ToBig())), bits)
}

// among returns one of some values, of up to some bits; now and then the least or the greatest.
func (d dice) among(values scope.Values, bits int) uint256.Int {
	least, most := ends(values, bits)
	if d.percent(10) {
		return pick(d, least, most)
	}
	return d.between(least, most)
}

// between returns a number from least to most whose length is uniform.
func (d dice) between(least, most uint256.Int) uint256.Int {
	x := d.bits(max(least.BitLen()+d.IntN(max(most.BitLen()-least.BitLen(), 0)+1), 1))
	if x.Lt(&least) || x.Gt(&most) {
		var room uint256.Int
		x.Mod(new(d.bits(256)), room.Sub(&most, &least)).Add(&x, &least)
	}
	return x
}

// drawTier returns a tier if it is in a domain, and otherwise any that is.
func (d dice) drawTier(domain *scope.Domain, tier scope.Tier) scope.Tier {
	if len(domain.Tiers) > 0 {
		return pick(d, domain.Tiers...)
	}
	draw := func(n int32, values scope.Values, most int32) int32 {
		switch least, most := values.Clamp(0), values.Clamp(most); {
		case len(values.Only) > 0:
			return int32(pick(d, values.Only...).Int64())
		case values.Clamp(n) != n:
			return pick(d, least, most, least+d.Int32N(most-least+1))
		}
		return n
	}
	return scope.Tier{Fee: uint32(draw(int32(tier.Fee), domain.Fees, reference.FeeScale)), TickSpacing: max(draw(tier.TickSpacing, domain.TickSpacings, reference.MaxTickSpacingV4), 1)}
}

func (g *Generator) priceInside(price uint256.Int) uint256.Int {
	r := g.guest.Domain.PriceRange()
	if lowest, highest := q96.SqrtPriceAt(r.TickLower), q96.SqrtPriceAt(r.TickUpper); !price.Lt(&lowest) && price.Lt(&highest) {
		return price
	}
	return g.near(q96.SqrtPriceAt(r.TickLower + g.Int32N(r.TickUpper-r.TickLower)))
}

// spanInside cuts a range down to the domain's ticks, if that has any bounds.
func (g *Generator) spanInside(r reference.Range) reference.Range {
	if g.guest.Domain.Ticks.All() {
		return r
	}
	return clip(r, &g.guest.Domain, g.config.TickSpacing)
}

// clip returns the nearest range of usable ticks within a domain.
func clip(r reference.Range, d *scope.Domain, spacing int32) reference.Range {
	lowest, highest := -floorTo(-d.Ticks.Clamp(q96.MinTick), spacing), floorTo(d.Ticks.Clamp(q96.MaxTick), spacing)
	lower := min(max(floorTo(r.TickLower, spacing), lowest), highest-spacing)
	return reference.Range{TickLower: lower, TickUpper: min(max(floorTo(r.TickUpper, spacing), lower+spacing), highest)}
}

// FreshFor is [Fresh] for a simulator.
func FreshFor(rng *rand.Rand, profile reference.Profile, s *scope.Scope) *fixtures.Pool {
	pool := plainFor(Fresh(rng, profile), s)
	tier := dice{rng}.drawTier(&s.Domain, tierOf(pool))
	if pool.Fee == reference.DynamicFee && s.Domain.NearestTier(scope.Tier{TickSpacing: tier.TickSpacing}).Fee != 0 {
		pool.Hooks, pool.Fee = reference.Address{}, 0 // It would start with a fee of 0.
	}
	setTier(pool, profile, tier)
	return pool
}

// plainFor returns a copy of one of our pools without what a simulator could not know of: a
// hook that is called and, if it builds its own state, a fee that it has no op to set.
func plainFor(file *fixtures.Pool, s *scope.Scope) *fixtures.Pool {
	pool := *file
	if pool.Fee == reference.DynamicFee && s.FromOps && !s.Has("updateDynamicLPFee") {
		pool.Fee = pool.LPFee
	}
	if pool.Hooks = (reference.Address{}); pool.Fee == reference.DynamicFee {
		pool.Hooks = hookAt(0)
	}
	if s.FromOps && !s.Has("setProtocolFee") {
		pool.ProtocolFee = [2]uint32{}
	}
	return &pool
}

func tierOf(pool *fixtures.Pool) scope.Tier {
	if pool.Fee == reference.DynamicFee {
		return scope.Tier{Fee: pool.LPFee, TickSpacing: pool.TickSpacing}
	}
	return scope.Tier{Fee: pool.Fee, TickSpacing: pool.TickSpacing}
}

// setTier gives a pool a tier, or the nearest that its family has.
func setTier(pool *fixtures.Pool, profile reference.Profile, tier scope.Tier) {
	if profile != reference.UniswapV4 {
		tier = scope.Tier{Fee: min(tier.Fee, reference.FeeScale-1), TickSpacing: min(tier.TickSpacing, reference.MaxTickSpacing)}
	}
	if pool.TickSpacing = tier.TickSpacing; pool.Fee == reference.DynamicFee {
		pool.LPFee = tier.Fee
	} else {
		pool.Fee = tier.Fee
	}
}

// PoolsFor returns a family's built-in pools, each moved as little as brings it into a simulator's domain.
func PoolsFor(profile reference.Profile, s *scope.Scope) []*fixtures.Pool {
	pools := Pools(profile)
	for i, file := range pools {
		pools[i] = plainFor(file, s)
		if moved := MoveInto(pools[i], profile, &s.Domain); moved != nil {
			pools[i] = moved
		}
	}
	return pools
}

// MoveInto returns a pool like file within a domain, or nil if it finds none.
func MoveInto(file *fixtures.Pool, profile reference.Profile, d *scope.Domain) *fixtures.Pool {
	if admitted(file, profile, d) {
		return file
	}
	pool := inTier(file, profile, d)
	// A price outside goes a quarter of the way in, so that there is room to move on both sides.
	prices, tick, shift := d.PriceRange(), q96.TickAt(&pool.SqrtPriceX96), int32(0)
	if margin := (prices.TickUpper - prices.TickLower) / 4; !prices.Holds(tick) {
		shift = min(max(tick, prices.TickLower+margin), prices.TickUpper-margin-1) - tick
		pool.SqrtPriceX96 = q96.SqrtPriceAt(tick + shift)
	}

	// No sum of the positions may pass the most, and none may be below the least.
	least, most := ends(d.Liquidity, 128)
	if limit := (reference.Config{TickSpacing: pool.TickSpacing, Profile: profile}).MaxLiquidityPerTick(); most.Gt(&limit) {
		most = limit
	}
	if room := new(uint256.Int).Div(&most, &least); room.LtUint64(uint64(len(pool.Positions))) {
		pool.Positions = pool.Positions[:room.Uint64()]
	}
	each := scope.Values{Min: least.ToBig(), Max: most.Div(&most, uint256.NewInt(uint64(len(pool.Positions)))).ToBig()}
	for i := range pool.Positions {
		p := &pool.Positions[i]
		p.Range = clip(reference.Range{TickLower: p.TickLower + shift, TickUpper: p.TickUpper + shift}, d, pool.TickSpacing)
		p.Liquidity.SetFromBig(each.Nearest(p.Liquidity.ToBig()))
	}
	if profile == reference.UniswapV4 {
		withinInt128(pool)
	}
	if !admitted(pool, profile, d) {
		return nil
	}
	return pool
}

// inTier returns a copy of a pool in the domain's nearest tier. Its positions have yet to fit the spacing.
func inTier(file *fixtures.Pool, profile reference.Profile, d *scope.Domain) *fixtures.Pool {
	pool := *file
	setTier(&pool, profile, d.NearestTier(tierOf(file)))
	pool.Positions = slices.Clone(file.Positions)
	return &pool
}

func admitted(file *fixtures.Pool, profile reference.Profile, d *scope.Domain) bool {
	state, err := file.State(profile)
	return err == nil && d.Admits(&state)
}

// Ticks returns some ticks of a range to try the prices of: its ends, each
// power of two, those at which a constant's last bit shows, and n more.
func Ticks(rng *rand.Rand, r reference.Range, n int) []int32 {
	d, sizes := dice{rng}, []int32{0}
	for size := int32(1); size <= q96.MaxTick; size *= 2 {
		sizes = append(sizes, size, 2*size-1)
	}
	for _, op := range sensitiveTicks().Ops() {
		sizes = append(sizes, op.TickUpper)
	}
	ticks := []int32{r.TickLower, r.TickLower + 1, r.TickUpper - 1, r.TickUpper}
	for _, size := range sizes {
		ticks = append(ticks, size, -size)
	}
	for range n {
		ticks = append(ticks, r.TickLower+d.Int32N(r.TickUpper-r.TickLower+1))
	}
	slices.Sort(ticks)
	return slices.DeleteFunc(slices.Compact(ticks), func(tick int32) bool { return tick < r.TickLower || tick > r.TickUpper })
}
