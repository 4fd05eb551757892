package reference

import (
	"encoding/binary"
	"iter"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// PositionKey names a position.
type PositionKey struct {
	Owner Address
	Range
	// Salt tells apart an owner's v4 positions of one range.
	Salt uint256.Int
}

// ordered returns a string that sorts by ticks and then by owner.
func (k PositionKey) ordered() string {
	var b [8 + len(k.Owner)]byte
	binary.BigEndian.PutUint32(b[0:], uint32(k.TickLower)^1<<31)
	binary.BigEndian.PutUint32(b[4:], uint32(k.TickUpper)^1<<31)
	copy(b[8:], k.Owner[:])
	if !k.Salt.IsZero() {
		salt := k.Salt.Bytes32()
		return string(b[:]) + string(salt[:])
	}
	return string(b[:])
}

// PositionKey returns the position that a Mint, a Burn, a Collect or a ModifyLiquidity acts on.
func (op *Op) PositionKey() PositionKey {
	if op.Kind == Mint {
		return PositionKey{Owner: op.Recipient, Range: op.Range}
	}
	return PositionKey{op.Sender, op.Range, op.Salt}
}

// Position is an owner's liquidity over a range, and the tokens due to it.
type Position struct {
	PositionKey
	Liquidity uint256.Int
	// FeeGrowthInsideLastX128 is the range's fee growth when Owed was last brought up to date.
	FeeGrowthInsideLastX128 Pair
	// Owed is what Collect can take. It wraps at 128 bits.
	Owed Pair
}

// Position returns the position with the given key; one never minted is empty.
func (p *Pool) Position(key PositionKey) Position {
	if position := p.positions.get(key.ordered()); position != nil {
		return *position
	}
	return Position{PositionKey: key}
}

// Positions yields every position ever minted, ordered by ticks and then owner.
func (p *Pool) Positions() iter.Seq[Position] { return p.positions.values() }

func (p *Pool) storePosition(position Position) {
	p.positions = p.positions.with(position.ordered(), &position)
}

func (p *Pool) mint(op *Op, r *Result) error {
	if op.Liquidity.IsZero() || op.Liquidity.BitLen() > 127 {
		return ErrNoReason
	}
	if err := op.check(); err != nil {
		return err
	}
	limit := p.config.MaxLiquidityPerTick()
	for _, index := range []int32{op.TickLower, op.TickUpper} {
		if t, _ := p.Tick(index); t.LiquidityGross.Add(&t.LiquidityGross, &op.Liquidity).Gt(&limit) {
			return ErrTickFull
		}
	}
	if op.TickLower%p.config.TickSpacing != 0 || op.TickUpper%p.config.TickSpacing != 0 {
		return ErrNoReason
	}

	p.storePosition(p.resize(op.PositionKey(), Int(op.Liquidity)))
	due := p.Principal(op.Range, &op.Liquidity, q96.Up)
	r.Amount = [2]Int{Int(due[0]), Int(due[1])}

	before := p.state.Balance
	if err := p.callBack(op, due, r); err != nil {
		return err
	}
	for token, unpaid := range []Revert{ErrMintUnpaid0, ErrMintUnpaid1} {
		if due[token].IsZero() {
			continue
		}
		if err := p.requirePaid(token, &before[token], &due[token], unpaid); err != nil {
			return err
		}
	}
	return nil
}

func (p *Pool) burn(op *Op, r *Result) error {
	if op.Liquidity.BitLen() > 127 {
		return ErrNoReason
	}
	if err := op.check(); err != nil {
		return err
	}
	switch held := p.Position(op.PositionKey()).Liquidity; {
	case held.Lt(&op.Liquidity):
		return ErrBurnExceedsPosition
	case held.IsZero():
		return ErrNoPosition
	}

	position := p.resize(op.PositionKey(), Int(op.Liquidity).Neg())
	for token, freed := range p.Principal(op.Range, &op.Liquidity, q96.Down) {
		r.Amount[token] = Int(freed)
		addWrapping128(&position.Owed[token], &freed)
	}
	p.storePosition(position)
	return nil
}

func (p *Pool) collect(op *Op, r *Result) error {
	position := p.Position(op.PositionKey())
	var taken Pair
	for token := range taken {
		taken[token] = smaller(op.Amount[token], position.Owed[token])
		position.Owed[token].Sub(&position.Owed[token], &taken[token])
		r.Amount[token] = Int(taken[token])
	}
	if taken != (Pair{}) {
		p.storePosition(position)
	}
	return p.send(op, taken, r)
}

// resize changes the liquidity of a range, and returns the position with its
// fees brought up to date, for the caller to store.
func (p *Pool) resize(key PositionKey, change Int) Position {
	lower, upper := p.tickOrNew(key.TickLower), p.tickOrNew(key.TickUpper)
	position := p.Position(key)
	position.earn(p.inside(&lower, &upper).FeeGrowthX128)
	if change.Sign() == 0 {
		return position
	}

	position.Liquidity = uint256.Int(Int(position.Liquidity).Add(change))
	p.storeTick(lower, change, change)
	p.storeTick(upper, change, change.Neg())
	if key.Holds(p.state.Tick) {
		p.record(p.cumulativesAgo(0))
		p.state.Liquidity = uint256.Int(Int(p.state.Liquidity).Add(change))
	}
	return position
}

// earn credits the fees up to the given growth inside the position's range.
func (position *Position) earn(inside Pair) {
	for token := range inside {
		var growth uint256.Int
		growth.Sub(&inside[token], &position.FeeGrowthInsideLastX128[token])
		fees, _ := q96.MulDiv(&growth, &position.Liquidity, &q128, q96.Down) // Liquidity < 2^128
		addWrapping128(&position.Owed[token], &fees)
	}
	position.FeeGrowthInsideLastX128 = inside
}

// Principal returns the tokens that stand behind liquidity over a valid range
// at the pool's price: token0 for the part above it, token1 for the part below.
func (p *Pool) Principal(r Range, liquidity *uint256.Int, rounding q96.Rounding) Pair {
	lower, upper := q96.SqrtPriceAt(r.TickLower), q96.SqrtPriceAt(r.TickUpper)
	price := smaller(p.state.SqrtPriceX96, upper)
	if price.Lt(&lower) {
		price = lower
	}
	return Pair{q96.Amount0(&price, &upper, liquidity, rounding), q96.Amount1(&lower, &price, liquidity, rounding)}
}
