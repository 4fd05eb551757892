package bounds

import (
	"fmt"
	"math/big"

	"github.com/diffharness/diffharness/reference"
)

// Violation is a claim that a correct pool keeps, broken.
type Violation struct {
	Claim   Claim
	Witness string
}

// Tracker follows a sequence of swaps. The zero value is ready for use, and
// must not be copied.
type Tracker struct {
	path  path
	saved []*path
	depth int
	// points is shared by the saved paths, each of which owns a prefix.
	points []Point

	step     step
	stats    *Stats
	broken   []Violation
	a, b     big.Int
	reserves [2]big.Int
}

// path is what a sequence has added up. Drifts and bounds are in units of 1/Q,
// the drifts rounded down and the bounds up.
type path struct {
	whole run
	// stretch is the steps since the liquidity last changed.
	stretch              run
	liquidity, startingK big.Int
	bound                big.Int
	// gained is what the pool has gained of each token, fees included.
	gained [2]big.Int
	dust   [2]float64
}

// run is some steps, with the paper's B: the largest reserve on the input side.
type run struct {
	steps          int64
	drift, reserve big.Int
}

func (r *run) set(from *run) {
	r.steps = from.steps
	r.drift.Set(&from.drift)
	r.reserve.Set(&from.reserve)
}

func (r *run) add(drift, reserve *big.Int) {
	r.steps++
	r.drift.Add(&r.drift, drift)
	if reserve.Cmp(&r.reserve) > 0 {
		r.reserve.Set(reserve)
	}
}

func (p *path) set(from *path) {
	p.whole.set(&from.whole)
	p.stretch.set(&from.stretch)
	p.liquidity.Set(&from.liquidity)
	p.startingK.Set(&from.startingK)
	p.bound.Set(&from.bound)
	p.gained[0].Set(&from.gained[0])
	p.gained[1].Set(&from.gained[1])
	p.dust = from.dust
}

var emptyPath path

// Restart begins a new sequence, as any change of liquidity by a position must.
func (t *Tracker) Restart() { t.path.set(&emptyPath) }

// Push saves the sequence so far.
func (t *Tracker) Push() {
	if t.depth == len(t.saved) {
		t.saved = append(t.saved, new(path))
	}
	t.saved[t.depth].set(&t.path)
	t.depth++
}

// Pop returns to the sequence last saved.
func (t *Tracker) Pop() {
	t.depth--
	t.path.set(t.saved[t.depth])
}

// Drift returns the sequence's drift and its nB.
func (t *Tracker) Drift() Point {
	return Point{quotient(&t.path.whole.drift, q), quotient(&t.path.bound, q) * float64(t.path.whole.steps)}
}

// Swap adds a swap that succeeded, given by its steps and by the amounts that
// the bytecode returned for it. It returns the gating claims that are broken.
func (t *Tracker) Swap(op *reference.Op, fee uint32, steps []reference.Step, amounts [2]reference.Int, stats *Stats) []Violation {
	_, output := op.Tokens()
	spent := InputSpent
	if fee == 0 {
		spent = InputSpentWithoutFee
	}
	return t.follow(op, steps, amounts, rules{spent, fee == 0, amounts[output] == op.AmountSpecified}, stats)
}

// SwapV4 is Swap for v4, with the amounts of its event. There, what an exact
// input has left after the fee always sets the price, as in v3 at fee 0.
func (t *Tracker) SwapV4(op *reference.Op, steps []reference.Step, amounts [2]reference.Int, stats *Stats) []Violation {
	// A hook may have changed the amount, so a last step that stops on its target may have filled it too.
	return t.follow(op, steps, amounts, rules{InputSpentWithoutFee, false, op.AmountSpecified.Sign() < 0}, stats)
}

// rules is how the steps of one swap round.
type rules struct {
	// spent is the ending of a step in which an exact input runs out, and feeIsDust whether its fee is only rounding.
	spent     Ending
	feeIsDust bool
	// filled is set if the last step may have filled an exact output.
	filled bool
}

func (t *Tracker) follow(op *reference.Op, steps []reference.Step, amounts [2]reference.Int, r rules, stats *Stats) []Violation {
	t.stats, t.broken = stats, nil
	input, _ := op.Tokens()
	for i := range steps {
		s, ending := &steps[i], AtTarget
		switch {
		case s.Liquidity.IsZero():
			continue // There is no curve; NoFreeLunch still sees any amounts.
		case i == len(steps)-1 && r.filled:
			ending = OutputBought
		case s.Stop == reference.AmountSpent:
			ending = r.spent
		}
		t.step.set(s, input, ending, r.feeIsDust)
		t.checkStep()
		t.checkSequence()
	}

	gained := &t.path.gained
	for token, amount := range amounts {
		magnitude := amount.Abs()
		if load(&t.a, &magnitude); amount.Sign() < 0 {
			t.a.Neg(&t.a)
		}
		gained[token].Add(&gained[token], &t.a)
	}
	lunch := max(gained[0].Sign(), gained[1].Sign()) <= 0 && gained[0].Sign()+gained[1].Sign() < 0
	if t.score(NoFreeLunch, 0, !lunch) {
		t.witness(NoFreeLunch, fmt.Sprintf("after these swaps the pool has gained %v of token0 and %v of token1", &gained[0], &gained[1]))
	}
	return t.broken
}

