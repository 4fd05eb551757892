package reference

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/holiman/uint256"
)

// V4 is the fields of an [Op] that only v4 has.
//
// Of the others, SetProtocolFee takes FeeProtocol, for zeroForOne and then for
// the other direction. Donate takes Amount. Take, Pay, Clear, MintClaim,
// BurnClaim, TransferClaim and CollectProtocolFees take Amount[0] of Currency, and
// Settle sends Amount[0] of ether. Recipient gets the tokens or the claims, is
// settled for, or has its claims burnt.
type V4 struct {
	// ForV4 has the op written with v4's names and signs. A Pool does not look at it.
	ForV4 bool
	// Key names the pool to act on, if it is not the one that the op is applied to.
	Key *PoolKey
	// LiquidityDelta and Salt are ModifyLiquidity's.
	LiquidityDelta Int
	Salt           uint256.Int
	// OneMore adds one to AmountSpecified, for the exact input of 2^255 that an Int cannot hold.
	OneMore  bool
	Currency Address
	// LPFee is UpdateDynamicLPFee's.
	LPFee uint32
	// Holder, if not zero, has allowed the sender to burn or transfer its claims. It is for [HookCalls].
	Holder Address
	// Hook is what the pool's hook answers; nil is all zeros.
	Hook *HookReply

	// Actions are Unlock's. They all have its Sender.
	Actions []Op
	// Unsettled has the caller leave its deltas as the actions left them.
	Unsettled bool
	// Locked sends the op without the unlock that it needs.
	Locked bool
}

// HookReply is what a hook answers, where its address has the bit to. A
// positive amount is the hook's gain.
type HookReply struct {
	// Specified, Unspecified and Fee are beforeSwap's, and After is afterSwap's.
	Specified, Unspecified, After Int
	Fee                           uint32
	// Amount is afterAddLiquidity's or afterRemoveLiquidity's.
	Amount [2]Int
	// Calls is nil for a hook that makes none, and has its deltas settled when the unlock ends.
	Calls *HookCalls
}

// HookCalls is what a hook, and the contracts that it calls, ask of the manager in the callback
// before an op and in the one after it. Each has its own Sender, and so has each action of an Unlock among them.
type HookCalls [2][]Op

func (op *Op) hookCalls() HookCalls {
	if op.Hook == nil || op.Hook.Calls == nil {
		return HookCalls{}
	}
	return *op.Hook.Calls
}

// OverrideFee is the bit of a hook's Fee that makes the rest the LP fee of one swap.
const OverrideFee = 0x400000

// PoolKey names a v4 pool.
type PoolKey struct {
	Currency    [2]Address
	Fee         uint32
	TickSpacing int32
	Hooks       Address
}

// Key returns the key of a v4 pool.
func (c Config) Key() PoolKey { return PoolKey{c.Currency, c.Fee, c.TickSpacing, c.Hooks} }

// KeyIn returns the key of the pool that the op acts on when it is applied to one.
func (op *Op) KeyIn(home Config) PoolKey {
	if op.Key != nil {
		return *op.Key
	}
	return home.Key()
}

// ordered returns a string that differs for each key.
func (k PoolKey) ordered() string { return fmt.Sprint(k) }

// The bits of a hook's address that change a result.
const (
	afterRemoveDelta = 1 << iota
	afterAddDelta
	afterSwapDelta
	beforeSwapDelta
	_
	_
	afterSwap
	beforeSwap
	afterRemove
	_
	afterAdd

	anyDelta = afterRemoveDelta | afterAddDelta | afterSwapDelta | beforeSwapDelta
	anyBit   = 1<<14 - 1
)

func (k PoolKey) has(bits uint16) bool { return binary.BigEndian.Uint16(k.Hooks[18:])&bits != 0 }

