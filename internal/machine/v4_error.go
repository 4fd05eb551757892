package machine

import (
	"bytes"
	"fmt"
	"math/big"
	"strings"

	"github.com/diffharness/diffharness/reference"
)

// errorsV4 holds the arguments of each error that the manager can raise. Its ABI leaves out those of its libraries.
var errorsV4 = func() map[string][]Field {
	all := map[string][]Field{}
	for _, signature := range strings.Fields(`
		ManagerLocked() AlreadyUnlocked() CurrencyNotSettled() PoolNotInitialized() PoolAlreadyInitialized() SwapAmountCannotBeZero()
		InvalidFeeForExactOut() HookDeltaExceedsSwapAmount() CannotUpdateEmptyPosition() NoLiquidityToReceiveFees() SafeCastOverflow() InvalidCaller()
		UnauthorizedDynamicLPFeeUpdate() ProtocolFeeCurrencySynced() NonzeroNativeValue() MustClearExactPositiveDelta() InvalidHookResponse()
		DelegateCallNotAllowed() InvalidPriceOrLiquidity() InvalidPrice() NotEnoughLiquidity() PriceOverflow() Panic(uint256) InvalidTick(int24)
		TickSpacingTooLarge(int24) TickSpacingTooSmall(int24) CurrenciesOutOfOrderOrEqual(address,address) HookAddressNotValid(address)
		LPFeeTooLarge(uint24) ProtocolFeeTooLarge(uint24) InvalidSqrtPrice(uint160) PriceLimitAlreadyExceeded(uint160,uint160) PriceLimitOutOfBounds(uint160)
		TicksMisordered(int24,int24) TickLowerOutOfBounds(int24) TickUpperOutOfBounds(int24) TickLiquidityOverflow(int24) TickMisaligned(int24,int24)`) {
		name, types, _ := strings.Cut(strings.TrimSuffix(signature, ")"), "(")
		if all[name] = nil; types != "" {
			all[name] = fields(types)
		}
	}
	return all
}()

func errorSelectorV4(name string) []byte {
	types := make([]string, len(errorsV4[name]))
	for i, f := range errorsV4[name] {
		types[i] = f.Type
	}
	return Selector(name + "(" + strings.Join(types, ",") + ")")
}

// failedTransfers holds the function whose failure each of these errors stands for. They come inside a WrappedError.
var failedTransfers = map[string][]byte{"ERC20TransferFailed": Selector("transfer(address,uint256)"), "NativeTransferFailed": nil}

var wrappedSelector = Selector("WrappedError(address,bytes4,bytes,bytes)")

// appendError appends the data with which the manager reverts for one of the reference's reasons.
func appendError(dst []byte, reason reference.Revert) []byte {
	name, list, _ := strings.Cut(strings.TrimSuffix(string(reason), ")"), "(")
	var words []Word
	for argument := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' }) {
		var w Word
		n, _ := new(big.Int).SetString(argument, 0) // The reference writes nothing else.
		w.SetFromBig(n)
		words = append(words, w)
	}
	function, wrapped := failedTransfers[name]
	if !wrapped {
		return AppendWords(append(dst, errorSelectorV4(name)...), words...)
	}
	var selector [32]byte
	copy(selector[:], function)
	dst = AppendWords(append(dst, wrappedSelector...), words[0], WordAt(selector[:], 0), Uint(128), Uint(160), Word{})
	return AppendBytes(dst, errorSelectorV4(name))
}

// describeError returns the manager's error in the reference's words, if it is a known one.
func describeError(data []byte) (string, bool) {
	for name := range failedTransfers {
		if len(data) > 36 && bytes.HasPrefix(data, wrappedSelector) {
			text := fmt.Sprintf("%s(%v)", name, reference.Address(data[16:36]))
			if bytes.Equal(data, appendError(nil, reference.Revert(text))) {
				return text, true
			}
		}
	}
	for name, arguments := range errorsV4 {
		if len(data) == 4+32*len(arguments) && bytes.HasPrefix(data, errorSelectorV4(name)) {
			texts := make([]string, len(arguments))
			for i, f := range arguments {
				texts[i] = f.Format(WordAt(data[4:], i))
			}
			return name + "(" + strings.Join(texts, ",") + ")", true
		}
	}
	return "", false
}

// unwrap returns the callback and its revert data, if data is the manager's report of a hook's failure.
func unwrap(data []byte) (callback *HookCallback, reason []byte) {
	const head = 4 + 5*32
	if len(data) < head || !bytes.HasPrefix(data, wrappedSelector) {
		return nil, nil
	}
	if size := WordAt(data[4:], 4); size.LtUint64(uint64(len(data) - head + 1)) {
		return HookCallbackOf(data[36:]), data[head:][:size[0]]
	}
	return nil, nil
}
