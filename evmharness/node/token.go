package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Token is one of the pool's tokens. Symbol is empty if it has no usable symbol and decimals.
type Token struct {
	Address  reference.Address
	Symbol   string
	Decimals uint8
}

// Tokens reads the pool's tokens.
func (v View) Tokens(ctx context.Context) (tokens [2]Token, err error) {
	addresses, err := v.tokenAddresses(ctx)
	if err != nil {
		return tokens, err
	}
	var calls []*call
	for i, address := range addresses {
		tokens[i].Address = address
		calls = append(calls, v.ethCall(address, machine.Selector("symbol()")), v.ethCall(address, machine.Selector("decimals()")))
	}
	results, err := v.readIfPossible(ctx, calls)
	for i := range len(results) / 2 {
		symbol, decimals := results[2*i], results[2*i+1]
		if len(symbol) > 64 { // A string; a few old tokens return a bytes32.
			symbol = symbol[64:]
		}
		if len(decimals) == 32 {
			symbol, _, _ = bytes.Cut(symbol, []byte{0})
			tokens[i].Symbol, tokens[i].Decimals = fmt.Sprintf("%.32s", bytes.ToValidUTF8(symbol, nil)), decimals[31]
		}
	}
	if v.isV4() && addresses[0] == (reference.Address{}) {
		tokens[0] = Token{Symbol: "ETH", Decimals: 18}
	}
	return tokens, err
}

func (v View) tokenAddresses(ctx context.Context) (addresses [2]reference.Address, err error) {
	if v.isV4() {
		return v.Key.Currency, nil
	}
	results, err := v.read(ctx, []*call{v.ethCall(v.Address, machine.Selector("token0()")), v.ethCall(v.Address, machine.Selector("token1()"))})
	for i, output := range results {
		if len(output) != 32 {
			return addresses, v.inconsistent(fmt.Errorf("token%d() returned %d bytes, not a word", i, len(output)))
		}
		copy(addresses[i][:], output[12:])
	}
	return addresses, err
}

// readIfPossible is read for what only a reader needs. A token can fail in
// ways that no node has a known word for, and then there are no results.
func (v View) readIfPossible(ctx context.Context, calls []*call) ([]hexutil.Bytes, error) {
	batch := v.Client.batch
	results, err := v.read(ctx, calls)
	if errors.Is(err, ErrNode) && !errors.Is(err, ErrReorg) {
		v.Client.batch = batch // Its size was not the cause.
		return nil, nil
	}
	return results, err
}

// Balances returns what the tokens say that the pool holds; nil for one that does not say.
func (v View) Balances(ctx context.Context, tokens [2]reference.Address) (held [2]*big.Int, err error) {
	data := machine.AppendWords(machine.Selector("balanceOf(address)"), machine.Addr(v.Address))
	results, err := v.read(ctx, []*call{v.ethCall(tokens[0], data), v.ethCall(tokens[1], data)})
	for i, output := range results {
		if len(output) >= 32 {
			held[i] = new(big.Int).SetBytes(output[:32])
		}
	}
	return held, err
}
