package machine

import (
	"bytes"
	"encoding/binary"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/reference"
)

// The instructions of Party.sol. Each has an address, a word, and data.
const (
	// callAndLog calls the address with the word as value, and logs what it returns; callOnly does not log.
	callAndLog byte = iota
	callOnly
	// payDebt settles what is owed in the currency at the address, and takeCredit sends what is due to the word's account.
	payDebt
	takeCredit
)

var runSelector = []byte{0, 0, 0, 1}

func appendInstruction(dst []byte, kind byte, address reference.Address, word Word, data []byte) []byte {
	dst = AppendWords(append(append(dst, kind), address[:]...), word)
	return append(binary.BigEndian.AppendUint32(dst, uint32(len(data))), data...)
}

// KeyType is a pool's key in the ABI.
const KeyType = "(address,address,uint24,int24,address)"

var selectorsV4 = func() map[reference.Kind][]byte {
	const key = KeyType
	all := map[reference.Kind][]byte{}
	for kind, parameters := range map[reference.Kind]string{
		reference.Initialize: key + ",uint160", reference.Swap: key + ",(bool,int256,uint160),bytes",
		reference.ModifyLiquidity: key + ",(int24,int24,int256,bytes32),bytes", reference.Donate: key + ",uint256,uint256,bytes",
		reference.SetProtocolFee: key + ",uint24", reference.UpdateDynamicLPFee: key + ",uint24", reference.CollectProtocolFees: "address,address,uint256",
		reference.Unlock: "bytes", reference.Take: "address,address,uint256", reference.Sync: "address", reference.Pay: "address,uint256", reference.Settle: "",
		reference.Clear: "address,uint256", reference.MintClaim: "address,uint256,uint256", reference.BurnClaim: "address,uint256,uint256",
		reference.TransferClaim: "address,uint256,uint256",
	} {
		all[kind] = Selector(kind.String() + "(" + parameters + ")")
	}
	return all
}()

var settleForSelector, transferFromSelector = Selector("settleFor(address)"), Selector("transferFrom(address,address,uint256,uint256)")

// managerSelectors are those of all the functions of Uniswap's manager.
var managerSelectors = func() [][]byte {
	all := append(slices.Collect(maps.Values(selectorsV4)), settleForSelector, transferFromSelector)
	for signature := range strings.FieldsSeq(`
		owner() transferOwnership(address) protocolFeeController() setProtocolFeeController(address) protocolFeesAccrued(address) supportsInterface(bytes4)
		extsload(bytes32) extsload(bytes32,uint256) extsload(bytes32[]) exttload(bytes32) exttload(bytes32[])
		balanceOf(address,uint256) allowance(address,address,uint256) approve(address,uint256,uint256) isOperator(address,address) setOperator(address,bool)`) {
		all = append(all, Selector(signature))
	}
	return slices.DeleteFunc(all, func(s []byte) bool { return bytes.Equal(s, selectorsV4[reference.Pay]) })
}()

// AppendScript appends the call data with which an op's sender, which runs Party.sol, makes it.
func (f V4) AppendScript(dst []byte, home reference.Config, op *reference.Op) []byte {
	dst = append(dst, runSelector...)
	if !op.Unlocks() {
		return f.appendAction(dst, home, op.Sender, op)
	}
	inside := make([]byte, 0, 1024)
	for action := range op.Each(nil) {
		inside = f.appendAction(inside, home, op.Sender, action)
	}
	currencies, hooks := op.Parties(home, make([]reference.Address, 0, 4), nil)
	hooks = slices.DeleteFunc(hooks, f.Site.IsHook)
	for _, kind := range [...]byte{payDebt, takeCredit} {
		each := func(dst []byte, recipient reference.Address) []byte {
			for _, currency := range currencies {
				dst = appendInstruction(dst, kind, f.Site.Currency(currency), Addr(recipient), nil)
			}
			return dst
		}
		if op.Unsettled {
			break
		}
		inside = each(inside, op.Recipient)
		for _, hook := range hooks {
			inside = appendInstruction(inside, callOnly, hook, Word{}, each(slices.Clone(runSelector), hook))
		}
	}
	unlock := AppendBytes(AppendWords(append(make([]byte, 0, len(inside)+100), selectorsV4[reference.Unlock]...), Uint(32)), inside)
	return appendInstruction(dst, callOnly, f.Site.Manager(), Word{}, unlock)
}

