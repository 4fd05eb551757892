package diff

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"
	"path/filepath"
	"slices"
	"time"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/aim"
	"github.com/diffharness/diffharness/diff/internal/paper/reach"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// Goal is a question for [Reach]. The fields that are zero take the defaults
// in their comments. Times are in whole seconds, amounts in a token's smallest unit.
type Goal struct {
	// Tick is to be reached or passed: by the pool's tick or, with a Window, by
	// its time-weighted mean over that window.
	Tick   int32
	Window time.Duration
	// RoundTrip makes the trader bring the price back at the end.
	RoundTrip bool
	// LP lets the largest providers on the way withdraw and return.
	LP bool
	// Restore adds an arbitrageur, who takes the price back one block after it leaves.
	Restore bool

	// Depth is the most moves: 4.
	Depth int
	// BlockTime is the clocks' unit, 12 seconds; MaxIdle the longest that the pool may go untouched, an hour.
	BlockTime, MaxIdle time.Duration
	// Budget is the most of each token that the trader may have paid in, net: no limit.
	Budget [2]*big.Int
	// MaxStates ends a search without a verdict: a million.
	MaxStates uint64

	// Numeraire is the token that costs are counted in, 0 or 1: WETH if the pool has it, else token1.
	Numeraire *int
	// GasPrice is the numeraire for one gas: 10^9. TimeCost is for each second away from the starting tick: 0.
	GasPrice, TimeCost *big.Int
}

func (g *Goal) question(pool *fixtures.Pool) (reach.Question, error) {
	q := reach.Question{
		Tick: g.Tick, RoundTrip: g.RoundTrip, Depth: cmp.Or(g.Depth, 4), Budget: g.Budget, Alphabet: pool.Alphabet, LP: g.LP, Restore: g.Restore,
		Numeraire: 1, GasPrice: cmp.Or(g.GasPrice, big.NewInt(1e9)), TimeCost: cmp.Or(g.TimeCost, new(big.Int)),
	}
	if pool.Tokens[0].Symbol == "WETH" {
		q.Numeraire = 0
	}
	if q.Numeraire = *cmp.Or(g.Numeraire, &q.Numeraire); q.Numeraire != 0 && q.Numeraire != 1 {
		return q, errors.New("the numeraire is token 0 or token 1")
	}
	if slices.ContainsFunc([]*big.Int{q.GasPrice, q.TimeCost, q.Budget[0], q.Budget[1]}, func(n *big.Int) bool { return n != nil && n.Sign() < 0 }) {
		return q, errors.New("a price or a budget cannot be negative")
	}
	seconds := []*uint32{&q.Window, &q.BlockTime, &q.MaxIdle}
	for i, d := range []time.Duration{g.Window, cmp.Or(g.BlockTime, 12*time.Second), cmp.Or(g.MaxIdle, time.Hour)} {
		if d < 0 || d%time.Second != 0 || d > (1<<30)*time.Second {
			return q, fmt.Errorf("%v is not a whole number of seconds, up to 2^30", d)
		}
		*seconds[i] = uint32(d / time.Second)
	}
	return q, nil
}

// Reach finds the cheapest way to a goal on a pool, within the goal's bounds
// and a finite alphabet: the pool file's, if it has one. A witness is replayed
// on the simulated backend, and saved as a pool file. Both "reachable" and
// "not reachable" are a [Pass].
func Reach(ctx context.Context, pool *fixtures.Pool, g Goal, o Options) (*Report, error) {
	return command(ctx, "reach", func() (*report.Report, error) {
		question, err := g.question(pool)
		if err != nil {
			return nil, err
		}
		q, err := o.inquire(ctx, "reach", pool)
		if err != nil {
			return nil, err
		}
		network, err := reach.New(q.start, question)
		if err != nil {
			return nil, err
		}
		r, search := q.report, reach.Search{Network: network, MaxStates: cmp.Or(g.MaxStates, 1_000_000)}
		diverged, err := q.onStand(ctx, false, network.Prelude, func(stand *lockstep.Stand) error {
			search.Stand = stand
			return search.Run(ctx)
		})
		switch {
		case diverged:
			return r, nil
		case ctx.Err() != nil:
			r.CutShort = "interrupted after " + number.Plural(search.States, "state")
		case errors.Is(err, reach.ErrLimit):
			r.CutShort = "stopped at the limit of " + number.Plural(search.MaxStates, "state") + ", so a cheaper way may exist; raise it with --max-states"
		case err != nil:
			return nil, err
		}

		r.Reach = &report.Reach{States: search.States, Limits: limitsOf(network, r.Pools[0].Tokens)}
		answer := "not reachable within the bounds above"
		if search.Best != nil && ctx.Err() == nil {
			if diverged, err := q.witness(ctx, network, search.Best); diverged || err != nil {
				return r, err
			}
			answer = fmt.Sprintf("reachable; the cheapest way within the bounds above costs %s", r.Pools[0].Tokens[network.Numeraire].Amount(network.Total(search.Best)))
		}
		bounds := report.Table{Title: "Bounds of the search, which visited " + number.Plural(search.States, "state")}
		for _, limit := range r.Limits {
			bounds.Add(limit)
		}
		r.Tables = append([]report.Table{bounds}, r.Tables...)
		r.Bounds, r.Contracts = nil, nil // An answer may need no op on the bytecode.
		r.Conclude(goalOf(network) + " is " + answer)
		return r, nil
	})
}

