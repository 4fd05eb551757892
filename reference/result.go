package reference

import (
	"errors"

	"github.com/holiman/uint256"
)

// Result is the output of one op. If Err is set, it holds nothing else.
type Result struct {
	// Err is a [Revert] if the pool refused the op, and wraps [ErrInvalidOp]
	// if the op could not have been sent.
	Err error

	// Amount is what the function returns for each token. For Swap it is
	// signed, and positive for what the pool takes in. For Flash it is the
	// fee that the pool asks for.
	Amount [2]Int
	// Received is what the callback paid, and Sent what the recipient got.
	Received, Sent Pair
	// Fee is what a Swap or a Flash paid in fees, and ProtocolFee the
	// protocol's part of it.
	Fee, ProtocolFee Pair
	// Steps are a Swap's moves along the curve, in order.
	Steps []Step
	// Cumulatives has an entry for each moment of Observe, and one for
	// SnapshotCumulativesInside.
	Cumulatives []Cumulatives
	// Reentry is the result of the op's Reenter.
	Reentry *Result

	// The rest is v4's. There, Amount is always positive for what the caller
	// pays, and Fee is also what ModifyLiquidity pays out of a position's fees.

	// Core is a Swap's amounts without the hook's part, as its event has them, and SwapFee its fee in millionths.
	// LPFee is the part of that fee which the pool or its hook has set.
	Core           [2]Int
	SwapFee, LPFee uint32
	// After is the state of a Swap's or an Initialize's pool once it has run.
	After struct {
		SqrtPriceX96, Liquidity uint256.Int
		Tick                    int32
	}
	// Actions holds the result of each action of an Unlock, and Calls that of each of the op's [HookCalls].
	Actions []Result
	Calls   [2][]Result
	// Open is what the manager owed each account when the op's own actions had ended.
	// Moved is the change of each account's balance, which the manager's mirrors.
	Open, Moved []Entry
}

// Entry is a signed amount of a currency, for an account.
type Entry struct {
	Account, Currency Address
	Amount            Int
}

func (r *Result) reset(err error) {
	*r = Result{Err: err, Steps: r.Steps[:0], Cumulatives: r.Cumulatives[:0], Open: r.Open[:0], Moved: r.Moved[:0]}
}

// Step is a swap's move between two prices at constant liquidity.
type Step struct {
	From, To, Liquidity uint256.Int
	// AmountIn excludes Fee.
	AmountIn, AmountOut, Fee uint256.Int
	// Boundary is the tick that the step was heading for.
	Boundary int32
	Stop     Stop
}

// Stop tells why a [Step] ended.
type Stop uint8

// The reasons for a step to end.
const (
	// AmountSpent: the specified amount ran out short of the boundary.
	AmountSpent Stop = iota
	// LimitReached: the price reached the swap's limit short of the boundary.
	LimitReached
	// WordEdge: the price reached the last tick of a bitmap word, which holds no liquidity.
	WordEdge
	// TickCrossed: the price reached an initialized tick, and crossed it.
	TickCrossed
)

// Revert is the pool's refusal of an op. Its value is the contract's reason.
type Revert string

func (r Revert) Error() string {
	if r == "" {
		return "reverted without a reason"
	}
	return "reverted: " + string(r)
}

// The contract's reasons.
const (
	ErrNoReason             Revert = ""
	ErrLocked               Revert = "LOK"
	ErrAlreadyInitialized   Revert = "AI"
	ErrPriceOutOfRange      Revert = "R"
	ErrTicksOutOfOrder      Revert = "TLU"
	ErrTickTooLow           Revert = "TLM"
	ErrTickTooHigh          Revert = "TUM"
	ErrTickFull             Revert = "LO"
	ErrBurnExceedsPosition  Revert = "LS"
	ErrNoPosition           Revert = "NP"
	ErrMintUnpaid0          Revert = "M0"
	ErrMintUnpaid1          Revert = "M1"
	ErrZeroAmount           Revert = "AS"
	ErrBadLimit             Revert = "SPL"
	ErrSwapUnpaid           Revert = "IIA"
	ErrNoLiquidity          Revert = "L"
	ErrFlashUnpaid0         Revert = "F0"
	ErrFlashUnpaid1         Revert = "F1"
	ErrTransferFailed       Revert = "TF"
	ErrOracleNotInitialized Revert = "I"
	ErrTooOld               Revert = "OLD"
	// ErrCallback is the callback's own reason, which the pool passes on.
	ErrCallback Revert = "callback"
)

// ErrInvalidOp marks an op whose arguments the contract's types cannot hold.
var ErrInvalidOp = errors.New("invalid op")
