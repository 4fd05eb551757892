package diff

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/diffharness/diffharness/diff/internal/check/adapter"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Simulator is an off-chain implementation of the pool's swap, in Go.
type Simulator interface {
	// Swap returns the effect of a swap that the real pool accepts. Calls
	// never overlap, and the arguments are the callee's to keep or change.
	//
	// To decline a case, return an error that wraps errors.ErrUnsupported.
	// Any other error is a finding, and so is a panic.
	Swap(pool PoolState, swap Swap) (Quote, error)
}

// Declarer is a [Simulator] that says what it takes. One that does not takes v3.
type Declarer interface {
	Declare() Declaration
}

// Declaration is what a simulator takes, as an adapter's greeting has it.
type Declaration struct {
	// Profiles are the families to judge it on; if empty, Uniswap v3.
	Profiles []reference.Profile
}

// PoolState is what decides a swap.
type PoolState struct {
	// Fee is in millionths. In v4 it is the key's, and may be reference.DynamicFee.
	Fee         uint32
	TickSpacing int32
	// Tick may be one below the tick of SqrtPriceX96.
	Tick                    int32
	SqrtPriceX96, Liquidity *big.Int
	// Ticks are the initialized ticks, in ascending order.
	Ticks []Tick

	Profile reference.Profile
	// The rest is v4's. The fees are in millionths; the protocol's is for zeroForOne, and then for the other direction.
	LPFee       uint32
	ProtocolFee [2]uint32
	Hooks       reference.Address
}

// Tick is an initialized tick.
type Tick struct {
	Index                        int32
	LiquidityNet, LiquidityGross *big.Int
}

// Swap is the arguments of the pool's swap.
type Swap struct {
	ZeroForOne bool
	// AmountSpecified is an exact input if positive, and an exact output if negative. In v4 it is the other way round.
	AmountSpecified *big.Int
	// SqrtPriceLimitX96 is nil for the widest limit.
	SqrtPriceLimitX96 *big.Int
}

// Quote is the effect of a swap. A field that is left nil is not compared.
type Quote struct {
	// AmountIn includes the fee. Neither amount is negative.
	AmountIn, AmountOut     *big.Int
	SqrtPriceX96, Liquidity *big.Int
	Tick                    *int32
}

// VerifySimulator runs the gate on a simulator, and returns nil only if it
// passes. The error holds the whole report. For a seed, a tolerance or a
// budget of your own, call [Gate] with Options.Simulator.
func VerifySimulator(ctx context.Context, simulator Simulator) error {
	r, err := Gate(ctx, Suite{}, Options{Simulator: simulator, Seed: 1})
	if err != nil || r.Verdict() == Pass {
		return err
	}
	var text strings.Builder
	if err := r.WriteText(&text, false); err != nil {
		return err
	}
	return errors.New("diffharness:\n" + text.String())
}

// inProcess lets all workers share one Simulator.
type inProcess struct {
	mu        sync.Mutex
	simulator Simulator
}

func (s *inProcess) declaration() adapter.Declaration {
	var declared Declaration
	if declarer, ok := s.simulator.(Declarer); ok {
		declared = declarer.Declare()
	}
	return adapter.Declaration{
		Name: fmt.Sprintf("%T", s.simulator), Optional: true,
		Scope:   scope.Scope{Profiles: declared.Profiles, Supports: []string{scope.ExactInput, scope.ExactOutput, scope.PriceLimit}},
		Returns: []string{"amountIn", "amountOut", "sqrtPriceX96", "tick", "liquidity"},
	}
}

func (*inProcess) Close() {}

func (s *inProcess) Answer(pool *reference.Pool, op *reference.Op, _ bool) (adapter.Answer, error) {
	config, now := pool.Config(), pool.State()
	state := PoolState{Fee: config.Fee, TickSpacing: config.TickSpacing, Tick: now.Tick, SqrtPriceX96: now.SqrtPriceX96.ToBig(), Liquidity: now.Liquidity.ToBig()}
	for t := range pool.Ticks() {
		state.Ticks = append(state.Ticks, Tick{t.Index, t.LiquidityNet.Big(), t.LiquidityGross.ToBig()})
	}
	swap := Swap{ZeroForOne: op.ZeroForOne, AmountSpecified: op.AmountSpecified.Big()}
	if state.Profile = config.Profile; op.ForV4 {
		state.LPFee, state.ProtocolFee, state.Hooks, swap.AmountSpecified = now.LPFee, now.FeeProtocol, config.Hooks, machine.Specified(op).Big()
	}
	// A limit that is not reached is as good as none, and more simulators take none.
	if next, _ := pool.Apply(*op); op.SqrtPriceX96 != reference.WidestLimit(op.ZeroForOne) && next.State().SqrtPriceX96 == op.SqrtPriceX96 {
		swap.SqrtPriceLimitX96 = op.SqrtPriceX96.ToBig()
	}
	return s.ask(state, swap)
}

func (s *inProcess) ask(state PoolState, swap Swap) (answer adapter.Answer, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer func() {
		if value := recover(); value != nil {
			err = &adapter.Breakdown{What: "crash", Message: fmt.Sprint("panic: ", value), Detail: string(debug.Stack())}
		}
	}()
	quote, refusal := s.simulator.Swap(state, swap)
	switch {
	case errors.Is(refusal, errors.ErrUnsupported):
		answer.Declined = refusal.Error()
	case refusal != nil:
		answer.Reverted, answer.Reason = true, refusal.Error()
	default:
		answer.Values = quote.values()
	}
	return answer, nil
}

func (q *Quote) values() map[string][]*big.Int {
	given := map[string]*big.Int{"amountIn": q.AmountIn, "amountOut": q.AmountOut, "sqrtPriceX96": q.SqrtPriceX96, "liquidity": q.Liquidity}
	if q.Tick != nil {
		given["tick"] = big.NewInt(int64(*q.Tick))
	}
	values := map[string][]*big.Int{}
	for name, value := range given {
		if value != nil {
			values[name] = []*big.Int{new(big.Int).Set(value)} // The simulator may reuse it.
		}
	}
	return values
}