func goalOf(n *reach.Network) string {
	if n.Window > 0 {
		return fmt.Sprintf("a mean tick of %d over %d s", n.Tick, n.Window)
	}
	return fmt.Sprint("tick ", n.Tick)
}

func limitsOf(n *reach.Network, tokens [2]report.Token) []string {
	limits := []string{
		fmt.Sprintf("at most %s, from an alphabet of %d", number.Plural(n.Depth, "move"), n.Size()),
		fmt.Sprintf("blocks of %d s; the pool idle for at most %d s", n.BlockTime, n.MaxIdle),
		fmt.Sprintf("costs in token%d: fees at the starting price, %v for a gas, %v for a second away from the starting tick", n.Numeraire, n.GasPrice, n.TimeCost),
		fmt.Sprintf("providers move: %t; an arbitrageur restores the price: %t; round trip: %t", n.LP, n.Restore, n.RoundTrip),
	}
	for i, budget := range n.Budget {
		if budget == nil {
			limits = append(limits, fmt.Sprintf("no limit on token%d", i))
		} else {
			limits = append(limits, fmt.Sprintf("at most %s of token%d paid in", tokens[i].Amount(budget), i))
		}
	}
	return limits
}

// witness replays a route as signed transactions, and saves it if it costs what the search said.
func (q *inquiry) witness(ctx context.Context, n *reach.Network, route *reach.Route) (diverged bool, err error) {
	ops := slices.Clip(route.Ops)
	if n.Window > 0 {
		ops = append(ops, n.Reading())
	}
	diverged, err = q.onStand(ctx, true, n.Prelude, func(stand *lockstep.Stand) error {
		gas, err := reach.RunOps(stand, route.Ops, 0)
		if err == nil {
			_, err = reach.RunOps(stand, ops, len(route.Ops))
		}
		if err == nil && gas != route.Gas {
			return fmt.Errorf("%w: the witness took %d gas on it, and %d on the direct EVM", evmharness.ErrBackend, gas, route.Gas)
		}
		return err
	})
	if diverged || err != nil {
		return diverged, err
	}

	r, token, end := q.report, q.report.Pools[0].Tokens[n.Numeraire], route.End.Pool.State()
	file := q.pool.With(slices.Concat(n.Prelude, ops))
	file.Note = fmt.Sprintf("The cheapest way found to %s: %v of token%d, with %d gas.", goalOf(n), n.Total(route), n.Numeraire, route.Gas)
	if last := len(file.Steps) - 1; last >= 0 {
		file.Steps[last].Expect = fixtures.NewExpect(file.Steps[last].Op.Kind, map[string]*big.Int{"tick": big.NewInt(int64(end.Tick)), "sqrtPriceX96": end.SqrtPriceX96.ToBig()})
	}
	r.Witness = filepath.Join(q.options.out(), fmt.Sprintf("witness-%.4x.json", sha256.Sum256(file.Marshal())))
	gas := new(big.Int).Mul(n.GasPrice, new(big.Int).SetUint64(route.Gas))
	r.Reachable, r.Sequences, r.Cost = true, 1, &report.Cost{
		Token: fmt.Sprint("token", n.Numeraire), Total: n.Total(route).String(), Fees: route.Fees.String(), Gas: gas.String(), Time: route.Time.String(),
		GasUsed: route.Gas, Duration: route.End.Elapsed,
	}

	way := report.Table{Title: "The cheapest way, replayed on the bytecode"}
	for i := range route.Ops {
		way.Add(fmt.Sprint("op ", i+1), describeMove(&route.Ops[i]))
	}
	way.Add("reaches", fmt.Sprint(n.Measure(&route.End.Pool), " after ", route.End.Elapsed, " s"))
	way.Add("pays in", r.Pools[0].Tokens[0].Amount(route.End.Paid[0].Big())+" and "+r.Pools[0].Tokens[1].Amount(route.End.Paid[1].Big())+", net; this is not a cost")
	way.Add("fees", token.Amount(route.Fees))
	way.Add("gas", fmt.Sprintf("%s, for %s gas", token.Amount(gas), number.Count(route.Gas)))
	way.Add("time", token.Amount(route.Time))
	way.Add("witness", r.Witness)
	r.Tables = append(r.Tables, way)
	return false, file.Save(r.Witness)
}

// describeMove says of a swap that only its limit stops just that.
func describeMove(op *reference.Op) string {
	if op.Kind == reference.Swap && op.AmountSpecified == aim.Huge {
		in, _ := op.Tokens()
		return fmt.Sprintf("%s sells token%d up to sqrtPriceX96 %v, at tick %d", fixtures.AccountName(op.Sender), in, &op.SqrtPriceX96, q96.TickAt(&op.SqrtPriceX96))
	}
	return fixtures.Describe(op)
}
