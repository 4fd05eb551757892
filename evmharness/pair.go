package evmharness

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Pair is a Uniswap v2 pair on the direct EVM, without reserves between trials.
type Pair struct{ *direct }

// NewPair deploys a pair from its creation code.
func NewPair(creation []byte) (Pair, error) {
	p := Pair{newDirect()}
	for _, token := range defaultTokens {
		p.state.Install(common.Address(token), accountCode)
	}
	p.construct(defaultFactory, defaultPool, flat.NewCode(creation))
	if reply := p.call(defaultFactory, defaultPool, encode("initialize(address,address)", machine.Addr(defaultTokens[0]), machine.Addr(defaultTokens[1]))); reply.Status != machine.Returned {
		return p, fmt.Errorf("initializing the pair: %v", reply)
	}
	return p, nil
}

// Try gives the pair reserves, pays it an amount of one token, and asks for an
// amount of the other. It returns the reply, and the reserves that the pair then reports.
func (p Pair) Try(reserves reference.Pair, input int, in, out machine.Word) (machine.Reply, reference.Pair) {
	p.state.Push()
	defer p.state.Pop()
	pay := func(token int, amount machine.Word) {
		p.call(signer, common.Address(defaultTokens[token]), encode("pay(address,uint256)", machine.Addr(reference.Address(defaultPool)), amount))
	}
	pay(0, reserves[0])
	pay(1, reserves[1])
	p.call(signer, defaultPool, encode("sync()"))
	pay(input, in)

	var asked reference.Pair
	asked[1-input] = out
	reply := p.call(signer, defaultPool, encode("swap(uint256,uint256,address,bytes)",
		asked[0], asked[1], machine.Addr(reference.Address(signer)), machine.Uint(128), machine.Word{}))
	after := p.view(defaultPool, encode("getReserves()")).Output
	return reply, reference.Pair{machine.WordAt(after, 0), machine.WordAt(after, 1)}
}