// check returns why the manager has no pool of this key, if that is so.
func (k PoolKey) check() error {
	orphan := func(delta, callback uint16) bool { return k.has(delta) && !k.has(callback) }
	dynamic, hooked := k.Fee == DynamicFee, k.Hooks != Address{}
	switch {
	case k.TickSpacing > MaxTickSpacingV4:
		return custom("TickSpacingTooLarge", k.TickSpacing)
	case k.TickSpacing < 1:
		return custom("TickSpacingTooSmall", k.TickSpacing)
	case bytes.Compare(k.Currency[0][:], k.Currency[1][:]) >= 0:
		return Revert(fmt.Sprintf("CurrenciesOutOfOrderOrEqual(%v,%v)", k.Currency[0], k.Currency[1]))
	case orphan(beforeSwapDelta, beforeSwap), orphan(afterSwapDelta, afterSwap), orphan(afterAddDelta, afterAdd), orphan(afterRemoveDelta, afterRemove),
		dynamic && !hooked, hooked && !dynamic && !k.has(anyBit):
		return custom("HookAddressNotValid", k.Hooks)
	case !dynamic && k.Fee > FeeScale:
		return custom("LPFeeTooLarge", k.Fee)
	}
	return nil
}

// The manager's errors that have no arguments, and the compiler's for arithmetic that overflows.
const (
	ErrManagerLocked          Revert = "ManagerLocked()"
	ErrAlreadyUnlocked        Revert = "AlreadyUnlocked()"
	ErrCurrencyNotSettled     Revert = "CurrencyNotSettled()"
	ErrPoolNotInitialized     Revert = "PoolNotInitialized()"
	ErrPoolAlreadyInitialized Revert = "PoolAlreadyInitialized()"
	ErrSwapAmountZero         Revert = "SwapAmountCannotBeZero()"
	ErrInvalidFeeForExactOut  Revert = "InvalidFeeForExactOut()"
	ErrHookDeltaExceedsSwap   Revert = "HookDeltaExceedsSwapAmount()"
	ErrEmptyPosition          Revert = "CannotUpdateEmptyPosition()"
	ErrNoLiquidityForFees     Revert = "NoLiquidityToReceiveFees()"
	ErrSafeCast               Revert = "SafeCastOverflow()"
	ErrInvalidCaller          Revert = "InvalidCaller()"
	ErrNotTheHook             Revert = "UnauthorizedDynamicLPFeeUpdate()"
	ErrCurrencySynced         Revert = "ProtocolFeeCurrencySynced()"
	ErrNonzeroNativeValue     Revert = "NonzeroNativeValue()"
	ErrInexactClear           Revert = "MustClearExactPositiveDelta()"
	ErrOverflow               Revert = "Panic(17)"
)

// custom returns one of the manager's errors that have arguments.
func custom[T int32 | uint32 | Address | *uint256.Int](name string, arguments ...T) Revert {
	texts := make([]string, len(arguments))
	for i, argument := range arguments {
		texts[i] = fmt.Sprint(argument)
	}
	return Revert(name + "(" + strings.Join(texts, ",") + ")")
}

// NeedsUnlock reports whether the manager takes an op of this kind only while it is unlocked.
func (k Kind) NeedsUnlock() bool {
	return k == Swap || k == ModifyLiquidity || k == Donate || k == Take || k >= Settle
}

// Unlocks reports whether a v4 op is sent inside an unlock.
func (op *Op) Unlocks() bool {
	return op.Kind == Unlock || (op.Kind.NeedsUnlock() || op.Kind == Call) && !op.Locked
}

// OnPool reports whether a v4 op of this kind names a pool, and not a currency.
func (k Kind) OnPool() bool {
	return k == Initialize || k == Swap || k == ModifyLiquidity || k == Donate || k == SetProtocolFee || k == UpdateDynamicLPFee
}

// Each yields the op with its result or, for an Unlock, each action with its own. The result may be nil.
func (op *Op) Each(r *Result) iter.Seq2[*Op, *Result] {
	return func(yield func(*Op, *Result) bool) {
		if op.Kind != Unlock {
			yield(op, r)
			return
		}
		for i := range op.Actions {
			var result *Result
			if r != nil && i < len(r.Actions) {
				result = &r.Actions[i]
			}
			if !yield(&op.Actions[i], result) {
				return
			}
		}
	}
}

// All is Each with the calls of hooks too, in the order in which they take effect. The op must have succeeded.
func (op *Op) All(r *Result) iter.Seq2[*Op, *Result] {
	return func(yield func(*Op, *Result) bool) { op.walk(r, yield) }
}

