package machine

import (
	"encoding/binary"
	"iter"
	"slices"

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

var selectorsV4 = func() map[reference.Kind][]byte {
	const key = "(address,address,uint24,int24,address)"
	all := map[reference.Kind][]byte{}
	for kind, parameters := range map[reference.Kind]string{
		reference.Initialize: key + ",uint160", reference.Swap: key + ",(bool,int256,uint160),bytes",
		reference.ModifyLiquidity: key + ",(int24,int24,int256,bytes32),bytes", reference.Donate: key + ",uint256,uint256,bytes",
		reference.SetProtocolFee: key + ",uint24", reference.UpdateDynamicLPFee: key + ",uint24", reference.CollectProtocolFees: "address,address,uint256",
		reference.Unlock: "bytes", reference.Take: "address,address,uint256", reference.Sync: "address", reference.Pay: "address,uint256", reference.Settle: "",
		reference.Clear: "address,uint256", reference.MintClaim: "address,uint256,uint256", reference.BurnClaim: "address,uint256,uint256",
	} {
		all[kind] = Selector(kind.String() + "(" + parameters + ")")
	}
	return all
}()

var settleForSelector = Selector("settleFor(address)")

// AppendScript appends the call data with which an op's sender, which runs Party.sol, makes it.
func (V4) AppendScript(dst []byte, home reference.Config, op *reference.Op) []byte {
	dst = append(dst, runSelector...)
	if op.Kind != reference.Unlock && (op.Locked || !op.Kind.NeedsUnlock()) {
		return appendAction(dst, home, op.Sender, op)
	}
	inside := make([]byte, 0, 1024)
	for action := range op.Each(nil) {
		inside = appendAction(inside, home, op.Sender, action)
	}
	currencies, hooks := op.Parties(home, make([]reference.Address, 0, 4), nil)
	for _, kind := range [...]byte{payDebt, takeCredit} {
		each := func(dst []byte, recipient reference.Address) []byte {
			for _, currency := range currencies {
				dst = appendInstruction(dst, kind, currency, Addr(recipient), nil)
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
	return appendInstruction(dst, callOnly, Manager, Word{}, unlock)
}

func appendAction(dst []byte, home reference.Config, sender reference.Address, op *reference.Op) []byte {
	data, target, value := append(make([]byte, 0, 512), selectorsV4[op.Kind]...), Manager, Word{}
	if op.Kind.OnPool() {
		data = AppendWords(data, keyWords(op.KeyIn(home))...)
	}
	recipient, currency, amount := Addr(op.Recipient), Addr(op.Currency), op.Amount[0]
	switch op.Kind {
	case reference.Initialize:
		data = AppendWords(data, op.SqrtPriceX96)
	case reference.Swap:
		data = appendHookData(AppendWords(data, Bool(op.ZeroForOne), Word(Specified(op)), op.SqrtPriceX96), op.Hook)
	case reference.ModifyLiquidity:
		data = appendHookData(AppendWords(data, Int(op.TickLower), Int(op.TickUpper), Word(op.LiquidityDelta), op.Salt), op.Hook)
	case reference.Donate:
		data = appendHookData(AppendWords(data, op.Amount[0], op.Amount[1]), nil)
	case reference.SetProtocolFee:
		data = AppendWords(data, Uint(reference.UniswapV4.PackShares(op.FeeProtocol)))
	case reference.UpdateDynamicLPFee:
		data = AppendWords(data, Uint(op.LPFee))
	case reference.CollectProtocolFees, reference.MintClaim, reference.BurnClaim:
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
		data, target = AppendWords(data, Addr(Manager), amount), op.Currency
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
		if !yield(op.Sender) || !yield(op.Recipient) {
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
