package generate

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// guest is what a generator knows of the simulator that its ops are for.
type guest struct {
	*scope.Scope
	// market is set if only ordinary ops are wanted.
	market *scope.Market
	// asked are the ops that it is asked about, and stirring others that vary its states.
	asked, stirring []demand
	// echo is a swap to ask about once more, after the op that came between.
	echo  *reference.Op
	trial machine.Transition
}

// demand is a kind of op, and how often it is made.
type demand struct {
	ability string
	weight  int
	make    func(*Generator) reference.Op
	// serves lists the other abilities that need such ops, if only to change the state.
	serves []string
}

var (
	ofOracle   = []string{"observe", "snapshotCumulativesInside"}
	ofFees     = []string{scope.PositionFees, "collect", "collectProtocol"}
	ofPosition = []string{scope.PositionAmounts, scope.PositionFees, scope.SqrtPriceAtTick}
)

// demands is the mix of ops for a simulator that declares everything. A family has only some of them.
var demands = []demand{
	{scope.ExactInput, 45, (*Generator).guestSwap, []string{scope.TickAtSqrtPrice}},
	{scope.ExactOutput, 25, (*Generator).guestSwap, nil},
	{scope.FeeChange, 6, (*Generator).swapAtAnotherFee, nil},
	{"mint", 14, (*Generator).guestMint, ofPosition},
	{"burn", 12, (*Generator).burn, ofPosition[:2]},
	{"modifyLiquidity", 26, (*Generator).guestModify, ofPosition},
	{"collect", 6, (*Generator).collect, nil},
	{"flash", 4, (*Generator).flash, ofFees},
	{"donate", 5, (*Generator).donate, ofFees},
	{"setFeeProtocol", 4, (*Generator).setFeeProtocol, []string{"collectProtocol"}},
	{"setProtocolFee", 4, (*Generator).setProtocolFee, []string{scope.ExactInput, scope.ExactOutput}},
	{"updateDynamicLPFee", 4, (*Generator).updateLPFee, []string{scope.ExactInput, scope.ExactOutput}},
	{"collectProtocol", 4, (*Generator).collectProtocol, nil},
	{"increaseObservationCardinalityNext", 4, (*Generator).grow, ofOracle},
	{"observe", 8, (*Generator).observe, nil},
	{"snapshotCumulativesInside", 6, (*Generator).snapshot, nil},
}

// For makes the ops those that a simulator takes, with a few others to vary its
// states. With a market they are ordinary ones too. The scope is of one family.
func (g *Generator) For(s *scope.Scope, profile reference.Profile, market *scope.Market) {
	g.guest = &guest{Scope: s, market: market}
	family := scope.Abilities(profile)
	for _, d := range demands {
		switch {
		case !slices.Contains(family, d.ability):
		case s.Has(d.ability), s.Has(d.serves...) && d.yieldsFunction(s):
			g.guest.asked = append(g.guest.asked, d)
		case s.FromOps: // It would not learn of the op.
		case market != nil && (d.ability == "setProtocolFee" || d.ability == "updateDynamicLPFee"): // The pool's own fees are the ordinary ones.
		case s.Has(d.serves...), slices.Contains([]string{scope.ExactInput, "mint", "burn", "modifyLiquidity"}, d.ability):
			g.guest.stirring = append(g.guest.stirring, d)
		}
	}
	if s.Swaps() && !s.FromOps { // A swap that it does not take may still lead to a boundary.
		g.guest.stirring = append(g.guest.stirring, demand{weight: 15, make: (*Generator).guestSwap})
	}
}

// yieldsFunction reports whether a small function that is declared is asked about such an op.
func (d demand) yieldsFunction(s *scope.Scope) bool {
	return d.ability != "flash" && d.ability != "donate" && slices.ContainsFunc(d.serves, func(ability string) bool {
		return slices.Contains(scope.Functions, ability) && s.Has(ability)
	})
}

// The most kinds to try for one op, and the most draws for each.
const maxKinds, maxDraws = 6, 12

func (g *Generator) nextForGuest() (op reference.Op) {
	if echo := g.guest.echo; echo != nil {
		if g.guest.echo = nil; g.suits(echo, "") && g.isAsked() {
			return *echo
		}
	}
	for range maxKinds {
		d := g.demand()
		for range maxDraws {
			minted := len(g.minted)
			if op = g.drawInside(d.make(g)); g.suits(&op, d.ability) {
				return op
			}
			g.minted = g.minted[:minted]
		}
	}
	// The sequence has to go on, and an op that the pool refuses leaves it as it is.
	op = g.heading()
	op.Recipient, op.ForV4 = op.Sender, g.config.Profile == reference.UniswapV4
	return op
}

