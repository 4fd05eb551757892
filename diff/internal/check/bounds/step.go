// Package bounds holds a pool's rounding against the bounds of Tranquilli and
// Gupta (arXiv 2512.06203), both as the paper states them and as corrected.
// docs/bounds.md has the definitions and the proofs.
//
// Every verdict is reached in math/big, so that it shares no arithmetic with
// the reference. Floats only report how close a value came.
package bounds

import (
	"math"
	"math/big"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference"
)

// resolution is log2 of Q, the scale of prices. The paper's S is Q too.
const resolution = 96

var (
	one = big.NewInt(1)
	q   = new(big.Int).Lsh(one, resolution)
)

// Ending is the way in which a step ends, which decides how it rounds.
type Ending uint8

// The endings.
const (
	// AtTarget: on a tick, a word's edge or the limit, with some amount left.
	AtTarget Ending = iota
	InputSpent
	// InputSpentWithoutFee: in v4, and in v3 at fee 0, what cannot move the price is rounding too.
	InputSpentWithoutFee
	OutputBought
	endings
)

func (e Ending) String() string {
	return [...]string{"to a tick or limit", "exact input", "exact input, fee 0", "exact output"}[e]
}

// ratio is an exact fraction whose denominator is positive.
type ratio struct{ num, den big.Int }

func (r *ratio) float() float64 { return quotient(&r.num, &r.den) }

// step is the exact geometry of one step from price s to t at liquidity L.
// Its integers are reused from step to step.
type step struct {
	ending Ending
	input  int
	// toTarget is set for a step that ended on its target as its output was filled.
	toTarget bool

	s, t, l, lq big.Int
	// delta is what the pool gained of each token.
	delta [2]big.Int
	// reserve is X' and Y': the virtual reserves at s, plus delta.
	reserve [2]ratio
	// dust is how far each reserve lies above the curve's at t.
	dust [2]ratio
	// drift is X'Y' − L², and bound the corrected Lemma 1.
	drift, bound ratio

	limit   ratio
	a, b, c big.Int
}

func load(z *big.Int, x *uint256.Int) { x.IntoBig(&z) }

func (g *step) set(s *reference.Step, input int, ending Ending, feeIsDust bool) {
	g.input, g.ending, g.toTarget = input, ending, s.Stop != reference.AmountSpent
	load(&g.s, &s.From)
	load(&g.t, &s.To)
	load(&g.l, &s.Liquidity)
	load(&g.delta[input], &s.AmountIn)
	load(&g.delta[1-input], &s.AmountOut)
	g.delta[1-input].Neg(&g.delta[1-input])
	if ending == InputSpentWithoutFee && feeIsDust {
		load(&g.a, &s.Fee)
		g.delta[input].Add(&g.delta[input], &g.a)
	}
	g.lq.Lsh(&g.l, resolution)
	x, y := &g.reserve[0], &g.reserve[1]

	// X' = (LQ + Δx·s)/s and Y' = (Ls + Δy·Q)/Q.
	x.num.Add(&g.lq, g.a.Mul(&g.delta[0], &g.s))
	x.den.Set(&g.s)
	y.num.Add(g.a.Mul(&g.l, &g.s), g.b.Lsh(&g.delta[1], resolution))
	y.den.Set(q)

	// D = X'Y' − L², over the denominator sQ. Here a is still Ls.
	g.drift.num.Sub(g.b.Mul(&x.num, &y.num), g.c.Mul(&g.a, &g.lq))
	g.drift.den.Lsh(&g.s, resolution)

	// The dust is X' − LQ/t and Y' − Lt/Q.
	g.dust[0].num.Sub(g.a.Mul(&x.num, &g.t), g.b.Mul(&g.lq, &g.s))
	g.dust[0].den.Mul(&g.s, &g.t)
	g.dust[1].num.Sub(&y.num, g.a.Mul(&g.l, &g.t))
	g.dust[1].den.Set(q)

	// The bound is X'(Q + L)/Q + Y'(M + LQ)/M, with M = m(m − 1), m = min(s, t).
	m := &g.s
	if g.t.Cmp(m) < 0 {
		m = &g.t
	}
	g.c.Mul(m, g.a.Sub(m, one))
	g.bound.den.Mul(&g.drift.den, &g.c)
	g.bound.num.Mul(g.b.Mul(&x.num, g.a.Add(q, &g.l)), &g.c)
	g.bound.num.Add(&g.bound.num, g.b.Mul(g.a.Mul(&y.num, &g.s), g.c.Add(&g.c, &g.lq)))
}

// dustLimit returns what the step's dust in a token must stay below.
func (g *step) dustLimit(token int) *ratio {
	limit := &g.limit
	movedPrice := g.ending == InputSpentWithoutFee && token == g.input || g.ending == OutputBought && token != g.input
	if !movedPrice {
		limit.num.Set(one)
		limit.den.Set(one)
		return limit
	}

	// This token's amount set the price, so its dust is below what the
	// price's last unit is worth: LQ/(t(t − 1)) of token0, L/Q of token1.
	if token == 0 {
		limit.num.Set(&g.lq)
		limit.den.Mul(&g.t, g.a.Sub(&g.t, one))
	} else {
		limit.num.Set(&g.l)
		limit.den.Set(q)
	}
	switch {
	case g.ending == OutputBought && g.toTarget && limit.num.Cmp(&limit.den) < 0:
		limit.num.Set(&limit.den) // The target may have set the price instead.
	case token == 0 && g.ending == InputSpentWithoutFee && g.reserve[0].num.BitLen() > 256:
		limit.num.Add(&limit.num, &limit.den) // The pool floors x where s·X' is that wide.
	}
	return limit
}

// within reports whether 0 ≤ value < limit, and value as a share of limit.
func (g *step) within(value, limit *ratio) (share float64, ok bool) {
	g.a.Mul(&value.num, &limit.den)
	g.b.Mul(&limit.num, &value.den)
	return quotient(&g.a, &g.b), g.a.Sign() >= 0 && g.a.Cmp(&g.b) < 0
}

// flooredProduct sets k to the product of the paper's floored reserves at a
// price, ⌊S·LQ/price⌋ and S·L·price/Q, which it leaves in reserves.
func (g *step) flooredProduct(k *big.Int, reserves *[2]big.Int, price *big.Int) {
	reserves[0].QuoRem(g.a.Lsh(&g.lq, resolution), price, &g.b)
	k.Mul(&reserves[0], reserves[1].Mul(&g.l, price))
}

// quotient returns a/b to a float's precision, and never an infinity.
func quotient(a, b *big.Int) float64 {
	if a.Sign() == 0 || b.Sign() == 0 {
		return 0
	}
	ma, ea := mantissa(a)
	mb, eb := mantissa(b)
	return math.Ldexp(ma/mb, min(ea-eb, 800))
}

// mantissa returns n as m·2^e, from its leading words.
func mantissa(n *big.Int) (m float64, e int) {
	const wordSize = 32 << (^big.Word(0) >> 63)
	words := n.Bits()
	skipped := max(len(words)-128/wordSize, 0)
	for i := len(words) - 1; i >= skipped; i-- {
		m = m*(1<<wordSize) + float64(words[i])
	}
	return m * float64(n.Sign()), skipped * wordSize
}
