package replay

import (
	"sort"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/reference"
)

// A v4 manager logs what its core did, before a hook takes its part. So a pool
// with any hook can be replayed with one that answers nothing, but for two
// things that a hook does without a log: it sets a dynamic fee, and it may fill a
// whole swap by itself.

var (
	hooksPart  = export.Omission{What: "trader's own amounts", Why: "a hook may change what the trader paid and got, which is not in the logs: only the core's maths is checked"}
	dynamicFee = export.Omission{What: "fee", Why: "the hook chooses it, so it is taken from the log"}
	unlogged   = export.Omission{What: "amounts", Why: "a ModifyLiquidity logs none, so the chain only bears it out through later swaps or the end state"}
)

// noteUnlogged counts what the log of a v4 event that has matched could not show.
func (p *player) noteUnlogged(e *export.Event) {
	switch {
	case e.Kind == reference.ModifyLiquidity:
		p.inPart[unlogged]++
	case e.Kind != reference.Swap:
	case p.file.Fee == reference.DynamicFee || p.feeIsLogged:
		p.inPart[dynamicFee]++
		fallthrough
	case p.file.Hooks != reference.Address{} || p.mayHaveHook:
		p.inPart[hooksPart]++
	}
}

// appendSwapsV4 is appendSwaps for a pool whose hook may have had a say.
func appendSwapsV4(dst []candidate, op reference.Op, e *export.Event, p *reference.Pool) []candidate {
	first, s := len(dst), p.State()
	if tradesNothing(e, &s.SqrtPriceX96) {
		// Only the fee can tell the direction of a swap that the hook has filled.
		for _, op.ZeroForOne = range [...]bool{true, false} {
			op.AmountSpecified, op.SqrtPriceX96 = reference.NewInt(1), reference.WidestLimit(op.ZeroForOne)
			op.Hook = &reference.HookReply{Specified: op.AmountSpecified}
			dst = append(dst, candidate{op: op, how: "filled by the hook"})
		}
	} else {
		dst = appendSwaps(dst, op, e, p)
	}
	fee, logged := e.Get("fee")
	for i := first; i < len(dst) && logged && p.Config().Fee == reference.DynamicFee; i++ {
		in, _ := dst[i].op.Tokens()
		if share := s.FeeProtocol[in]; swapFee(s.LPFee, share) != uint32(fee[0]) {
			lpFee := leastFor(uint32(fee[0]), reference.FeeScale, func(lpFee uint32) uint32 { return swapFee(lpFee, share) })
			dst[i].first = &reference.Op{Kind: reference.UpdateDynamicLPFee, Sender: p.Config().Hooks, Recipient: op.Recipient, V4: reference.V4{ForV4: true, LPFee: lpFee}}
		}
	}
	return dst
}

func tradesNothing(e *export.Event, from *uint256.Int) bool {
	return e.Paid() == [2]reference.Int{} && e.Value("sqrtPriceX96") == *from
}

// swapFee returns the fee that a Swap logs: the protocol's share, and the LP fee of the rest.
func swapFee(lpFee, share uint32) uint32 {
	return lpFee + share - uint32(uint64(lpFee)*uint64(share)/reference.FeeScale)
}

// leastFor returns the least part, up to most, with which a whole that rises with it reaches a fee.
func leastFor(fee, most uint32, whole func(part uint32) uint32) uint32 {
	return uint32(sort.Search(int(most), func(part int) bool { return whole(uint32(part)) >= fee }))
}

func protocolFeeOf(e *export.Event) [2]uint32 {
	return reference.UniswapV4.UnpackShares(uint32(e.Value("protocolFee")[0]))
}