// demand chooses the kind of the next op. One without an ability need not be taken by the simulator.
func (g *Generator) demand() demand {
	s, stir := g.guest, 30
	if s.Swaps() {
		stir = 10
	}
	_, below := g.pool.NextTick(g.state.Tick, true)
	_, above := g.pool.NextTick(g.state.Tick, false)
	switch {
	case !g.state.Initialized():
		return demand{make: (*Generator).initialize}
	case !below && !above || !s.Domain.Liquidity.Holds(g.state.Liquidity):
		return demand{make: (*Generator).provide}
	case s.Has(ofOracle...) && g.percent(25):
		return demand{make: (*Generator).advance}
	case s.Swaps() && s.market == nil && g.onBoundary() && g.percent(30):
		return demand{ability: g.either(scope.ExactInput, scope.ExactOutput), make: (*Generator).dustSwap}
	case len(s.stirring) > 0 && (len(s.asked) == 0 || g.percent(stir)):
		return demand{make: g.weighted(s.stirring).make}
	case len(s.asked) == 0:
		return demand{make: (*Generator).provide}
	}
	return g.weighted(s.asked)
}

// either returns one of two abilities, of which the simulator has one at least.
func (g *Generator) either(a, b string) string {
	if !g.guest.Has(b) || g.guest.Has(a) && g.percent(50) {
		return a
	}
	return b
}

func (g *Generator) weighted(demands []demand) demand {
	total := 0
	for _, d := range demands {
		total += d.weight
	}
	roll := g.IntN(total)
	return demands[slices.IndexFunc(demands, func(d demand) bool { roll -= d.weight; return roll < 0 })]
}

// suits tries an op, and reports whether it is inside the domain and the market,
// and shows an ability. An op for one that is not declared must only succeed.
func (g *Generator) suits(op *reference.Op, ability string) bool {
	s, t := g.guest, &g.guest.trial
	before := g.pool
	if op.Setting != nil {
		before = new(g.pool.Amended(g.config.Under(op.Setting), g.state))
	}
	t.Run(before, op)
	after := t.After.State()
	switch {
	case !s.Domain.Holds(t), s.market != nil && !s.market.Holds(t):
		return false
	case s.Domain.Liquidity.Holds(g.state.Liquidity) && !s.Domain.Liquidity.Holds(after.Liquidity):
		return false // No swap could follow.
	case !s.Has(ability):
		return t.Result.Err == nil
	}
	shown := scope.Shown(t)
	return g.isAsked() && (slices.Contains(shown, ability) || shown[0] == scope.Reverts)
}

// isAsked reports whether the simulator takes the op that was last tried.
func (g *Generator) isAsked() bool {
	_, taken := g.guest.Op(&g.guest.trial)
	return taken
}

// Aside returns a swap to run on the same pool before op, and to take back; or
// nil. It is op with one argument changed, or one that is repeated after op, so
// that a cache whose key lacks something gives the answer to another question.
func (g *Generator) Aside(op *reference.Op) *reference.Op {
	if g.guest == nil || g.guest.FromOps || !g.guest.Swaps() || !g.state.Initialized() || op.Setting != nil {
		return nil
	}
	aside := *op
	switch roll := g.IntN(100); {
	case op.Kind != reference.Swap && roll < 40:
		aside = g.drawInside(g.guestSwap())
	case op.Kind != reference.Swap || roll >= 16:
		return nil
	case roll < 8:
		after, _ := g.pool.Apply(*op)
		to := after.State().SqrtPriceX96
		aside.SqrtPriceX96.Add(&g.state.SqrtPriceX96, &to).Rsh(&aside.SqrtPriceX96, 1)
	case roll < 11:
		aside.ZeroForOne = !op.ZeroForOne
		aside.SqrtPriceX96 = g.horizon(aside.ZeroForOne)
	case roll < 14:
		aside.AmountSpecified, aside.OneMore = op.AmountSpecified.Neg(), false
	default:
		aside.AmountSpecified, aside.OneMore = op.AmountSpecified.Sub(reference.NewInt(int64(op.AmountSpecified.Sign()))), false
	}
	if !g.suits(&aside, "") || !g.isAsked() {
		return nil
	}
	if op.Kind != reference.Swap {
		g.guest.echo = &aside
	}
	return &aside
}

