package reference

import "github.com/holiman/uint256"

// Setting is the circumstances of one op. Only the first three change what a
// pool does; the rest are there to show that they do not.
type Setting struct {
	// Fee, if set, is the swap fee in place of the pool's own.
	Fee *uint32
	// Owner, if not zero, owns the factory in place of the pool's Admin.
	Owner Address
	// ToPool sends the op's tokens to the pool itself, whatever its Recipient.
	ToPool bool

	// Origin, Block and ChainID, if not zero, are the transaction's.
	Origin         Address
	Block, ChainID uint256.Int
	// Gas, if not zero, is all that the transaction has. The op may then fail.
	Gas uint64
	// Watch has the pool's getters read whenever it calls out.
	Watch bool
	// Twin sends the op to an account that has a copy of the pool's state, and
	// delegates to the pool. It leaves the pool itself as it is.
	Twin bool
}

// ToPool reports whether the op sends its tokens to the pool itself.
func (op *Op) ToPool() bool { return op.Setting != nil && op.Setting.ToPool }

// Under returns the parameters as they are in a setting, which may be nil.
func (c Config) Under(s *Setting) Config {
	if s != nil && s.Fee != nil {
		c.Fee = *s.Fee
	}
	if s != nil && s.Owner != (Address{}) {
		c.Admin = s.Owner
	}
	return c
}

// Amended returns the pool with other parameters, another state, and other
// values in some of its initialized ticks. It is how a pool is told what a
// fork is free to choose, such as its share of a fee. Nothing is checked, so
// the caller must keep the tick spacing, the price and the liquidity as they are.
func (p *Pool) Amended(config Config, state State, ticks ...Tick) Pool {
	next := *p
	next.config, next.state = config, state
	for _, t := range ticks {
		next.ticks = next.ticks.with(t.Index, &t)
	}
	return next
}
