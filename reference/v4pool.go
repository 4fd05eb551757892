package reference

import (
	"slices"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// runOnPool runs an action on one of the manager's pools, between its hook's two callbacks.
func (l *ledger) runOnPool(op *Op, r *Result) error {
	key := op.KeyIn(l.config)
	if err := l.admit(key, op); err != nil {
		return err
	}
	// A hook is not asked about its own calls.
	var reply HookReply
	if op.Hook != nil && l.sender != key.Hooks {
		reply = *op.Hook
	}
	calls := op.hookCalls()
	if err := l.follow(calls[0], &r.Calls[0]); err != nil {
		return err
	}
	var hooks [2]Int
	err := l.onPool(op, func(p *Pool) (err error) {
		hooks, err = p.act(l.sender, op, &reply, r)
		return err
	})
	if err != nil {
		return err
	}
	for i, currency := range key.Currency {
		if !r.ProtocolFee[i].IsZero() {
			book := l.Book(currency)
			book.ProtocolFees.Add(&book.ProtocolFees, &r.ProtocolFee[i])
			l.setBook(currency, book)
		}
	}
	if err := l.follow(calls[1], &r.Calls[1]); err != nil {
		return err
	}
	for i, currency := range key.Currency {
		if r.Amount[i] = r.Amount[i].Add(hooks[i]); !fitsInt128(r.Amount[i].Neg()) {
			return ErrSafeCast
		}
		l.credit(key.Hooks, currency, hooks[i])
		l.credit(l.sender, currency, r.Amount[i].Neg())
	}
	return nil
}

// admit makes the checks that come before a hook is asked.
func (l *ledger) admit(key PoolKey, op *Op) error {
	switch op.Kind {
	case Initialize:
		return key.check()
	case SetProtocolFee:
		if l.sender != l.config.Admin {
			return ErrInvalidCaller
		} else if !UniswapV4.allows(op.FeeProtocol) {
			return custom("ProtocolFeeTooLarge", UniswapV4.PackShares(op.FeeProtocol))
		}
	case UpdateDynamicLPFee:
		if key.Fee != DynamicFee || l.sender != key.Hooks {
			return ErrNotTheHook
		} else if op.LPFee > FeeScale {
			return custom("LPFeeTooLarge", op.LPFee)
		}
	case Swap:
		if op.AmountSpecified.Sign() == 0 {
			return ErrSwapAmountZero
		}
	}
	if _, initialized := l.Other(key); !initialized {
		return ErrPoolNotInitialized
	}
	return nil
}

// act changes the pool, and returns the hook's gain of each currency.
func (p *Pool) act(sender Address, op *Op, reply *HookReply, r *Result) (hooks [2]Int, err error) {
	switch op.Kind {
	case Initialize:
		return hooks, p.initializeV4(op, r)
	case SetProtocolFee:
		p.state.FeeProtocol = op.FeeProtocol
	case UpdateDynamicLPFee:
		p.state.LPFee = op.LPFee
	case Donate:
		return hooks, p.donate(op, r)
	case Swap:
		return p.swapV4(op, reply, r)
	default:
		if key, adds := p.config.Key(), op.LiquidityDelta.Sign() > 0; adds && key.has(afterAddDelta) || !adds && key.has(afterRemoveDelta) {
			hooks = reply.Amount
		}
		return hooks, p.modifyLiquidity(PositionKey{sender, op.Range, op.Salt}, op.LiquidityDelta, r)
	}
	return hooks, nil
}

func (p *Pool) initializeV4(op *Op, r *Result) error {
	s := &p.state
	switch {
	case s.Initialized():
		return ErrPoolAlreadyInitialized
	case !priceInRange(&op.SqrtPriceX96):
		return custom("InvalidSqrtPrice", &op.SqrtPriceX96)
	}
	if s.SqrtPriceX96, s.Tick = op.SqrtPriceX96, q96.TickAt(&op.SqrtPriceX96); p.config.Fee != DynamicFee {
		s.LPFee = p.config.Fee
	}
	p.noteAfter(r)
	return nil
}

func (p *Pool) noteAfter(r *Result) {
	r.After.SqrtPriceX96, r.After.Liquidity, r.After.Tick = p.state.SqrtPriceX96, p.state.Liquidity, p.state.Tick
}

// grow gives an amount to the active liquidity. One of 128 bits or more fails its op later.
func (p *Pool) grow(token int, amount *uint256.Int) {
	if s := &p.state; !amount.IsZero() {
		growth, _ := q96.MulDiv(amount, &q128, &s.Liquidity, q96.Down)
		s.FeeGrowthX128[token].Add(&s.FeeGrowthX128[token], &growth)
	}
}

func (p *Pool) donate(op *Op, r *Result) error {
	switch {
	case p.state.Liquidity.IsZero():
		return ErrNoLiquidityForFees
	case max(op.Amount[0].BitLen(), op.Amount[1].BitLen()) > 127:
		return ErrSafeCast
	}
	for token := range op.Amount {
		p.grow(token, &op.Amount[token])
		r.Amount[token] = Int(op.Amount[token])
	}
	return nil
}

// modifyLiquidity changes a position, and pays out all that it has earned.
func (p *Pool) modifyLiquidity(key PositionKey, change Int, r *Result) error {
	if err := p.checkChange(key, change); err != nil {
		return err
	}
	before, size, rounding := p.Position(key), change.Abs(), q96.Down
	if change.Sign() > 0 {
		rounding = q96.Up
	}
	position := p.resize(key, change)
	position.Owed = Pair{}
	p.storePosition(position)

	for token, principal := range p.Principal(key.Range, &size, rounding) {
		var growth uint256.Int
		growth.Sub(&position.FeeGrowthInsideLastX128[token], &before.FeeGrowthInsideLastX128[token])
		r.Fee[token], _ = q96.MulDiv(&growth, &before.Liquidity, &q128, q96.Down) // Liquidity < 2^128
		freed := Int(principal)
		if change.Sign() > 0 {
			freed = freed.Neg()
		}
		total := freed.Add(Int(r.Fee[token]))
		if r.Fee[token].BitLen() > 127 || !fitsInt128(freed) || !fitsInt128(total) {
			return ErrSafeCast
		}
		r.Amount[token] = total.Neg()
	}
	return nil
}

// checkChange returns why a position's liquidity cannot change by an amount, if it cannot.
func (p *Pool) checkChange(key PositionKey, change Int) error {
	switch {
	case !fitsInt128(change):
		return ErrSafeCast
	case key.TickLower >= key.TickUpper:
		return custom("TicksMisordered", key.TickLower, key.TickUpper)
	case key.TickLower < q96.MinTick:
		return custom("TickLowerOutOfBounds", key.TickLower)
	case key.TickUpper > q96.MaxTick:
		return custom("TickUpperOutOfBounds", key.TickUpper)
	}
	ends, net := [2]int32{key.TickLower, key.TickUpper}, change
	var gross Pair
	for i, index := range ends {
		t, _ := p.Tick(index)
		if gross[i] = uint256.Int(Int(t.LiquidityGross).Add(change)); gross[i].BitLen() > 128 {
			return ErrSafeCast
		} else if !fitsInt128(t.LiquidityNet.Add(net)) {
			return ErrOverflow
		}
		net = net.Neg()
	}
	limit := p.config.MaxLiquidityPerTick()
	if i := slices.IndexFunc(gross[:], func(g uint256.Int) bool { return g.Gt(&limit) }); i >= 0 {
		return custom("TickLiquidityOverflow", ends[i])
	}
	if i := slices.IndexFunc(ends[:], func(tick int32) bool { return tick%p.config.TickSpacing != 0 }); i >= 0 && change.Sign() > 0 {
		return custom("TickMisaligned", ends[i], p.config.TickSpacing)
	}
	switch held := Int(p.Position(key).Liquidity); {
	case held.Sign() == 0 && change.Sign() == 0:
		return ErrEmptyPosition
	case held.Add(change).Sign() < 0:
		return ErrSafeCast
	}
	return nil
}