func (op *Op) walk(r *Result, yield func(*Op, *Result) bool) bool {
	each := func(ops []Op, results []Result) bool {
		for i := range ops {
			if !ops[i].walk(&results[i], yield) {
				return false
			}
		}
		return true
	}
	if op.Kind == Unlock {
		return each(op.Actions, r.Actions)
	}
	calls := op.hookCalls()
	return each(calls[0], r.Calls[0]) && yield(op, r) && each(calls[1], r.Calls[1])
}

// Parties appends, in order, the currencies that an op can leave a delta in, and the hooks that are to be settled for.
func (op *Op) Parties(home Config, currencies, hooks []Address) ([]Address, []Address) {
	for action := range op.Each(nil) {
		if key := action.KeyIn(home); action.Kind.OnPool() || action.Kind == Call {
			scripted := action.Kind != Call && (action.Hook == nil || action.Hook.Calls == nil)
			if currencies = append(currencies, key.Currency[:]...); scripted && key.has(anyDelta) && key.Hooks != op.Sender {
				hooks = append(hooks, key.Hooks)
			}
		} else {
			currencies = append(currencies, action.Currency)
		}
	}
	order := func(a, b Address) int { return bytes.Compare(a[:], b[:]) }
	slices.SortFunc(currencies, order)
	slices.SortFunc(hooks, order)
	return slices.Compact(currencies), slices.Compact(hooks)
}

func fitsInt128(n Int) bool {
	sign := uint64(int64(n[1]) >> 63)
	return n[2] == sign && n[3] == sign
}

// validateV4 reports what keeps op from being written as a call of the manager at all.
func (op *Op) validateV4(nested bool) error {
	const int24, uint24, payable = 1 << 23, 1 << 24, 160
	outside24 := func(n int32) bool { return n < -int24 || n >= int24 }
	var cause string
	switch h, k := op.Hook, op.Key; {
	case op.Kind != Initialize && op.Kind != Swap && op.Kind != Advance && (op.Kind < Call || op.Kind > BurnClaim):
		cause = "v4 has no such function"
	case op.Conduct != Conduct{} || op.Setting != nil && (op.Kind != Call || *op.Setting != Setting{Origin: op.Setting.Origin}):
		cause = "settings and callers who misbehave are v3's"
	case op.Kind == Call && (op.Raw == nil || op.Raw.WithValue || op.Raw.Delegated):
		cause = "it takes call data, and nothing else"
	case nested && (op.Kind == Advance || op.Kind == Call):
		cause = "it cannot be an action of an unlock"
	case op.Holder != Address{}:
		cause = "only a hook's call has a holder"
	case outside24(op.TickLower), outside24(op.TickUpper), k != nil && outside24(k.TickSpacing):
		cause = "a tick does not fit in int24"
	case op.SqrtPriceX96.BitLen() > 160:
		cause = "the price does not fit in uint160"
	case op.LPFee >= uint24, k != nil && k.Fee >= uint24, h != nil && h.Fee >= uint24:
		cause = "a fee does not fit in uint24"
	case op.FeeProtocol[0]|op.FeeProtocol[1] >= 1<<12:
		cause = "a protocol fee does not fit in 12 bits"
	case h != nil && slices.ContainsFunc([]Int{h.Specified, h.Unspecified, h.After, h.Amount[0], h.Amount[1]}, func(n Int) bool { return !fitsInt128(n) }):
		cause = "a hook's amount does not fit in int128"
	case (op.Kind == Pay || op.Kind == Settle) && op.Amount[0].BitLen() > payable:
		cause = "no caller has 2^160 to pay"
	case op.Kind == Pay && op.Currency == Address{}:
		cause = "ether is paid as the value of settle"
	case nested && len(op.Actions) > 0:
		cause = "an unlock inside another takes no actions"
	default:
		for i := range op.Actions {
			if err := op.Actions[i].validateV4(true); err != nil {
				return err
			}
		}
		return nil
	}
	return fmt.Errorf("%w: %s: %s", ErrInvalidOp, op.Kind, cause)
}
