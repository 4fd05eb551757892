package replay

import (
	"context"
	"fmt"
	"math/big"

	"github.com/diffharness/diffharness/evmharness/node"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// checkBalances looks for a Collect that the node has left out. If no other log
// names its position, that is not read, and only the tokens show it. A gift
// raises a balance without a log, so only a shortfall counts.
func (c *chain) checkBalances(ctx context.Context, before node.View, created bool) (err error) {
	start := [2]*big.Int{new(big.Int), new(big.Int)}
	if created {
		if start, err = before.Balances(ctx, c.tokens()); err != nil {
			return err
		}
	}
	short, err := c.shortfall(ctx, start, c.end)
	for token := 0; token < len(short) && err == nil; token++ {
		switch {
		case short[token] == nil:
			c.note("token%d does not give the pool's balance, so a Collect that the node left out may not show.", token)
		case short[token].Sign() > 0:
			err = c.explainShortfall(ctx, start, token, short[token])
		}
	}
	return err
}

func (c *chain) tokens() [2]reference.Address {
	return [2]reference.Address{c.start.Tokens[0].Address, c.start.Tokens[1].Address}
}

// shortfall returns how much less of each token the pool holds at a block than
// its start and the logs account for; nil if that is not known.
func (c *chain) shortfall(ctx context.Context, start [2]*big.Int, at node.View) (short [2]*big.Int, err error) {
	held, err := at.Balances(ctx, c.tokens())
	if err != nil {
		return short, err
	}
	var flow [2]reference.Int
	for e, err := range c.events() {
		if err != nil {
			return short, err
		}
		if e.Block > uint64(at.Block.Number) {
			break
		}
		for token, field := range [2][2]string{{"amount0", "paid0"}, {"amount1", "paid1"}} {
			switch amount := reference.Int(e.Value(field[0])); e.Kind {
			case reference.Mint, reference.Swap:
				flow[token] = flow[token].Add(amount)
			case reference.Collect, reference.CollectProtocol:
				flow[token] = flow[token].Sub(amount)
			case reference.Flash:
				flow[token] = flow[token].Add(reference.Int(e.Value(field[1])))
			}
		}
	}
	for token := range short {
		if start[token] != nil && held[token] != nil {
			short[token] = flow[token].Big()
			short[token].Add(short[token], start[token]).Sub(short[token], held[token])
		}
	}
	return short, nil
}

// explainShortfall finds a block in which a token falls short. Its header tells
// a Collect from a token that takes from balances by itself.
func (c *chain) explainShortfall(ctx context.Context, start [2]*big.Int, token int, amount *big.Int) error {
	good, bad := c.from-1, c.end
	for uint64(bad.Block.Number)-good > 1 {
		middle, err := c.end.At(ctx, good+(uint64(bad.Block.Number)-good)/2)
		if err != nil {
			return err
		}
		short, err := c.shortfall(ctx, start, middle)
		if err != nil {
			return err
		}
		if short[token] != nil && short[token].Sign() > 0 {
			bad = middle
		} else {
			good = uint64(middle.Block.Number)
		}
	}
	what := fmt.Sprintf("%v holds %v less of token%d than its logs account for, first in block %d", c.end.Address, amount, token, bad.Block.Number)
	collected, err := bad.MayHaveLogged(ctx, machine.EventTypeOf(c.end.Profile, reference.Collect).Topic)
	switch {
	case err != nil:
		return err
	case !collected:
		c.note("%s. That block has no Collect, so the token changes balances by itself, and a Collect that the node left out may not show.", what)
		return nil
	}
	c.doubted = true
	c.problem("every log matched, but " + what + ": a Collect is probably missing, unless the token changes balances by itself")
	return errStopped
}
