package machine

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/reference"
)

// Bits is a set of a hook's permissions, as the low 14 bits of its address hold them.
type Bits uint16

// The permissions. The first four let a callback return a delta, and the others have the manager call it.
const (
	AfterRemoveDelta Bits = 1 << iota
	AfterAddDelta
	AfterSwapDelta
	BeforeSwapDelta
	AfterDonate
	BeforeDonate
	AfterSwap
	BeforeSwap
	AfterRemove
	BeforeRemove
	AfterAdd
	BeforeAdd
	AfterInitialize
	BeforeInitialize

	AllBits = BeforeInitialize<<1 - 1
)

// BitNames are the permissions as getHookPermissions lists them: from the highest bit down.
var BitNames = strings.Fields(`beforeInitialize afterInitialize beforeAddLiquidity afterAddLiquidity beforeRemoveLiquidity afterRemoveLiquidity
	beforeSwap afterSwap beforeDonate afterDonate
	beforeSwapReturnDelta afterSwapReturnDelta afterAddLiquidityReturnDelta afterRemoveLiquidityReturnDelta`)

// BitsOf returns those of an address.
func BitsOf(hook reference.Address) Bits { return Bits(binary.BigEndian.Uint16(hook[18:])) & AllBits }

func (b Bits) String() string {
	var names []string
	for i, name := range BitNames {
		if b&(BeforeInitialize>>i) != 0 {
			names = append(names, name)
		}
	}
	if names == nil {
		return "none"
	}
	return strings.Join(names, ", ")
}

// Orphans returns the permissions to return a delta from a callback that is not called.
func (b Bits) Orphans() (orphans Bits) {
	for _, c := range HookCallbacks {
		if b&c.Bit == 0 {
			orphans |= b & c.DeltaBit
		}
	}
	return orphans
}

// HookCallback is a function of a hook that the manager calls.
type HookCallback struct {
	// Bit has it called, and DeltaBit, if it has one, has its delta counted.
	Bit, DeltaBit Bits
	// Kind is the op that it is called for, before it or After.
	Kind     reference.Kind
	After    bool
	Selector []byte
}

// HookCallbacks are the ten of them.
var HookCallbacks = func() (all []*HookCallback) {
	const change, trade = "(int24,int24,int256,bytes32),", "(bool,int256,uint160),"
	for i, c := range []struct {
		kind       reference.Kind
		deltaBit   Bits
		parameters string
	}{
		{reference.Initialize, 0, "uint160"}, {reference.Initialize, 0, "uint160,int24"},
		{reference.ModifyLiquidity, 0, change + "bytes"}, {reference.ModifyLiquidity, AfterAddDelta, change + "int256,int256,bytes"},
		{reference.ModifyLiquidity, 0, change + "bytes"}, {reference.ModifyLiquidity, AfterRemoveDelta, change + "int256,int256,bytes"},
		{reference.Swap, BeforeSwapDelta, trade + "bytes"}, {reference.Swap, AfterSwapDelta, trade + "int256,bytes"},
		{reference.Donate, 0, "uint256,uint256,bytes"}, {reference.Donate, 0, "uint256,uint256,bytes"},
	} {
		all = append(all, &HookCallback{BeforeInitialize >> i, c.deltaBit, c.kind, i%2 == 1, Selector(BitNames[i] + "(address," + KeyType + "," + c.parameters + ")")})
	}
	return all
}()

// UnlockCallback is the selector of the function that the manager calls back whoever unlocks it with.
var UnlockCallback = Selector("unlockCallback(bytes)")

// UnlockCallbackData returns a call of unlockCallback with some words as its data.
func UnlockCallbackData(words []Word) []byte {
	return AppendBytes(AppendWords(slices.Clone(UnlockCallback), Uint(32)), AppendWords(nil, words...))
}

// HookCallbackOf returns the callback that call data is for, or nil.
func HookCallbackOf(data []byte) *HookCallback {
	if i := slices.IndexFunc(HookCallbacks, func(c *HookCallback) bool { return bytes.HasPrefix(data, c.Selector) }); i >= 0 {
		return HookCallbacks[i]
	}
	return nil
}

// CallbackData returns the data with which the manager would call a callback for an op of its kind, which has a result.
func (f V4) CallbackData(c *HookCallback, home reference.Config, op *reference.Op, r *reference.Result) []byte {
	data := f.appendParameters(AppendWords(slices.Clone(c.Selector), Addr(op.Sender)), home, op)
	if c.After && op.Kind != reference.Donate {
		data = f.AppendOutput(data, op, r)
	}
	if op.Kind == reference.Initialize {
		return data
	}
	return f.Site.appendHookData(data)
}

const (
	// HookEpoch is added to a pool's time to give that which a hook sees. Its clock
	// so starts in 2030: later than what it may have stored, and within 32 bits.
	HookEpoch = 200_000_000
	// BlockTime is the seconds from one block to the next.
	BlockTime = 12
)

// Hook is what is learnt of a hook by deploying it, and trying each callback and each kind of pool once.
type Hook struct {
	Name string
	*Site
	// Deployed tells a reader how it came to its address.
	Deployed string
	// Declared is what getHookPermissions returns, if it has that.
	Declared *Bits
	// Implemented and Missing are the callbacks that it surely has, and those that it surely lacks.
	Implemented, Missing Bits
	// Tried holds the call by which that was learnt, for each of HookCallbacks.
	Tried [][]byte
	// Unguarded is a call of unlockCallback that shows it to look at its data, and not at its caller; or nil.
	Unguarded []byte

	// Pools are the kinds of pool that it accepts, of those Offered. Refusal is its answer to the first that it does not.
	Pools, Offered []HookPool
	Refusal        string
	// NoLiquidity is its answer to providers, if it has refused them all.
	NoLiquidity string
}

// Bits returns those of the hook's address.
func (h *Hook) Bits() Bits { return BitsOf(h.Hook) }

// HookPool is a kind of pool with a hook, and a way to initialize one.
type HookPool struct {
	Native      bool
	Fee         uint32
	TickSpacing int32

	Sender       reference.Address
	SqrtPriceX96 Word
}

// Key returns the key of such a pool.
func (p HookPool) Key(hook reference.Address) reference.PoolKey {
	key := reference.PoolKey{Currency: [2]reference.Address(Currencies[:2]), Fee: p.Fee, TickSpacing: p.TickSpacing, Hooks: hook}
	if p.Native {
		key.Currency[0] = Currencies[Ether]
	}
	return key
}
