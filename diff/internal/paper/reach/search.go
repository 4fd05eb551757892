package reach

import (
	"context"
	"errors"
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/reference"
)

// Route is a path through the network, and its cost.
type Route struct {
	Ops        []reference.Op
	Fees, Time *big.Int
	Gas        uint64
	End        Location
}

// Total returns a route's cost in the numeraire.
func (n *Network) Total(r *Route) *big.Int {
	total := new(big.Int).Mul(n.GasPrice, new(big.Int).SetUint64(r.Gas))
	return total.Add(total, r.Fees).Add(total, r.Time)
}

// ErrLimit tells that a search met its limit on states.
var ErrLimit = errors.New("the limit on states was reached")

// leastGas is what any transaction costs.
const leastGas = 21_000

// Search is a branch and bound on the reference. A route's gas is measured on
// the bytecode only once the route reaches the goal and may be the cheapest;
// until then the least gas stands in, so no cheaper route is ever cut off.
type Search struct {
	*Network
	// Stand is in the state after the prelude.
	Stand     *lockstep.Stand
	MaxStates uint64

	States uint64
	Best   *Route

	// path holds the route to each depth. The bytecode has run the first measured edges of it.
	path     []Route
	measured int
}

// Run searches to ever greater depths, so that short routes bound the long ones.
func (s *Search) Run(ctx context.Context) error {
	s.path = []Route{{Fees: new(big.Int), Time: new(big.Int), End: s.Start}}
	for depth := range s.Depth + 1 {
		if err := s.descend(ctx, depth); err != nil {
			return err
		}
	}
	return nil
}

func (s *Search) beaten(r *Route) bool { return s.Best != nil && s.Total(r).Cmp(s.Total(s.Best)) >= 0 }

func (s *Search) descend(ctx context.Context, remaining int) error {
	at := len(s.path) - 1
	if remaining == 0 {
		return s.arrive()
	}
	for i := range s.Size() {
		here := &s.path[at]
		if s.beaten(here) {
			break
		}
		to, edge, ok := s.Take(&here.End, i)
		if !ok {
			continue
		}
		if s.States++; s.States > s.MaxStates || ctx.Err() != nil {
			s.States--
			return errors.Join(ErrLimit, ctx.Err())
		}
		next := Route{slices.Concat(here.Ops, edge.Ops), edge.Fees.Add(edge.Fees, here.Fees), edge.Time.Add(edge.Time, here.Time), here.Gas, to}
		if Charged(&edge.Ops[0]) {
			next.Gas += leastGas
		}
		s.path = append(s.path, next)
		if err := s.descend(ctx, remaining-1); err != nil {
			return err
		}
		if s.path = s.path[:at+1]; s.measured > at {
			s.Stand.Pop()
			s.measured--
		}
	}
	return nil
}

// arrive takes the path as the best so far, if it reaches the goal more cheaply.
func (s *Search) arrive() error {
	route := &s.path[len(s.path)-1]
	if s.beaten(route) || !s.Reached(&route.End) {
		return nil
	}
	for s.measured < len(s.path)-1 {
		from, to := &s.path[s.measured], &s.path[s.measured+1]
		s.Stand.Push()
		s.measured++
		gas, err := RunOps(s.Stand, to.Ops, len(from.Ops))
		if err != nil {
			return err
		}
		more := from.Gas + gas - to.Gas
		for i := s.measured; i < len(s.path); i++ {
			s.path[i].Gas += more
		}
	}
	if !s.beaten(route) {
		s.Best = new(*route)
	}
	return nil
}

// RunOps runs ops from an index on in lockstep, and returns the gas of those that are charged.
func RunOps(stand *lockstep.Stand, ops []reference.Op, from int) (gas uint64, err error) {
	for i := from; i < len(ops); i++ {
		if err := stand.Follow(ops[:i+1]); err != nil {
			return 0, err
		}
		if Charged(&ops[i]) {
			gas += stand.Gas()
		}
	}
	return gas, nil
}
