package diff

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/diffharness/diffharness/diff/internal/check/adapter"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Simulator is an off-chain implementation of the pool's swap, in Go. It takes
// v3, unless it is a [Declarer] too. For more than swaps, see [Machine].
type Simulator interface {
	// Swap returns the effect of a swap that the real pool accepts. Calls
	// never overlap, and the arguments are the callee's to keep or change.
	//
	// To decline a case, return an error that wraps errors.ErrUnsupported.
	// Any other error is a finding, and so is a panic.
	Swap(pool PoolState, swap Swap) (Quote, error)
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

func (s *inProcess) declaration() (adapter.Declaration, error) {
	swaps := []string{scope.ExactInput, scope.ExactOutput, scope.PriceLimit}
	fields := []string{"amountIn", "amountOut", "sqrtPriceX96", "tick", "liquidity"}
	var own Declaration
	if declarer, ok := s.simulator.(Declarer); ok {
		own = declarer.Declare()
	}
	beyond := func(names []string, known ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) })
	}
	if beyond(own.Supports, append(swaps, scope.Reverts, scope.FeeChange)...) || beyond(own.Returns, append(fields, "revert")...) || own.State != "" || own.Keeps != "" {
		return adapter.Declaration{}, fmt.Errorf("%T declares more than its Swap and a Quote can show: implement diff.Machine for that", s.simulator)
	}
	optional, undeclared := len(own.Returns) == 0, len(own.Supports) == 0
	if optional {
		own.Returns = fields
	}
	if undeclared {
		own.Supports = swaps
	}
	declared, err := own.complete(s.simulator)
	declared.Optional, declared.Undeclared = optional, undeclared
	return declared, err
}

func (*inProcess) Close() {}

func (s *inProcess) Answer(q *adapter.Question) (adapter.Answer, error) {
	op := q.Op
	swap := Swap{ZeroForOne: op.ZeroForOne, AmountSpecified: op.AmountSpecified.Big()}
	if op.ForV4 {
		swap.AmountSpecified = machine.Specified(op).Big()
	}
	// A limit that is not reached is as good as none, and more simulators take none.
	next, r := q.Pool.Apply(*op)
	if op.SqrtPriceX96 != reference.WidestLimit(op.ZeroForOne) && (r.Err != nil || next.State().SqrtPriceX96 == op.SqrtPriceX96) {
		swap.SqrtPriceLimitX96 = op.SqrtPriceX96.ToBig()
	}
	state := stateOf(q.Pool)
	s.mu.Lock()
	defer s.mu.Unlock()
	return guarded(func() (adapter.Answer, error) {
		quote, err := s.simulator.Swap(*state, swap)
		return adapter.Answer{Values: quote.values()}, err
	})
}

func stateOf(pool *reference.Pool) *PoolState {
	config, now := pool.Config(), pool.State()
	state := &PoolState{
		Fee: config.Fee, TickSpacing: config.TickSpacing, Profile: config.Profile, Tick: now.Tick, SqrtPriceX96: now.SqrtPriceX96.ToBig(), Liquidity: now.Liquidity.ToBig(),
	}
	for t := range pool.Ticks() {
		state.Ticks = append(state.Ticks, Tick{t.Index, t.LiquidityNet.Big(), t.LiquidityGross.ToBig()})
	}
	if config.Profile == reference.UniswapV4 {
		state.LPFee, state.ProtocolFee, state.Hooks = scope.TierOf(pool).Fee, now.FeeProtocol, config.Hooks
	}
	return state
}

// guarded calls the user's code, and turns its error into an answer and its panic into a breakdown.
func guarded(call func() (adapter.Answer, error)) (answer adapter.Answer, err error) {
	defer func() {
		if value := recover(); value != nil {
			message := fmt.Sprint(value)
			err = &adapter.Breakdown{What: "crash: " + adapter.CauseOf(message), Message: "panic: " + message, Detail: string(debug.Stack())}
		}
	}()
	switch answer, refusal := call(); {
	case errors.Is(refusal, errors.ErrUnsupported):
		return adapter.Answer{Declined: refusal.Error()}, nil
	case refusal != nil:
		return adapter.Answer{Reverted: true, Reason: refusal.Error()}, nil
	default:
		return answer, nil
	}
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
