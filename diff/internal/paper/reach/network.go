// Package reach answers reachability questions about a real pool, as the
// paper's network of priced timed automata: pool, trader, liquidity provider
// and oracle. docs/paper.md has the model, and what its costs leave out.
package reach

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Question is a goal, the moves that may reach it, and their prices.
type Question struct {
	// Tick is the goal: for the pool's tick or, with a Window, for its mean over
	// that many seconds. It is met at or beyond Tick, seen from the start.
	Tick   int32
	Window uint32
	// RoundTrip also requires the price to be back at its start.
	RoundTrip bool

	// Depth bounds the number of edges.
	Depth int
	// BlockTime is the clocks' unit, and MaxIdle bounds the time between two transactions.
	BlockTime, MaxIdle uint32
	// Budget bounds what the trader has paid in of each token, net, at any time. Nil is no bound.
	Budget [2]*big.Int
	// Alphabet replaces the derived swaps and waits.
	Alphabet []reference.Op
	// LP lets the largest providers on the way withdraw and return.
	LP bool
	// Restore adds an arbitrageur, who takes the price back to its start one block after it leaves.
	Restore bool

	// Numeraire is the token that costs are in. GasPrice is for one gas, and
	// TimeCost for each second away from the starting tick.
	Numeraire          int
	GasPrice, TimeCost *big.Int
}

// Arbitrageur sends the swaps that restore the price, which cost the trader nothing.
var Arbitrageur = fixtures.Account("arbitrageur")

// Network is a question about a pool.
type Network struct {
	Question
	// Prelude readies the oracle, at no cost, and Start is the state after it.
	Prelude []reference.Op
	Start   Location
	edges   []reference.Op
	origin  reference.State
}

// Location is a state of the network.
type Location struct {
	Pool reference.Pool
	// Elapsed and Idle are the clocks: since the start, and since the last transaction.
	Elapsed, Idle uint32
	// Paid is what the trader has paid in of each token, net.
	Paid [2]reference.Int
}

// Edge is a move: its ops, and its cost but for gas.
type Edge struct {
	Ops        []reference.Op
	Fees, Time *big.Int
}

// Charged reports whether an op is a transaction that the trader's side pays for.
func Charged(op *reference.Op) bool { return op.Kind != reference.Advance && op.Sender != Arbitrageur }

// maxDepth keeps a witness's observations within the ring that the prelude grows.
const maxDepth = 64

// New builds the network.
func New(pool reference.Pool, q Question) (*Network, error) {
	n := &Network{Question: q, origin: pool.State()}
	switch {
	case !n.origin.Initialized():
		return nil, errors.New("the pool has no price")
	case q.Tick < q96.MinTick || q.Tick >= q96.MaxTick:
		return nil, fmt.Errorf("no pool can be at tick %d: ticks run from %d to %d", q.Tick, q96.MinTick, q96.MaxTick-1)
	case q.Depth < 1 || q.Depth > maxDepth:
		return nil, fmt.Errorf("depth %d is not between 1 and the limit of %d", q.Depth, maxDepth)
	case q.BlockTime == 0 || q.MaxIdle < q.BlockTime || q.Window > 1<<28:
		return nil, errors.New("the block time must be positive, the idle time at least a block, and the window under eight years")
	}
	if q.Window > 0 {
		// The window starts out at the pool's tick, and the ring must keep it all.
		size := min(int(n.origin.ObservationCardinalityNext)+2*q.Depth+1, 1<<16-1)
		n.Prelude = []reference.Op{
			{Kind: reference.IncreaseObservationCardinalityNext, Sender: fixtures.Trader, Cardinality: uint16(size)},
			{Kind: reference.Advance, Seconds: q.Window},
		}
	}
	for _, op := range n.Prelude {
		pool, _ = pool.Apply(op)
	}
	if n.Start.Pool, n.edges = pool, slices.Clone(q.Alphabet); q.Alphabet == nil {
		n.edges = append(n.swaps(), n.waits()...)
	}
	if q.LP {
		n.edges = append(n.edges, n.providers()...)
	}
	return n, nil
}

// Size returns the number of moves in the alphabet.
func (n *Network) Size() int { return len(n.edges) }

func (n *Network) downwards() bool { return n.Tick < n.origin.Tick }

// swaps go to a few prices, from either side: the start; the goal and halfway
// to it; and for a mean, the overshoots that need only part of the window.
func (n *Network) swaps() (ops []reference.Op) {
	distance := int64(n.Tick - n.origin.Tick)
	distances := []int64{distance, distance / 2}
	if n.Window > 0 {
		distances = nil
		for _, wait := range n.waits() {
			seconds := int64(wait.Seconds)
			distances = append(distances, (distance*int64(n.Window)+distance/max(distance, -distance, 1)*(seconds-1))/seconds)
		}
		distances = append(distances, distance)
	}
	prices := []uint256.Int{n.origin.SqrtPriceX96}
	for _, d := range distances {
		tick := int32(min(max(int64(n.origin.Tick)+d, q96.MinTick), q96.MaxTick-1))
		price := aim.LimitAt(tick)
		if n.downwards() { // The nearest price of a tick below is its last.
			price = q96.SqrtPriceAt(tick + 1)
			price.SubUint64(&price, 1)
		}
		if !slices.Contains(prices, price) {
			prices = append(prices, price)
		}
	}
	op := reference.Op{Kind: reference.Swap, Sender: fixtures.Trader, Recipient: fixtures.Trader, AmountSpecified: aim.Huge}
	for _, op.SqrtPriceX96 = range prices {
		for _, op.ZeroForOne = range []bool{true, false} {
			ops = append(ops, op)
		}
	}
	if n.Window > n.MaxIdle { // One wei keeps the pool from being idle.
		op.ZeroForOne, op.AmountSpecified, op.SqrtPriceX96 = n.downwards(), reference.NewInt(1), reference.WidestLimit(n.downwards())
		ops = append(ops, op)
	}
	return ops
}

// waits last a block, a quarter, a half and all of the window, in whole blocks.
func (n *Network) waits() (ops []reference.Op) {
	for _, seconds := range []uint32{1, n.Window / 4, n.Window / 2, n.Window} {
		blocks := min(max((seconds+n.BlockTime-1)/n.BlockTime, 1), n.MaxIdle/n.BlockTime)
		if n.Window > 0 && (ops == nil || ops[len(ops)-1].Seconds != blocks*n.BlockTime) {
			ops = append(ops, reference.Op{Kind: reference.Advance, Seconds: blocks * n.BlockTime})
		}
	}
	return ops
}

// maxProviders is how many positions may move.
const maxProviders = 3

// providers burn, or mint again, the largest positions between the start and the goal.
func (n *Network) providers() (ops []reference.Op) {
	low, high := min(n.origin.Tick, n.Tick), max(n.origin.Tick, n.Tick)
	positions := slices.DeleteFunc(slices.Collect(n.Start.Pool.Positions()), func(p reference.Position) bool {
		return p.Liquidity.IsZero() || p.TickUpper <= low || p.TickLower > high
	})
	slices.SortStableFunc(positions, func(a, b reference.Position) int { return b.Liquidity.Cmp(&a.Liquidity) })
	for _, p := range positions[:min(len(positions), maxProviders)] {
		for _, kind := range []reference.Kind{reference.Burn, reference.Mint} {
			ops = append(ops, reference.Op{Kind: kind, Sender: p.Owner, Recipient: p.Owner, Range: p.Range, Liquidity: p.Liquidity})
		}
	}
	return ops
}
