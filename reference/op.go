package reference

import (
	"fmt"

	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/reference/q96"
)

// Kind tells which of the pool's functions an [Op] calls.
type Kind uint8

// The kinds of op. Up to Advance they are the functions of a v3 pool. A v4 pool
// takes Initialize, Swap, Advance, and those from Call on.
const (
	Initialize Kind = iota + 1
	Mint
	Burn
	Collect
	Swap
	Flash
	SetFeeProtocol
	CollectProtocol
	IncreaseObservationCardinalityNext
	Observe
	SnapshotCumulativesInside
	// Advance lets time pass.
	Advance
	// Malformed is a call that no pool may accept: see [RawCall].
	Malformed
	// Call is a call of a function that Uniswap's pool does not have. A fork may
	// accept it, but it must leave all that the reference knows as it is. In v4
	// it is a call of a hook, if that has [HookCalls], and otherwise of the manager.
	Call

	ModifyLiquidity
	Donate
	SetProtocolFee
	CollectProtocolFees
	UpdateDynamicLPFee
	// Unlock runs several actions in one unlock of the manager.
	Unlock
	// TransferClaim is the manager's transfer, of ERC-6909 claims.
	TransferClaim
	Take
	Sync
	// Pay sends tokens to the manager, as a caller does between Sync and Settle.
	Pay
	Settle
	Clear
	// MintClaim and BurnClaim are the manager's mint and burn, of ERC-6909 claims.
	MintClaim
	BurnClaim
)

var kindNames = [...]string{
	Initialize: "initialize", Mint: "mint", Burn: "burn", Collect: "collect", Swap: "swap", Flash: "flash",
	SetFeeProtocol: "setFeeProtocol", CollectProtocol: "collectProtocol",
	IncreaseObservationCardinalityNext: "increaseObservationCardinalityNext",
	Observe:                            "observe", SnapshotCumulativesInside: "snapshotCumulativesInside",
	Advance: "advance", Malformed: "malformed", Call: "call",
	ModifyLiquidity: "modifyLiquidity", Donate: "donate", SetProtocolFee: "setProtocolFee", CollectProtocolFees: "collectProtocolFees",
	UpdateDynamicLPFee: "updateDynamicLPFee", Unlock: "unlock", Take: "take", Sync: "sync", Pay: "pay", Settle: "settle", Clear: "clear",
	MintClaim: "mint", BurnClaim: "burn", TransferClaim: "transfer",
}

// String returns the contract's name for the function.
func (k Kind) String() string {
	if k < Initialize || k > BurnClaim {
		return fmt.Sprintf("Kind(%d)", uint8(k))
	}
	return kindNames[k]
}

// CallsBack reports whether the pool calls its caller back to be paid.
func (k Kind) CallsBack() bool { return k == Mint || k == Swap || k == Flash }

// Op is one input to the pool. Each kind reads the fields that name it and
// ignores the rest.
type Op struct {
	Kind Kind
	// Sender calls the pool, and owns the position that Burn and Collect act on.
	Sender Address
	// Recipient owns the position that Mint adds to, and gets the tokens of
	// Collect, Swap, Flash and CollectProtocol.
	Recipient Address

	// Range is for Mint, Burn, Collect and SnapshotCumulativesInside.
	Range
	// Liquidity is what Mint adds or Burn removes.
	Liquidity uint256.Int

	// ZeroForOne makes Swap sell token0 to the pool, which lowers the price.
	ZeroForOne bool
	// AmountSpecified is Swap's exact input if positive, its exact output if negative.
	AmountSpecified Int
	// SqrtPriceX96 is Initialize's price, and Swap's limit: see [WidestLimit].
	SqrtPriceX96 uint256.Int

	// Amount is what Flash borrows, and the most that Collect and CollectProtocol take.
	Amount Pair
	// FeeProtocol is SetFeeProtocol's share for each token, as the [Profile] counts it.
	// For Initialize it is the share to start with, if not the profile's.
	FeeProtocol [2]uint32
	// Cardinality is the size to which IncreaseObservationCardinalityNext grows the oracle.
	Cardinality uint16
	// Seconds is how long Advance waits.
	Seconds uint32
	// SecondsAgos are the moments that Observe asks about.
	SecondsAgos []uint32
	// Raw is the call of Malformed and of Call.
	Raw *RawCall

	Conduct
	// Setting is nil for the usual one.
	Setting *Setting
	V4
}

// Range is the ticks [TickLower, TickUpper).
type Range struct{ TickLower, TickUpper int32 }

