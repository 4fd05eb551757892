package generate

import (
	"math"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Bench returns a pool with deep liquidity, on which any constant can be tried as an amount.
func Bench(profile reference.Profile, spacing int32) *fixtures.Pool {
	e := newEdge("A pool to try a fork's own code on", 3000, spacing, q96.SqrtPriceAt(5))
	whole := reference.Config{TickSpacing: spacing}.UsableTicks()
	e.position(whole.TickLower, whole.TickUpper, powerOfTwo(100))
	e.position(-10*spacing, 10*spacing, powerOfTwo(70))
	if profile == reference.UniswapV4 {
		e.Profile = profile
	}
	return e.Pool
}

// Trade returns ops after which a pool owes fees of both tokens, to its positions and to the protocol.
func (f *Fork) Trade(p *reference.Pool) []reference.Op {
	if p.Config().Profile == reference.UniswapV4 {
		return tradeV4(p, f.Hook)
	}
	least, _ := p.Config().Profile.ShareRange()
	e := newEdge("", 0, 0, uint256.Int{})
	e.add(reference.Op{Kind: reference.SetFeeProtocol, Sender: fixtures.Admin, FeeProtocol: [2]uint32{least, least}})
	e.add(reference.NewSwap(true, reference.NewInt(1e9)))
	e.add(reference.NewSwap(false, reference.NewInt(1e9)))
	e.add(reference.Op{Kind: reference.Advance, Seconds: 60})
	return e.Ops()
}

// asAddress returns a constant as an account that can call a pool.
func asAddress(c *machine.Word) (reference.Address, bool) {
	return c.Bytes20(), c.BitLen() <= 160 && !c.LtUint64(0x200)
}

// round returns a use of each function that moves tokens, honest and not.
func round(p *reference.Pool) []reference.Op {
	spacing, e := p.Config().TickSpacing, newEdge("", 0, 0, uint256.Int{})
	whole, some := p.Config().UsableTicks(), reference.Pair{{1e6}, {1e6}}
	whole.TickLower += spacing
	least, _ := p.Config().Profile.ShareRange()
	for _, op := range []reference.Op{
		{Kind: reference.Mint, Range: whole, Liquidity: uint256.Int{1e9}}, reference.NewSwap(true, reference.NewInt(1e6)),
		reference.NewSwap(false, reference.NewInt(-1e6)), {Kind: reference.Flash, Amount: some},
	} {
		e.add(op)
		op.Extra = [2]reference.Int{reference.NewInt(-1), reference.NewInt(-1)}
		e.add(op)
	}
	e.add(reference.Op{Kind: reference.Burn, Range: whole, Liquidity: uint256.Int{1e9}})
	e.add(reference.Op{Kind: reference.Collect, Range: whole, Amount: reference.Pair{fixtures.All, fixtures.All}})
	e.add(reference.Op{Kind: reference.SetFeeProtocol, FeeProtocol: [2]uint32{least, least}})
	e.add(reference.Op{Kind: reference.CollectProtocol, Amount: some})
	return e.Ops()
}

// Uses returns scripts that put a constant of a pool's code in each place where it fits, but that of a range's end.
func (f *Fork) Uses(p *reference.Pool, c machine.Word) (scripts [][]reference.Op) {
	if p.Config().Profile == reference.UniswapV4 {
		return usesV4(p, c, f.Hook != nil)
	}
	usual := round(p)
	edited := func(edit func(*reference.Op)) []reference.Op {
		script := slices.Clone(usual)
		for i := range script {
			edit(&script[i])
		}
		return script
	}
	add := func(ops ...reference.Op) {
		e := newEdge("", 0, 0, uint256.Int{})
		for _, op := range ops {
			e.add(op)
		}
		scripts = append(scripts, e.Ops())
	}
	setting := &reference.Setting{Block: c, ChainID: c}
	if address, ok := asAddress(&c); ok {
		setting.Origin = address
		scripts = append(scripts,
			edited(func(op *reference.Op) { op.Sender, op.Recipient = address, address }), edited(func(op *reference.Op) { op.Recipient = address }))
	}
	scripts = append(scripts, edited(func(op *reference.Op) { op.Setting = setting }))

	for _, zeroForOne := range []bool{true, false} {
		add(reference.NewSwap(zeroForOne, reference.Int(c)))
		add(reference.NewSwap(zeroForOne, reference.Int(c).Neg()))
		limits := []uint256.Int{c}
		for _, tick := range asTicks(&c) {
			limits = append(limits, q96.SqrtPriceAt(tick))
		}
		for _, limit := range limits {
			if limit.BitLen() > 32 && limit.BitLen() <= 160 {
				add(reference.Op{Kind: reference.Swap, ZeroForOne: zeroForOne, AmountSpecified: aim.Huge, SqrtPriceX96: limit}, usual[2], usual[4])
			}
		}
	}
	if c.BitLen() <= 128 {
		whole := usual[0].Range
		add(reference.Op{Kind: reference.Mint, Range: whole, Liquidity: c}, reference.Op{Kind: reference.Burn, Range: whole, Liquidity: c},
			reference.Op{Kind: reference.Collect, Range: whole, Amount: reference.Pair{c, c}}, reference.Op{Kind: reference.Flash, Amount: reference.Pair{c, c}})
	}
	if c.BitLen() <= 32 {
		add(reference.Op{Kind: reference.Observe, SecondsAgos: []uint32{uint32(c[0])}})
		if wait := uint32(c[0]) - p.State().Time; c.BitLen() > 28 && wait < math.MaxUint32-p.OracleAge() {
			scripts = append(scripts, append([]reference.Op{{Kind: reference.Advance, Seconds: wait}}, usual...))
		}
	}
	if selector := c.Bytes32(); c.BitLen() > 24 && (c.BitLen() <= 32 || c[0]|c[1]|c[2]|c[3]<<32 == 0) {
		data := selector[28:]
		if c.BitLen() > 32 {
			data = selector[:4]
		}
		scripts = append(scripts, []reference.Op{{Kind: reference.Call, Sender: stranger, Raw: &reference.RawCall{Data: data}}})
	}
	return scripts
}

// asTicks returns the ticks that a constant may stand for: itself, and its negation.
func asTicks(c *machine.Word) []int32 {
	size := reference.Int(*c).Abs()
	if c.BitLen() == 24 { // It may be a negative int24.
		size = uint256.Int{1<<24 - c[0]}
	}
	if size.GtUint64(q96.MaxTick) {
		return nil
	}
	return []int32{int32(size[0]), -int32(size[0])}
}

// UsesAsTick returns scripts in which a constant is each end of a position.
func UsesAsTick(p *reference.Pool, c machine.Word) (scripts [][]reference.Op) {
	spacing := p.Config().TickSpacing
	for _, tick := range asTicks(&c) {
		for _, r := range []reference.Range{{TickLower: tick, TickUpper: tick + spacing}, {TickLower: tick - spacing, TickUpper: tick}} {
			e := newEdge("", 0, 0, uint256.Int{})
			for _, kind := range []reference.Kind{reference.Mint, reference.Burn, reference.Collect} {
				e.add(reference.Op{Kind: kind, Range: r, Liquidity: uint256.Int{1e18}, Amount: reference.Pair{fixtures.All, fixtures.All}})
			}
			if tick%spacing == 0 {
				scripts = append(scripts, e.Ops())
			}
		}
	}
	return scripts
}

// Retier returns a pool like file in another tier, for code that has only that one.
func Retier(file *fixtures.Pool, fee uint32, spacing int32) *fixtures.Pool {
	pool, config := *file, reference.Config{TickSpacing: spacing}
	if pool.Fee, pool.TickSpacing = fee, spacing; spacing == file.TickSpacing {
		return &pool
	}
	pool.Steps, pool.Alphabet, pool.Positions = nil, nil, slices.Clone(file.Positions)
	usable, most := config.UsableTicks(), config.MaxLiquidityPerTick()
	most.Div(&most, uint256.NewInt(uint64(len(pool.Positions))))
	for i := range pool.Positions {
		p := &pool.Positions[i]
		p.TickLower = min(max(p.TickLower/spacing*spacing, usable.TickLower), usable.TickUpper-spacing)
		p.TickUpper = min(max(p.TickUpper/spacing*spacing, p.TickLower+spacing), usable.TickUpper)
		if p.Liquidity.Gt(&most) {
			p.Liquidity = most
		}
	}
	return &pool
}