func (t *Tracker) checkStep() {
	g, stats := &t.step, t.stats
	stats.Steps++
	for token := range g.dust {
		share, ok := g.within(&g.dust[token], g.dustLimit(token))
		dust := g.dust[token].float()
		if t.score(Dust, share, ok) {
			t.witness(Dust, fmt.Sprintf("%s: rounding gives the pool %.6g of token%d, outside [0, %.6g)", g, dust, token, g.limit.float()))
		}
		t.path.dust[token] += dust
		stats.DustByEnding[g.ending] = max(stats.DustByEnding[g.ending], share)
		stats.StepDust[token] = max(stats.StepDust[token], dust)
		stats.SequenceDust[token] = max(stats.SequenceDust[token], t.path.dust[token])
	}

	share, ok := g.within(&g.drift, &g.bound)
	stats.Histogram[int(min(max(share, 0), 0.999)*float64(len(stats.Histogram)))]++
	if t.score(Drift, share, ok) {
		t.witness(Drift, fmt.Sprintf("%s: D = %.6g, outside [0, %.6g)", g, g.drift.float(), g.bound.float()))
	}

	if t.score(LiteralSign, 0, g.drift.num.Sign() <= 0) {
		t.witness(LiteralSign, fmt.Sprintf("%s: K rises by %.6g", g, g.drift.float()))
	}
	reserve := &g.reserve[g.input]
	share, _ = g.within(&g.drift, reserve)
	if t.score(LiteralSize, share, g.a.CmpAbs(&g.b) <= 0) {
		t.witness(LiteralSize, fmt.Sprintf("%s: K moves by %.6g, and X' is %.6g", g, g.drift.float(), reserve.float()))
	}

	g.flooredProduct(&t.a, &t.reserves, &g.s)
	g.flooredProduct(&t.b, &t.reserves, &g.t)
	change, floored := t.b.Sub(&t.b, &t.a), &t.reserves[g.input]
	share = quotient(change, floored)
	if t.score(LiteralFloored, max(share, -share), change.Sign() <= 0 && change.CmpAbs(floored) <= 0) {
		t.witness(LiteralFloored, fmt.Sprintf("%s: K' − K is %.6g times X'", g, share))
	}
}

func (t *Tracker) checkSequence() {
	g, p := &t.step, &t.path
	if p.whole.steps == 0 {
		p.startingK.Mul(&g.l, &g.lq)
	}
	if p.liquidity.Cmp(&g.l) != 0 {
		p.liquidity.Set(&g.l)
		p.stretch.set(&emptyPath.stretch)
	}
	drift, reserve := t.scaled(&t.a, &g.drift), t.scaled(&t.b, &g.reserve[g.input])
	p.whole.add(drift, reserve.Add(reserve, one))
	p.stretch.add(drift, reserve)
	if bound := t.scaled(&t.a, &g.bound); bound.Cmp(&p.bound) >= 0 {
		p.bound.Add(bound, one)
	}

	nB := t.a.Mul(&p.bound, t.b.SetInt64(p.whole.steps))
	if t.score(Sequence, quotient(&p.whole.drift, nB), p.whole.drift.Sign() >= 0 && p.whole.drift.Cmp(nB) <= 0) {
		t.witness(Sequence, fmt.Sprintf("after %d steps ΣD = %.6g, outside [0, %.6g]", p.whole.steps, quotient(&p.whole.drift, q), quotient(nB, q)))
	}
	t.plot()

	t.checkLiteral(LiteralSequence, &p.stretch.drift, &p.stretch)
	if p.stretch.steps < p.whole.steps {
		jump := t.reserves[0].Mul(&g.l, &g.lq)
		t.checkLiteral(LiteralAcrossTicks, jump.Sub(jump, &p.startingK).Add(jump, &p.stretch.drift), &p.whole)
	}
}

// plot keeps the longest sequence that is steady: once one step's bound dwarfs
// the first's, a chart would show nothing else.
func (t *Tracker) plot() {
	const steady = 4
	n, point := int(t.path.whole.steps), t.Drift()
	if n > maxPoints || n > len(t.points)+1 {
		return
	}
	if t.points = t.points[:n-1]; n > 1 && point.Bound > steady*float64(n)*t.points[0].Bound {
		return
	}
	if t.points = append(t.points, point); n > len(t.stats.Longest) {
		t.stats.Longest = append(t.stats.Longest[:0], t.points...)
	}
}

// checkLiteral holds a change of K against the paper's nB for a run.
func (t *Tracker) checkLiteral(c Claim, change *big.Int, r *run) {
	nB := t.a.Mul(&r.reserve, t.b.SetInt64(r.steps))
	if share := quotient(change, nB); t.score(c, max(share, -share), change.CmpAbs(nB) <= 0) {
		t.witness(c, fmt.Sprintf("%s: after n = %d, K has moved by %.6g, and nB is %.6g", &t.step, r.steps, quotient(change, q), quotient(nB, q)))
	}
}

// scaled sets z to ⌊r·Q⌋.
func (t *Tracker) scaled(z *big.Int, r *ratio) *big.Int {
	z.DivMod(t.step.a.Lsh(&r.num, resolution), &r.den, &t.step.b)
	return z
}

// score counts one check of a claim, and reports whether it needs a witness.
func (t *Tracker) score(c Claim, share float64, ok bool) bool {
	s := &t.stats.Claims[c]
	s.Checked++
	s.Worst = max(s.Worst, share)
	if !ok {
		s.Broken++
	}
	return !ok && (s.Broken == 1 || c.Gates())
}

func (t *Tracker) witness(c Claim, text string) {
	if s := &t.stats.Claims[c]; s.Witness == "" {
		s.Witness = text
	}
	if c.Gates() {
		t.broken = append(t.broken, Violation{c, text})
	}
}

func (g *step) String() string {
	return fmt.Sprintf("at L = %v and sqrtPriceX96 = %v, the pool takes %v of token%d and pays %v",
		&g.l, &g.s, &g.delta[g.input], g.input, new(big.Int).Neg(&g.delta[1-g.input]))
}
