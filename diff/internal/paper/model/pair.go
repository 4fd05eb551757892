package model

import (
	"context"
	"fmt"
	"math/big"
	"math/rand/v2"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/cpcore"
)

// The claims about a v2 pair, in the order of PairCheck's properties.
const (
	accepted = iota
	oneMoreRefused
	driftBounded
	paperSign
)

// PairCheck holds the paper's core against Uniswap v2's bytecode.
type PairCheck struct {
	Pair evmharness.Pair
	// Output is the reference's largest output: cpcore.PairOutput.
	Output func(in, out, amount *uint256.Int) uint256.Int

	Properties []report.Property
	// Calls counts the swaps tried, and Worst is the largest drift as a share of its bound.
	Calls uint64
	Worst float64
}

// Run tries random reserves and inputs of every size.
func (c *PairCheck) Run(ctx context.Context, rng *rand.Rand, trials int) {
	c.Properties = []report.Property{
		accepted:       {Name: "the largest output that the reference computes is accepted", Paper: true},
		oneMoreRefused: {Name: "one unit more reverts", Paper: true},
		driftBounded:   {Name: "0 ≤ K' − K < X', with the fee left out of X'", Paper: true},
		paperSign:      {Name: "Lemma 1's sign, as written: K' ≤ K"},
	}
	for i := range c.Properties {
		c.Properties[i].Status = bounds.Holds
	}
	// Below 2^111, so that a reserve and an input together fit the pair's 112 bits.
	draw := func() uint256.Int {
		x := uint256.Int{rng.Uint64(), rng.Uint64() | 1<<63}
		return *x.Rsh(&x, uint(17+rng.IntN(111)))
	}
	for ; trials > 0 && ctx.Err() == nil; trials-- {
		c.try(reference.Pair{draw(), draw()}, rng.IntN(2), draw())
	}
}

func (c *PairCheck) try(reserves reference.Pair, input int, amount uint256.Int) {
	out := c.Output(&reserves[input], &reserves[1-input], &amount)
	require := func(claim int, holds bool, what any) {
		if p := &c.Properties[claim]; !holds && p.Counterexample == nil {
			p.Status = bounds.Refuted
			p.Counterexample = []string{fmt.Sprintf("reserves %v and %v, %v of token%d in, %v out: %v", &reserves[0], &reserves[1], &amount, input, &out, what)}
		}
	}
	c.Calls++
	greedy, _ := c.Pair.Try(reserves, input, amount, *new(uint256.Int).AddUint64(&out, 1))
	if require(oneMoreRefused, greedy.Status == machine.Reverted, greedy); out.IsZero() {
		return // The pair refuses to pay nothing.
	}
	c.Calls++
	reply, after := c.Pair.Try(reserves, input, amount, out)
	if require(accepted, reply.Status == machine.Returned, reply); reply.Status != machine.Returned {
		return
	}

	// In thousandths, from the reserves that the pair itself reports.
	thousand := big.NewInt(1000)
	grown := new(big.Int).Mul(after[input].ToBig(), thousand)
	grown.Sub(grown, new(big.Int).Mul(amount.ToBig(), big.NewInt(cpcore.PairFee)))
	before := new(big.Int).Mul(reserves[0].ToBig(), reserves[1].ToBig())
	drift := new(big.Int).Mul(grown, after[1-input].ToBig())
	drift.Sub(drift, before.Mul(before, thousand))
	share, _ := new(big.Rat).SetFrac(drift, grown).Float64()
	c.Worst = max(c.Worst, share)
	what := fmt.Sprintf("K rises by %.4g of X'", share)
	require(driftBounded, drift.Sign() >= 0 && drift.Cmp(grown) < 0, what)
	require(paperSign, drift.Sign() <= 0, what)
}
