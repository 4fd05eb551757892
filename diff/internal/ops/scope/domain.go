package scope

import (
	"cmp"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Values is some integers: those listed in Only, or else those from Min to
// Max, either of which may be nil. The zero value is all of them.
type Values struct {
	Min, Max *big.Int
	Only     []*big.Int
}

// Between returns the values from least to most.
func Between(least, most int64) Values { return Values{Min: big.NewInt(least), Max: big.NewInt(most)} }

// All reports whether no integer is left out.
func (v Values) All() bool { return v.Min == nil && v.Max == nil && len(v.Only) == 0 }

// Nearest returns the value that is nearest to n, which the caller must not change.
func (v Values) Nearest(n *big.Int) *big.Int {
	switch {
	case len(v.Only) > 0:
		return slices.MinFunc(v.Only, func(a, b *big.Int) int { return new(big.Int).Sub(a, n).CmpAbs(new(big.Int).Sub(b, n)) })
	case v.Min != nil && n.Cmp(v.Min) < 0:
		return v.Min
	case v.Max != nil && n.Cmp(v.Max) > 0:
		return v.Max
	}
	return n
}

// Clamp is Nearest for values that are known to be small.
func (v Values) Clamp(n int32) int32 {
	if v.All() {
		return n
	}
	return int32(v.Nearest(big.NewInt(int64(n))).Int64())
}

// Holds reports whether x is among the values.
func (v Values) Holds(x uint256.Int) bool { return v.All() || v.Nearest(x.ToBig()).Cmp(x.ToBig()) == 0 }

func (v Values) exceededBy(x uint256.Int) bool { return v.Max != nil && x.CmpBig(v.Max) > 0 }

func (v Values) String() string {
	switch {
	case len(v.Only) > 0:
		return strings.ReplaceAll(strings.Trim(fmt.Sprint(v.Only), "[]"), " ", ", ")
	case v.Min == nil:
		return fmt.Sprint("up to ", v.Max)
	case v.Max == nil:
		return fmt.Sprint("from ", v.Min)
	}
	return fmt.Sprint(v.Min, " to ", v.Max)
}

// Tier is a fee, in millionths, and the tick spacing that goes with it.
type Tier struct {
	Fee         uint32
	TickSpacing int32
}

// TierOf returns a pool's tier. In v4 its fee is what the positions earn at present.
func TierOf(p *reference.Pool) Tier {
	config, s := p.Config(), p.State()
	if config.Fee == reference.DynamicFee {
		return Tier{s.LPFee, config.TickSpacing}
	}
	return Tier{config.Fee, config.TickSpacing}
}

// UsualFee is the highest of the usual tiers.
const UsualFee = 10_000

// Domain is the pools and the numbers that a simulator takes. The zero value is all of them.
type Domain struct {
	// Tiers, if there are any, stand in place of Fees and TickSpacings.
	Tiers              []Tier
	Fees, TickSpacings Values
	// Ticks bounds the initialized ticks and the price's, and PriceTicks the price's alone.
	Ticks, PriceTicks Values
	// Liquidity bounds that of a tick, of a change, and of each step of a swap.
	Liquidity Values
	// Amounts bounds what a swap specifies. Its Max also bounds what any op moves.
	Amounts Values
}

// Bound is one of a domain's sets of values.
type Bound struct {
	// Name is its key in a greeting.
	Name   string
	Values *Values
	// possible is the values that a pool can have, and listed is set if they may be given one by one.
	possible Values
	listed   bool
}

// Bounds returns all of the domain but its tiers.
func (d *Domain) Bounds() []Bound {
	ticks, unsigned := Between(q96.MinTick, q96.MaxTick), Values{Min: new(big.Int), Max: new(uint256.Int).SetAllOne().ToBig()}
	return []Bound{
		{"fees", &d.Fees, Between(0, reference.FeeScale), true}, {"tickSpacings", &d.TickSpacings, Between(1, reference.MaxTickSpacingV4), true},
		{"ticks", &d.Ticks, ticks, false}, {"priceTicks", &d.PriceTicks, ticks, false},
		{"liquidity", &d.Liquidity, unsigned, false}, {"amounts", &d.Amounts, unsigned, false},
	}
}

// Check returns why the domain makes no sense, if it does not.
func (d *Domain) Check() error {
	if len(d.Tiers) > 0 && (!d.Fees.All() || !d.TickSpacings.All()) {
		return fmt.Errorf("%q stands in place of %q and %q: give one or the other", "tiers", "fees", "tickSpacings")
	}
	for _, tier := range d.Tiers {
		if tier.Fee > reference.FeeScale || tier.TickSpacing < 1 || tier.TickSpacing > reference.MaxTickSpacingV4 {
			return fmt.Errorf("no pool has the fee %d and the tick spacing %d", tier.Fee, tier.TickSpacing)
		}
	}
	for _, b := range d.Bounds() {
		if err := b.check(); err != nil {
			return fmt.Errorf("%q %w", b.Name, err)
		}
	}
	if r := d.PriceRange(); r.TickLower >= r.TickUpper {
		return fmt.Errorf("%q and %q leave the price no room", "ticks", "priceTicks")
	}
	return nil
}

func (b Bound) check() error {
	v := b.Values
	switch {
	case len(v.Only) > 0 && (!b.listed || v.Min != nil || v.Max != nil || slices.Contains(v.Only, nil)):
		return fmt.Errorf("takes %q and %q, and no list beside them", "min", "max")
	case v.Min != nil && v.Max != nil && v.Min.Cmp(v.Max) > 0:
		return fmt.Errorf("has its min, %v, above its max", v.Min)
	}
	for _, n := range append([]*big.Int{v.Min, v.Max}, v.Only...) {
		if n != nil && b.possible.Nearest(n).Cmp(n) != 0 {
			return fmt.Errorf("has %v, and a pool only %v", n, b.possible)
		}
	}
	return nil
}

// String returns "" for the domain of everything.
func (d *Domain) String() string {
	var tiers, parts []string
	for _, tier := range d.Tiers {
		tiers = append(tiers, fmt.Sprintf("%d/%d", tier.Fee, tier.TickSpacing))
	}
	if tiers != nil {
		parts = append(parts, "tiers "+strings.Join(tiers, ", "))
	}
	for _, b := range d.Bounds() {
		if !b.Values.All() {
			parts = append(parts, fmt.Sprint(b.Name, " ", b.Values))
		}
	}
	return strings.Join(parts, "; ")
}

// NearestTier returns the tier of the domain that is most like one, by its fee and then by its spacing.
func (d *Domain) NearestTier(to Tier) Tier {
	if len(d.Tiers) == 0 {
		return Tier{uint32(d.Fees.Clamp(int32(to.Fee))), d.TickSpacings.Clamp(to.TickSpacing)}
	}
	apart := func(a, b int32) int32 { return max(a-b, b-a) }
	return slices.MinFunc(d.Tiers, func(a, b Tier) int {
		return cmp.Or(
			cmp.Compare(apart(int32(a.Fee), int32(to.Fee)), apart(int32(b.Fee), int32(to.Fee))),
			cmp.Compare(apart(a.TickSpacing, to.TickSpacing), apart(b.TickSpacing, to.TickSpacing)),
		)
	})
}

// PriceRange returns the lowest and the highest tick that the price may be at.
func (d *Domain) PriceRange() reference.Range {
	return reference.Range{
		TickLower: max(d.Ticks.Clamp(q96.MinTick), d.PriceTicks.Clamp(q96.MinTick)),
		TickUpper: min(d.Ticks.Clamp(q96.MaxTick), d.PriceTicks.Clamp(q96.MaxTick)),
	}
}

// Admits reports whether a pool is within the domain. Its active liquidity may be too little to swap on.
func (d *Domain) Admits(p *reference.Pool) bool {
	s, tier := p.State(), TierOf(p)
	if !s.Initialized() {
		return p.Config().Fee == reference.DynamicFee || d.NearestTier(tier) == tier
	}
	if prices := d.PriceRange(); d.NearestTier(tier) != tier || s.Tick < prices.TickLower || s.Tick > prices.TickUpper || d.Liquidity.exceededBy(s.Liquidity) {
		return false
	}
	if d.Ticks.All() && d.Liquidity.All() {
		return true
	}
	for t := range p.Ticks() {
		if d.Ticks.Clamp(t.Index) != t.Index || !d.Liquidity.Holds(t.LiquidityGross) {
			return false
		}
	}
	return true
}

// Holds reports whether an op, and the pool before and after it, are within the domain.
func (d *Domain) Holds(t *machine.Transition) bool {
	op, r, before := &t.Op, &t.Result, t.Before.State()
	if size := LiquidityChange(op).Abs(); !size.IsZero() && !d.Liquidity.Holds(size) {
		return false
	}
	if op.Range != (reference.Range{}) && (d.Ticks.Clamp(op.TickLower) != op.TickLower || d.Ticks.Clamp(op.TickUpper) != op.TickUpper) {
		return false
	}
	if op.Kind == reference.Swap && (!d.Amounts.Holds(op.AmountSpecified.Abs()) || !d.Liquidity.Holds(before.Liquidity)) {
		return false
	}
	for token, amount := range r.Amount {
		if d.Amounts.exceededBy(amount.Abs()) || d.Amounts.exceededBy(r.Sent[token]) || (op.Kind == reference.Flash || op.Kind == reference.Donate) && d.Amounts.exceededBy(op.Amount[token]) {
			return false
		}
	}
	outside := func(step reference.Step) bool { return !d.Liquidity.Holds(step.Liquidity) }
	return !slices.ContainsFunc(r.Steps, outside) && d.Admits(&t.Before) && d.Admits(&t.After)
}

// LiquidityChange returns what an op asks to add to its position, which is nothing for most kinds.
func LiquidityChange(op *reference.Op) reference.Int {
	switch op.Kind {
	case reference.Mint:
		return reference.Int(op.Liquidity)
	case reference.Burn:
		return reference.Int(op.Liquidity).Neg()
	case reference.ModifyLiquidity:
		return op.LiquidityDelta
	}
	return reference.Int{}
}