func (g *Generator) guestSwap() reference.Op {
	switch {
	case g.guest.market != nil:
		return g.trade()
	case g.config.Profile == reference.UniswapV4:
		return g.swapV4()
	}
	return g.swap()
}

func (g *Generator) swapAtAnotherFee() reference.Op {
	op, fee := g.guestSwap(), g.drawTier(&g.guest.Domain, scope.Tier{Fee: g.Uint32N(scope.UsualFee), TickSpacing: g.config.TickSpacing}).Fee
	op.Setting = &reference.Setting{Fee: new(min(fee, reference.FeeScale-1))}
	return op
}

func (g *Generator) guestMint() reference.Op {
	op := g.mint()
	if g.guest.market != nil {
		op.Range, op.Liquidity = g.ordinaryPosition()
	}
	if g.percent(15) {
		g.abut(&op)
	}
	op.Range = g.spanInside(op.Range)
	g.minted[len(g.minted)-1] = op.PositionKey()
	return op
}

// abut makes a mint start or end at a tick near the price, with the liquidity that leaves that tick a net of zero.
func (g *Generator) abut(op *reference.Op) {
	index, found := g.pool.NextTick(g.state.Tick, g.percent(50))
	t, _ := g.pool.Tick(index)
	if width := (1 + g.spread(100)) * g.config.TickSpacing; found && t.LiquidityNet.Sign() != 0 {
		if op.Range, op.Liquidity = (reference.Range{TickLower: index, TickUpper: index + width}), t.LiquidityNet.Abs(); t.LiquidityNet.Sign() > 0 {
			op.Range = reference.Range{TickLower: index - width, TickUpper: index}
		}
	}
}

func (g *Generator) guestModify() reference.Op {
	if g.percent(45) {
		return g.remove()
	}
	return g.inFamily(g.guestMint())
}

// provide adds liquidity at the price.
func (g *Generator) provide() reference.Op {
	op := g.guestMint()
	if !op.Holds(g.state.Tick) && g.percent(80) {
		spacing := g.config.TickSpacing
		op.Range = g.spanInside(reference.Range{TickLower: floorTo(g.state.Tick, spacing) - g.spread(300)*spacing, TickUpper: floorTo(g.state.Tick, spacing) + (1+g.spread(300))*spacing})
		g.minted[len(g.minted)-1] = op.PositionKey()
	}
	return g.inFamily(op)
}

// inFamily returns the mint that was made last as the pool's family has it.
func (g *Generator) inFamily(mint reference.Op) reference.Op {
	if g.config.Profile != reference.UniswapV4 {
		return mint
	}
	key := &g.minted[len(g.minted)-1]
	key.Salt = pick(g.dice, uint256.Int{}, uint256.Int{}, uint256.Int{1})
	return modification(*key, mint.Sender, reference.Int(mint.Liquidity))
}

// drawInside draws again each number of an op that is outside the simulator's domain.
func (g *Generator) drawInside(op reference.Op) reference.Op {
	d := &g.guest.Domain
	redraw := func(n reference.Int, values scope.Values, bits int) reference.Int {
		if n.Sign() == 0 || values.Holds(n.Abs()) {
			return n
		}
		return aim.Specified(g.among(values, bits), max(-n.Sign(), 0))
	}
	switch op.Kind {
	case reference.Initialize:
		op.SqrtPriceX96 = g.priceInside(op.SqrtPriceX96)
	case reference.Swap:
		op.AmountSpecified, op.OneMore = redraw(op.AmountSpecified, d.Amounts, 255), op.OneMore && d.Amounts.All()
	case reference.Mint:
		op.Liquidity = uint256.Int(redraw(reference.Int(op.Liquidity), d.Liquidity, 128))
	case reference.ModifyLiquidity:
		op.LiquidityDelta = redraw(op.LiquidityDelta, d.Liquidity, 127)
	case reference.UpdateDynamicLPFee:
		op.LPFee = g.drawTier(d, scope.Tier{Fee: op.LPFee, TickSpacing: g.config.TickSpacing}).Fee
	case reference.Flash:
		op = g.keepSolvent(op)
	}
	if op.ForV4 = g.config.Profile == reference.UniswapV4; op.ForV4 && !takesRecipient(op.Kind) {
		op.Recipient = op.Sender
	}
	return op
}