// appendParameters appends the arguments of an op on a pool, but for the hook's data.
func (f V4) appendParameters(data []byte, home reference.Config, op *reference.Op) []byte {
	switch data = AppendWords(data, KeyWords(f.Site.Key(op.KeyIn(home)))...); op.Kind {
	case reference.Initialize:
		return AppendWords(data, op.SqrtPriceX96)
	case reference.Swap:
		return AppendWords(data, Bool(op.ZeroForOne), Word(Specified(op)), op.SqrtPriceX96)
	case reference.ModifyLiquidity:
		return AppendWords(data, Int(op.TickLower), Int(op.TickUpper), Word(op.LiquidityDelta), op.Salt)
	case reference.Donate:
		return AppendWords(data, op.Amount[0], op.Amount[1])
	case reference.SetProtocolFee:
		return AppendWords(data, Uint(reference.UniswapV4.PackShares(op.FeeProtocol)))
	}
	return AppendWords(data, Uint(op.LPFee))
}

func (f V4) appendAction(dst []byte, home reference.Config, sender reference.Address, op *reference.Op) []byte {
	data, target, value := append(make([]byte, 0, 512), selectorsV4[op.Kind]...), f.Site.Manager(), Word{}
	if op.Kind.OnPool() {
		data = f.appendParameters(data, home, op)
	}
	recipient, currency, amount := Addr(op.Recipient), Addr(f.Site.Currency(op.Currency)), op.Amount[0]
	switch op.Kind {
	case reference.Call:
		if f.Site != nil {
			target = f.Site.Hook
		}
		return appendInstruction(dst, callOnly, target, value, op.Raw.Data)
	case reference.Swap, reference.ModifyLiquidity, reference.Donate:
		if f.Site.IsHook(op.KeyIn(home).Hooks) {
			data = f.Site.appendHookData(data)
		} else {
			data = appendHookData(data, op.Hook)
		}
	case reference.CollectProtocolFees, reference.MintClaim, reference.BurnClaim, reference.TransferClaim:
		data = AppendWords(data, recipient, currency, amount)
	case reference.Unlock:
		data = AppendWords(data, Uint(32), Word{})
	case reference.Take:
		data = AppendWords(data, currency, recipient, amount)
	case reference.Sync:
		data = AppendWords(data, currency)
	case reference.Clear:
		data = AppendWords(data, currency, amount)
	case reference.Pay:
		data, target = AppendWords(data, Addr(target), amount), currency.Bytes20()
	case reference.Settle:
		if value = amount; op.Recipient != sender {
			data = AppendWords(append(data[:0], settleForSelector...), recipient)
		}
	}
	return appendInstruction(dst, callAndLog, target, value, data)
}

// appendHookData ends a call with the bytes from which Party.sol, as a hook, takes its answers.
func appendHookData(call []byte, reply *reference.HookReply) []byte {
	if call = AppendWords(call, Uint(len(call)-4+32)); reply == nil {
		return AppendWords(call, Word{})
	}
	return AppendWords(call, Uint(4*32), pack(reply.Specified, reply.Unspecified), Uint(reply.Fee), Word(reply.After), pack(reply.Amount[0], reply.Amount[1]))
}

// Parties yields the accounts that an op needs to run Party.sol, some of them more than once.
func Parties(op *reference.Op, home reference.Config) iter.Seq[reference.Address] {
	return func(yield func(reference.Address) bool) {
		if op.Kind == reference.Advance || !yield(op.Sender) || !yield(op.Recipient) {
			return
		}
		for action := range op.Each(nil) {
			account := action.Recipient
			if action.Kind.OnPool() {
				account = action.KeyIn(home).Hooks
			}
			if account != (reference.Address{}) && !yield(account) {
				return
			}
		}
	}
}
