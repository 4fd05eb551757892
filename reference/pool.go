package reference

import (
	"fmt"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// The limits that the factory puts on a pool's parameters.
const (
	// FeeScale is the denominator of a fee, which must stay below it.
	FeeScale       = 1_000_000
	MaxTickSpacing = 16383
	// In v4 a fee may reach FeeScale, or be DynamicFee, which leaves it to the hook.
	MaxTickSpacingV4 = 32767
	DynamicFee       = 0x800000
)

// Config is what never changes about a pool.
type Config struct {
	// Fee is in millionths of a swap's input.
	Fee         uint32
	TickSpacing int32
	Profile     Profile
	// Admin owns the factory, and alone may set and collect the protocol fee.
	// In v4 it is the manager's controller of that fee.
	Admin Address
	// Currency and Hooks complete the key of a v4 pool. The zero currency is ether.
	Currency [2]Address
	Hooks    Address
}

// UsableTicks returns the widest range that a position can have.
func (c Config) UsableTicks() Range {
	edge := q96.MaxTick / c.TickSpacing * c.TickSpacing
	return Range{-edge, edge}
}

// MaxLiquidityPerTick returns the most gross liquidity that one tick may
// hold: so little that all ticks together fit in 128 bits.
func (c Config) MaxLiquidityPerTick() (limit uint256.Int) {
	count := 2*uint64(q96.MaxTick/c.TickSpacing) + 1
	if c.Profile == UniswapV4 && q96.MaxTick%c.TickSpacing != 0 {
		count++ // v4 rounds the lowest tick down, to one that cannot be used.
	}
	return *limit.SubUint64(&q128, 1).Div(&limit, uint256.NewInt(count))
}

// State is the part of a pool that has a fixed size.
type State struct {
	// SqrtPriceX96 is zero until the pool is initialized.
	SqrtPriceX96 uint256.Int
	// Tick is the price's tick, or one below it when the price stands on a
	// boundary that it last crossed downwards.
	Tick int32
	// Liquidity is that of the positions whose range holds Tick.
	Liquidity uint256.Int
	// FeeGrowthX128 is the fee ever earned by one unit of liquidity. It wraps.
	FeeGrowthX128 Pair
	FeeProtocol   [2]uint32
	ProtocolFees  Pair
	// Balance is what the pool holds of each token. In v4, it and ProtocolFees
	// are the manager's for those currencies, over all of its pools.
	Balance Pair
	// LPFee is what a v4 pool's positions earn, in millionths of a swap's input.
	LPFee uint32

	// Time is the block's time modulo 2^32.
	Time                                               uint32
	ObservationIndex                                   uint16
	ObservationCardinality, ObservationCardinalityNext uint16
}

// Initialized reports whether the pool has a price.
func (s *State) Initialized() bool { return !s.SqrtPriceX96.IsZero() }

// Pool is one state of a pool. Get one from [New] or [Restore].
type Pool struct {
	config       Config
	state        State
	busy         bool // inside a callback
	ticks        *tree[int32, Tick]
	positions    *tree[string, Position]
	observations *tree[uint16, Observation]
	// rest is all else that a v4 pool's manager holds, or nil if that is nothing.
	rest *manager
}

// New returns a pool that is not yet initialized, at the given time.
func New(config Config, time uint32) (Pool, error) {
	switch {
	case config.Profile == UniswapV4:
		if err := config.Key().check(); err != nil {
			return Pool{}, fmt.Errorf("the manager refuses this pool's key with %s", string(err.(Revert))) //nolint:errorlint // A Revert is never wrapped.
		}
	case config.Fee >= FeeScale:
		return Pool{}, fmt.Errorf("fee %d is not below %d", config.Fee, FeeScale)
	case config.TickSpacing < 1 || config.TickSpacing > MaxTickSpacing:
		return Pool{}, fmt.Errorf("tick spacing %d is not between 1 and %d", config.TickSpacing, MaxTickSpacing)
	case config.Profile > PancakeSwap:
		return Pool{}, fmt.Errorf("profile %d is unknown", config.Profile)
	}
	return Pool{config: config, state: State{Time: time}}, nil
}

// Config returns the pool's parameters.
func (p *Pool) Config() Config { return p.config }

// State returns the pool's price, liquidity and counters.
func (p *Pool) State() State { return p.state }

// Apply returns the pool after op, and what op did. It leaves p as it is. If
// the result has an error, the pool returned equals p.
func (p *Pool) Apply(op Op) (Pool, Result) {
	var r Result
	next := p.ApplyInto(&op, &r)
	return next, r
}

// ApplyInto is Apply for hot loops: it overwrites r and reuses its slices. A
// swap that crosses no tick and writes no observation then allocates nothing.
func (p *Pool) ApplyInto(op *Op, r *Result) Pool {
	r.reset(nil)
	next := *p
	if op.Setting != nil {
		next.config = p.config.Under(op.Setting)
	}
	if err := next.run(op, r); err != nil {
		r.reset(err)
		return *p
	}
	if op.Setting != nil && op.Setting.Twin {
		return *p
	}
	next.config = p.config
	return next
}

// run changes p, a scratch copy that is dropped on an error. The same holds
// for every method that it calls. Each makes its checks in the contract's
// order, since the first to fail gives the reason.
func (p *Pool) run(op *Op, r *Result) error {
	if p.config.TickSpacing == 0 {
		return fmt.Errorf("%w: the zero Pool takes no ops", ErrInvalidOp)
	}
	if p.config.Profile == UniswapV4 {
		manager := *p // A ledger keeps its pool on the heap, which v3's ops must not pay for.
		err := manager.transact(op, r)
		*p = manager
		return err
	}
	if err := op.validate(p.config.Profile); err != nil {
		return err
	}
	switch op.Kind {
	case Advance:
		p.state.Time += op.Seconds
		return nil
	case Malformed, Call:
		return ErrNoReason
	case Initialize:
		return p.initialize(&op.SqrtPriceX96, op.FeeProtocol)
	case Observe:
		return p.observe(op.SecondsAgos, r)
	case SnapshotCumulativesInside:
		return p.snapshotInside(op.Range, r)
	}

	if op.Kind == Swap && op.AmountSpecified.Sign() == 0 {
		return ErrZeroAmount
	}
	if p.busy || !p.state.Initialized() {
		return ErrLocked
	}
	switch op.Kind {
	case Swap:
		return p.swap(op, r)
	case Mint:
		return p.mint(op, r)
	case Burn:
		return p.burn(op, r)
	case Collect:
		return p.collect(op, r)
	case Flash:
		return p.flash(op, r)
	case SetFeeProtocol:
		return p.setFeeProtocol(op)
	case CollectProtocol:
		return p.collectProtocol(op, r)
	default:
		p.state.ObservationCardinalityNext = max(p.state.ObservationCardinalityNext, op.Cardinality)
		return nil
	}
}

func (p *Pool) initialize(price *uint256.Int, shares [2]uint32) error {
	if p.state.Initialized() {
		return ErrAlreadyInitialized
	}
	if !priceInRange(price) {
		return ErrPriceOutOfRange
	}
	s := &p.state
	s.SqrtPriceX96, s.Tick = *price, q96.TickAt(price)
	if s.FeeProtocol = shares; shares == [2]uint32{} {
		s.FeeProtocol = p.config.Profile.InitialShares(p.config.Fee)
	}
	s.ObservationCardinality, s.ObservationCardinalityNext = 1, 1
	p.observations = p.observations.with(0, &Observation{Cumulatives{Seconds: s.Time}, true})
	return nil
}

func priceInRange(price *uint256.Int) bool {
	lowest, ceiling := q96.MinSqrtPrice(), q96.MaxSqrtPrice()
	return !price.Lt(&lowest) && price.Lt(&ceiling)
}
