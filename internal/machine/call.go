package machine

import (
	"fmt"

	"github.com/diffharness/diffharness/reference"
)

// Signature returns the contract function that an op of the given kind calls.
func Signature(profile reference.Profile, kind reference.Kind) string {
	parameters := map[reference.Kind]string{
		reference.Initialize:      "uint160",
		reference.Mint:            "address,int24,int24,uint128,bytes",
		reference.Burn:            "int24,int24,uint128",
		reference.Collect:         "address,int24,int24,uint128,uint128",
		reference.Swap:            "address,bool,int256,uint160,bytes",
		reference.Flash:           "address,uint256,uint256,bytes",
		reference.SetFeeProtocol:  "uint8,uint8",
		reference.CollectProtocol: "address,uint128,uint128",
		reference.IncreaseObservationCardinalityNext: "uint16",
		reference.Observe:                   "uint32[]",
		reference.SnapshotCumulativesInside: "int24,int24",
	}[kind]
	if kind == reference.SetFeeProtocol && profile == reference.PancakeSwap {
		parameters = "uint32,uint32"
	}
	return kind.String() + "(" + parameters + ")"
}

var selectors = func() (table [profiles][reference.Advance][]byte) {
	for profile := range profiles {
		for kind := reference.Initialize; kind < reference.Advance; kind++ {
			table[profile][kind] = Selector(Signature(profile, kind))
		}
	}
	return table
}()

const profiles = reference.PancakeSwap + 1

// AppendArguments appends the arguments of op's function that have a fixed size.
func AppendArguments(dst []Word, op *reference.Op) []Word {
	recipient, lower, upper := Addr(op.Recipient), Int(op.TickLower), Int(op.TickUpper)
	switch op.Kind {
	case reference.Initialize:
		return append(dst, op.SqrtPriceX96)
	case reference.Mint:
		return append(dst, recipient, lower, upper, op.Liquidity)
	case reference.Burn:
		return append(dst, lower, upper, op.Liquidity)
	case reference.Collect:
		return append(dst, recipient, lower, upper, op.Amount[0], op.Amount[1])
	case reference.Swap:
		return append(dst, recipient, Bool(op.ZeroForOne), Word(op.AmountSpecified), op.SqrtPriceX96)
	case reference.Flash, reference.CollectProtocol:
		return append(dst, recipient, op.Amount[0], op.Amount[1])
	case reference.SetFeeProtocol:
		return append(dst, Uint(op.FeeProtocol[0]), Uint(op.FeeProtocol[1]))
	case reference.IncreaseObservationCardinalityNext:
		return append(dst, Uint(op.Cardinality))
	case reference.SnapshotCumulativesInside:
		return append(dst, lower, upper)
	}
	return dst
}

// AppendCall appends the call data of op, which must not be an Advance. An op
// with a callback passes data on to it.
func AppendCall(dst []byte, profile reference.Profile, op *reference.Op, data []byte) []byte {
	if op.Kind >= reference.Malformed {
		return append(dst, op.Raw.Data...)
	}
	arguments := AppendArguments(make([]Word, 0, 5), op)
	dst = AppendWords(append(dst, selectors[profile][op.Kind]...), arguments...)
	tail := Uint(32 * (len(arguments) + 1))
	switch {
	case op.Kind.CallsBack():
		return AppendBytes(AppendWords(dst, tail), data)
	case op.Kind == reference.Observe:
		dst = AppendWords(dst, tail, Uint(len(op.SecondsAgos)))
		for _, ago := range op.SecondsAgos {
			dst = AppendWords(dst, Uint(ago))
		}
	}
	return dst
}

// AppendPlan appends the data that tells Account.sol's callback what to do.
func (d *Dialect) AppendPlan(dst []byte, op *reference.Op, tokens [2]reference.Address) []byte {
	if op.Fault == reference.CallerSendsNoData {
		return dst
	}
	var flags byte
	if op.Kind == reference.Swap {
		flags |= 1
	}
	if op.Fault == reference.CallbackReverts {
		flags |= 2
	}
	var loan reference.Pair
	if op.Kind == reference.Flash {
		loan = op.Amount
	}
	dst = AppendWords(append(dst, flags), Addr(tokens[0]), loan[0], Word(op.Extra[0]), Addr(tokens[1]), loan[1], Word(op.Extra[1]))
	if op.Reenter != nil {
		// Should the pool let the inner call through, its callback pays.
		dst = d.AppendCall(dst, op.Reenter, d.AppendPlan(nil, op.Reenter, tokens))
	}
	return dst
}

// AppendOutput appends the data that the contract returns, or reverts with,
// for a result of the reference.
func AppendOutput(dst []byte, op *reference.Op, r *reference.Result) []byte {
	if reason, reverted := r.Err.(reference.Revert); reverted { //nolint:errorlint // A Revert is never wrapped.
		return AppendRevert(dst, reason)
	}
	switch op.Kind {
	case reference.Mint, reference.Burn, reference.Collect, reference.Swap, reference.CollectProtocol:
		return AppendWords(dst, Word(r.Amount[0]), Word(r.Amount[1]))
	case reference.SnapshotCumulativesInside:
		inside := &r.Cumulatives[0]
		return AppendWords(dst, Int(inside.Tick), inside.SecondsPerLiquidityX128, Uint(inside.Seconds))
	case reference.Observe:
		n := len(r.Cumulatives)
		dst = AppendWords(dst, Uint(64), Uint(96+32*n), Uint(n))
		for i := range n {
			dst = AppendWords(dst, Int(r.Cumulatives[i].Tick))
		}
		dst = AppendWords(dst, Uint(n))
		for i := range n {
			dst = AppendWords(dst, r.Cumulatives[i].SecondsPerLiquidityX128)
		}
	}
	return dst
}

// OutputFields names each word that op returns when it succeeds.
func OutputFields(op *reference.Op) []Field {
	switch op.Kind {
	case reference.Swap:
		return fields("int256 amount0, int256 amount1")
	case reference.Mint, reference.Burn, reference.Collect, reference.CollectProtocol:
		return fields("uint256 amount0, uint256 amount1")
	case reference.SnapshotCumulativesInside:
		return fields("int56 tickCumulativeInside, uint160 secondsPerLiquidityInsideX128, uint32 secondsInside")
	case reference.Observe:
		all := fields("uint256 tickCumulatives.offset, uint256 secondsPerLiquidityCumulativeX128s.offset")
		for _, array := range fields("int56 tickCumulatives, uint160 secondsPerLiquidityCumulativeX128s") {
			all = append(all, fields("uint256 "+array.Name+".length")...)
			for i := range op.SecondsAgos {
				element := array
				element.Name = fmt.Sprintf("%s[%d]", array.Name, i)
				all = append(all, element)
			}
		}
		return all
	}
	return nil
}
