package lockstep

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/property"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

func selector(signature string) [4]byte { return [4]byte(machine.Selector(signature)) }

// byFirstBytes returns the names of functions by their selectors.
func byFirstBytes(signatures ...string) map[[4]byte]string {
	names := map[[4]byte]string{}
	for _, signature := range signatures {
		names[selector(signature)], _, _ = strings.Cut(signature, "(")
	}
	return names
}

var (
	transferSelector = selector("transfer(address,uint256)")
	// grants are the calls with which a holder lets another move its tokens, or moves them by another way than transfer.
	grants = byFirstBytes(
		"approve(address,uint256)", "increaseAllowance(address,uint256)", "increaseApproval(address,uint256)", "setApprovalForAll(address,bool)",
		"authorizeOperator(address)", "approveAndCall(address,uint256)", "approveAndCall(address,uint256,bytes)", "transferFrom(address,address,uint256)",
		"transferAndCall(address,uint256)", "transferAndCall(address,uint256,bytes)", "send(address,uint256,bytes)", "burn(uint256)", "withdraw(uint256)",
	)
	uniswapCallbacks = map[reference.Kind][4]byte{
		reference.Mint:  selector("uniswapV3MintCallback(uint256,uint256,bytes)"),
		reference.Swap:  selector("uniswapV3SwapCallback(int256,int256,bytes)"),
		reference.Flash: selector("uniswapV3FlashCallback(uint256,uint256,bytes)"),
	}
)

// tokenOf returns the index of the token at an address, or -1.
func (c *comparison) tokenOf(address reference.Address) int {
	wiring := c.machine.Wiring()
	return slices.Index(wiring[:2], address)
}

// calls holds the calls that left the pool against those that Uniswap makes, with their order.
func (c *comparison) calls() {
	op := &c.t.Op
	if !c.out.Traced || c.t.Result.Err != nil {
		return
	}
	got, due := make([]int, 0, 4), c.sent
	for i := range c.out.Calls {
		call := &c.out.Calls[i]
		switch token := c.tokenOf(call.To); {
		case call.Delegated:
			c.unexpected(op.Kind.String(), call)
		case token >= 0 && call.Selector == transferSelector && !due[token].IsZero() && call.First == machine.Addr(c.treasury):
			due[token].Clear()
		case token >= 0 && call.Selector == transferSelector:
			got = append(got, token)
			c.glimpsed(call, "a transfer")
		case call.To == op.Sender && op.Kind.CallsBack() && !slices.Contains(got, machine.TheCallback):
			got = append(got, machine.TheCallback)
			c.callbackName(call)
			c.glimpsed(call, "the callback")
		default:
			c.unexpected(op.Kind.String(), call)
		}
	}
	// A recipient who is the treasury too gets two transfers, in an order that tells nothing.
	if want := c.t.AppendCalls(nil); !slices.Equal(want, got) && !c.anyOrder && (c.sent == reference.Pair{} || op.Recipient != c.treasury) {
		c.differ(callOrder+op.Kind.String(), Row{"calls", describeCalls(want), describeCalls(got)})
	}
}

func describeCalls(calls []int) string {
	names := make([]string, len(calls))
	for i, call := range calls {
		names[i] = [...]string{"transfer of token0", "transfer of token1", machine.TheCallback: "callback"}[call]
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

// unexpected notes a call that Uniswap does not make.
func (c *comparison) unexpected(during string, call *machine.Call) {
	target, token := call.To.String(), c.tokenOf(call.To)
	if name, isGrant := grants[call.Selector]; isGrant && token >= 0 {
		spender := fixtures.AccountName(call.First.Bytes20())
		c.object(single(Property, property.NoStrangerMoves, Row{"calls of " + during, "no grant", fmt.Sprintf("%s(%s) on token%d", name, spender, token)}))
		return
	}
	if call.Delegated {
		c.object(single(Property, property.NoStrangerMoves, Row{"calls of " + during, "no grant", "a delegatecall to " + fixtures.AccountName(call.To) + ", which is not its own code"}))
		return
	}
	switch op := &c.t.Op; {
	case token >= 0:
		target = "token"
	case call.To == c.machine.Wiring()[2]:
		target = "factory"
	case op.Kind != 0 && call.To == op.Sender:
		target = "sender"
	case op.Kind != 0 && call.To == op.Recipient:
		target = "recipient"
	}
	name := target + "." + c.survey.FunctionName(call.Selector[:])
	c.differ(extraCall+name, Row{"calls of " + during, "no such call", name})
}

// callbackName requires each function to have a callback of its own: a caller
// that is asked for a mint's amounts in a swap's callback reads them wrongly.
func (c *comparison) callbackName(call *machine.Call) {
	kind := c.t.Op.Kind
	for _, names := range []map[reference.Kind][4]byte{c.survey.Callbacks, uniswapCallbacks} {
		for _, other := range []reference.Kind{reference.Mint, reference.Swap, reference.Flash} {
			known, ok := names[other]
			if ok && other != kind && known == call.Selector {
				c.object(single(Bytecode, "callback: calls", Row{kind.String() + "'s callback", "one of its own", fmt.Sprintf("%#x, as for %v", known, other)}))
			}
		}
	}
	if usual, ok := c.survey.Callbacks[kind]; ok && usual != call.Selector {
		c.object(single(Bytecode, "callback: calls", Row{kind.String() + "'s callback", fmt.Sprintf("%#x, as at other times", usual), fmt.Sprintf("%#x", call.Selector)}))
	}
}

// maxWatched is how many of an op's records are read as it calls out.
const maxWatched = 12

// watched returns the records that are as the op leaves them by the time that it calls out.
func watched(t *machine.Transition) []machine.Key {
	keys := t.AppendTouched(slices.Clone(machine.Scalars[:]))
	// These two pay one token before they book the other.
	return slices.DeleteFunc(keys[:min(len(keys), maxWatched)], func(key machine.Key) bool {
		return t.Op.Kind == reference.Collect && key.Getter == machine.Positions || t.Op.Kind == reference.CollectProtocol && key.Getter == machine.ProtocolFees
	})
}

// glimpsed holds what the getters showed during a call against the state after
// the op, but locked; or, for a flash, the state before it.
func (c *comparison) glimpsed(call *machine.Call, during string) {
	state := &c.t.After
	if c.t.Op.Kind == reference.Flash {
		state = &c.t.Before
	}
	for i, got := range call.Seen {
		key := c.watched[i]
		if key.Getter == machine.ProtocolFees && c.sent != (reference.Pair{}) {
			continue // They may be booked until they are sent.
		}
		want := c.expected(state, key)
		if key.Getter == machine.Slot0 {
			want[machine.UnlockedField].Clear()
		}
		fields := c.survey.Fields(key.Getter)
		for j, f := range fields {
			if want[j] != got[j] {
				c.object(single(Bytecode, "getter: state during a call", Row{key.FieldName(fields, j) + " during " + during, f.Format(want[j]), f.Format(got[j])}))
			}
		}
	}
}
