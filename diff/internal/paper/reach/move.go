package reach

import (
	"math/big"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Take makes move i of the alphabet, unless a guard forbids it.
func (n *Network) Take(from *Location, i int) (to Location, edge Edge, ok bool) {
	op := n.edges[i]
	to, edge = *from, Edge{Ops: []reference.Op{op}, Fees: new(big.Int), Time: new(big.Int)}
	if op.Kind == reference.Advance {
		return to, edge, n.wait(&to, &edge, op.Seconds)
	}
	var r reference.Result
	if to.Pool, r = from.Pool.Apply(op); r.Err != nil {
		return to, edge, false
	}
	to.Idle, ok = 0, true
	for token := range to.Paid {
		edge.Fees.Add(edge.Fees, n.worth(token, r.Fee[token].ToBig()))
		if op.Kind == reference.Swap {
			to.Paid[token] = to.Paid[token].Add(r.Amount[token])
			ok = ok && (n.Budget[token] == nil || to.Paid[token].Big().Cmp(n.Budget[token]) <= 0)
		}
	}
	return to, edge, ok
}

// wait lets time pass within the pool's invariant, and lets the arbitrageur in.
func (n *Network) wait(l *Location, edge *Edge, seconds uint32) bool {
	if seconds > n.MaxIdle-l.Idle || uint64(l.Elapsed)+uint64(seconds) > 1<<30 {
		return false
	}
	edge.Ops = nil
	apply := func(op reference.Op) {
		if l.Pool.State().Tick != n.origin.Tick {
			edge.Time.Add(edge.Time, new(big.Int).Mul(n.TimeCost, big.NewInt(int64(op.Seconds))))
		}
		l.Pool, _ = l.Pool.Apply(op)
		l.Elapsed, l.Idle, edge.Ops = l.Elapsed+op.Seconds, l.Idle+op.Seconds, append(edge.Ops, op)
	}
	if price := l.Pool.State().SqrtPriceX96; n.Restore && price != n.origin.SqrtPriceX96 && l.Idle+seconds >= n.BlockTime {
		first := n.BlockTime - min(l.Idle, n.BlockTime)
		apply(reference.Op{Kind: reference.Advance, Seconds: first})
		apply(reference.Op{
			Kind: reference.Swap, Sender: Arbitrageur, Recipient: Arbitrageur,
			ZeroForOne: price.Gt(&n.origin.SqrtPriceX96), AmountSpecified: aim.Huge, SqrtPriceX96: n.origin.SqrtPriceX96,
		})
		if l.Idle, seconds = 0, seconds-first; seconds == 0 {
			return true
		}
	}
	apply(reference.Op{Kind: reference.Advance, Seconds: seconds})
	return true
}

// worth returns an amount of a token in the numeraire, at the starting price, rounded up.
func (n *Network) worth(token int, amount *big.Int) *big.Int {
	if token == n.Numeraire {
		return amount
	}
	root := n.origin.SqrtPriceX96.ToBig()
	times, over := root.Mul(root, root), new(big.Int).Lsh(big.NewInt(1), 192)
	if token == 1 {
		times, over = over, times
	}
	amount.Mul(amount, times).Add(amount, over).Sub(amount, big.NewInt(1))
	return amount.Div(amount, over)
}

// Reading is the op with which the oracle reads the window.
func (n *Network) Reading() reference.Op {
	return reference.Op{Kind: reference.Observe, Sender: fixtures.Trader, SecondsAgos: []uint32{n.Window, 0}}
}

// Measure returns the pool's tick or, with a window, its mean rounded down.
func (n *Network) Measure(p *reference.Pool) int64 {
	if n.Window == 0 {
		return int64(p.State().Tick)
	}
	_, r := p.Apply(n.Reading())
	if r.Err != nil { // Only an alphabet of the user's can push the window out of the ring.
		return int64(n.origin.Tick)
	}
	sum := big.NewInt((r.Cumulatives[1].Tick - r.Cumulatives[0].Tick) << 8 >> 8)
	return sum.Div(sum, big.NewInt(int64(n.Window))).Int64()
}

// Reached reports whether a location meets the goal.
func (n *Network) Reached(l *Location) bool {
	if n.RoundTrip && l.Pool.State().SqrtPriceX96 != n.origin.SqrtPriceX96 {
		return false
	}
	if n.downwards() {
		return n.Measure(&l.Pool) <= int64(n.Tick)
	}
	return n.Measure(&l.Pool) >= int64(n.Tick)
}