// Conduct is how the caller and the tokens behave during an op. The zero
// value pays what is owed in standard tokens.
type Conduct struct {
	// Extra is added to what the callback pays of each token. A negative
	// value underpays, down to nothing.
	Extra [2]Int
	// Reenter is an op that the callback tries on the pool, as the same
	// sender, before it pays. It is a contract function without Conduct of its own.
	Reenter *Op
	// Fault is a failure of the callback or of both tokens.
	Fault Fault
}

// Fault is a way in which a contract that the pool calls misbehaves.
type Fault uint8

// The faults. The tokens' come first; a correct pool takes no harm from
// TransferReturnsNothing, TokensReturnExtra and TransferReenters.
const (
	NoFault Fault = iota
	TransferReturnsFalse
	TransferReverts
	TransferReturnsNothing
	TransferReturnsShort
	BalanceReverts
	BalanceReturnsShort
	BalanceReturnsNothing
	// TokensReturnExtra makes both functions return a second word.
	TokensReturnExtra
	// TransferReenters makes a transfer call the pool, and fail if that is let in.
	TransferReenters
	// CallbackReverts makes the callback revert with [ErrCallback].
	CallbackReverts
	// CallerSendsNoData leaves the callback's data empty, and so the callback does nothing.
	CallerSendsNoData
	// CallerHasNoCode makes an account without a callback call Mint, Swap or Flash.
	CallerHasNoCode
)

// OfTokens reports whether the fault is the tokens'.
func (f Fault) OfTokens() bool { return f != NoFault && f < CallbackReverts }

// RawCall is call data that the pool must refuse before it acts: an unknown
// function, cut arguments, or a good call that carries ether or is delegated.
type RawCall struct {
	Data      []byte
	WithValue bool
	Delegated bool
}

// WidestLimit returns the furthest price limit that a swap may name.
func WidestLimit(zeroForOne bool) uint256.Int {
	if zeroForOne {
		limit := q96.MinSqrtPrice()
		return *limit.AddUint64(&limit, 1)
	}
	limit := q96.MaxSqrtPrice()
	return *limit.SubUint64(&limit, 1)
}

// NewSwap returns a swap with the widest limit.
func NewSwap(zeroForOne bool, amountSpecified Int) Op {
	return Op{Kind: Swap, ZeroForOne: zeroForOne, AmountSpecified: amountSpecified, SqrtPriceX96: WidestLimit(zeroForOne)}
}

// Tokens returns the index of a swap's input token and of its output token.
func (op *Op) Tokens() (in, out int) {
	if op.ZeroForOne {
		return 0, 1
	}
	return 1, 0
}

// validate reports what keeps op from being written as a call at all.
func (op *Op) validate(profile Profile) error {
	const int24 = 1 << 23
	var cause string
	switch {
	case op.Kind < Initialize || op.Kind > Call:
		cause = "a v3 pool has no such function"
	case min(op.TickLower, op.TickUpper) < -int24 || max(op.TickLower, op.TickUpper) >= int24:
		cause = "a tick does not fit in int24"
	case op.Liquidity.BitLen() > 128:
		cause = "the liquidity does not fit in uint128"
	case op.SqrtPriceX96.BitLen() > 160:
		cause = "the price does not fit in uint160"
	case (op.Kind == Collect || op.Kind == CollectProtocol) && max(op.Amount[0].BitLen(), op.Amount[1].BitLen()) > 128:
		cause = "an amount does not fit in uint128"
	case profile == Uniswap && op.FeeProtocol[0]|op.FeeProtocol[1] > 0xff:
		cause = "a protocol fee does not fit in uint8"
	case op.Kind >= Malformed && op.Raw == nil:
		cause = "the call data is missing"
	case op.Fault > CallerHasNoCode:
		cause = "the fault is unknown"
	case op.Fault >= CallbackReverts && !op.Kind.CallsBack():
		cause = "it has no callback to fail"
	case op.Setting != nil && op.Setting.Fee != nil && *op.Setting.Fee >= FeeScale:
		cause = "the fee is not below 1000000"
	case op.Kind == Initialize && !profile.allows(op.FeeProtocol) && !Uniswap.allows(op.FeeProtocol):
		cause = "the protocol's share is out of range"
	case op.Reenter == nil:
		return nil
	case op.Reenter.Kind >= Advance || op.Reenter.Conduct != Conduct{} || op.Reenter.Setting != nil:
		cause = "a callback can only re-enter with a plain call"
	default:
		return op.Reenter.validate(profile)
	}
	return fmt.Errorf("%w: %s: %s", ErrInvalidOp, op.Kind, cause)
}
