package machine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

// V4 is the family of Uniswap v4.
type V4 struct {
	// Site is nil unless there is a hook under test.
	Site *Site
}

var (
	// Manager is where the manager stands: at its address on mainnet, which its code has built in.
	Manager = reference.Address(common.HexToAddress("0x000000000004444c5dc75cB358380D2e3dE08A90"))
	// Currencies are those that the harness has, by the index that a Transfer and a Key give.
	Currencies = [...]reference.Address{{0: 0x70, 19: 0x70}, {0: 0x71, 19: 0x71}, {0: 0x72, 19: 0x72}, Ether: {}}
	// CurrencyNames are their names in files and reports.
	CurrencyNames = [len(Currencies)]string{"token0", "token1", "token2", Ether: "ether"}
)

// Ether is the index of the currency that is no token.
const Ether = 3

// CurrencyIndex returns the place of one of the Currencies, or -1.
func CurrencyIndex(currency reference.Address) int { return slices.Index(Currencies[:], currency) }

// KeyWords returns a pool's key as the ABI holds it.
func KeyWords(key reference.PoolKey) []Word {
	return []Word{Addr(key.Currency[0]), Addr(key.Currency[1]), Uint(key.Fee), Int(key.TickSpacing), Addr(key.Hooks)}
}

// PoolID returns the id of the pool with a key.
func PoolID(key reference.PoolKey) Word { return hashWords(KeyWords(key)...) }

func hashWords(words ...Word) (hash Word) {
	return *hash.SetBytes32(crypto.Keccak256(AppendWords(make([]byte, 0, 5*32), words...)))
}

// Specified returns a swap's amountSpecified as v4 signs it.
func Specified(op *reference.Op) reference.Int {
	if op.OneMore {
		return op.AmountSpecified.Neg().Sub(reference.NewInt(1))
	}
	return op.AmountSpecified.Neg()
}

// SetSpecified is the inverse of Specified.
func SetSpecified(op *reference.Op, amount reference.Int) {
	// The most negative amount is its own negation.
	op.AmountSpecified = amount.Neg()
	if op.OneMore = amount.Sign() < 0 && op.AmountSpecified.Sign() < 0; op.OneMore {
		op.AmountSpecified = op.AmountSpecified.Sub(reference.NewInt(1))
	}
}

// pack returns two int128 as one word, the first in its high half.
func pack(high, low reference.Int) Word { return Word{low[0], low[1], high[0], high[1]} }

func unpack(w Word) (high, low Word) {
	extend := func(lo, hi uint64) Word { return Word{lo, hi, uint64(int64(hi) >> 63), uint64(int64(hi) >> 63)} }
	return extend(w[2], w[3]), extend(w[0], w[1])
}

// AppendOutput appends what each of an op's actions returns, one after another.
func (V4) AppendOutput(dst []byte, op *reference.Op, r *reference.Result) []byte {
	if reason, reverted := r.Err.(reference.Revert); reverted { //nolint:errorlint // A Revert is never wrapped.
		return appendError(dst, reason)
	}
	for action, r := range op.Each(r) {
		switch delta := pack(r.Amount[0].Neg(), r.Amount[1].Neg()); action.Kind {
		case reference.Initialize:
			dst = AppendWords(dst, Int(r.After.Tick))
		case reference.Swap, reference.Donate:
			dst = AppendWords(dst, delta)
		case reference.ModifyLiquidity:
			dst = AppendWords(dst, delta, pack(reference.Int(r.Fee[0]), reference.Int(r.Fee[1])))
		case reference.Settle, reference.CollectProtocolFees:
			dst = AppendWords(dst, Word(r.Amount[0]))
		case reference.TransferClaim:
			dst = AppendWords(dst, Bool(true))
		}
	}
	return dst
}

var outputsV4 = map[reference.Kind][]Field{
	reference.Initialize: fields("int24 tick"), reference.Swap: fields("int128 amount0, int128 amount1"), reference.Donate: fields("int128 amount0, int128 amount1"),
	reference.ModifyLiquidity: fields("int128 amount0, int128 amount1, int128 feesAccrued0, int128 feesAccrued1"),
	reference.Settle:          fields("uint256 paid"), reference.CollectProtocolFees: fields("uint256 amountCollected"),
	reference.TransferClaim: fields("bool success"),
}

// Output takes apart the deltas, of which a word holds two.
func (V4) Output(op *reference.Op, data []byte) (all []Field, values []Word) {
	index := 0
	for action := range op.Each(nil) {
		for i, f := range outputsV4[action.Kind] {
			if op.Kind == reference.Unlock {
				f.Name = fmt.Sprintf("actions[%d].%s", index, f.Name)
			}
			all = append(all, f)
			if high, low := unpack(WordAt(data, 0)); f.Type != "int128" {
				values, data = append(values, WordAt(data, 0)), data[32:]
			} else if i%2 == 1 {
				values, data = append(values, high, low), data[32:]
			}
		}
		index++
	}
	return all, values
}

const ofPool = "bytes32 indexed id, address indexed sender,"

var eventsV4 = map[reference.Kind]*EventType{
	reference.Initialize: declare(reference.Initialize,
		"bytes32 indexed id, address indexed currency0, address indexed currency1, uint24 fee, int24 tickSpacing, address hooks, uint160 sqrtPriceX96, int24 tick"),
	reference.ModifyLiquidity: declare(reference.ModifyLiquidity, ofPool+"int24 tickLower, int24 tickUpper, int256 liquidityDelta, bytes32 salt"),
	reference.Swap:            declare(reference.Swap, ofPool+"int128 amount0, int128 amount1, uint160 sqrtPriceX96, uint128 liquidity, int24 tick, uint24 fee"),
	reference.Donate:          declare(reference.Donate, ofPool+"uint256 amount0, uint256 amount1"),
	reference.SetProtocolFee:  declareAs("ProtocolFeeUpdated", reference.SetProtocolFee, "bytes32 indexed id, uint24 protocolFee"),
	reference.MintClaim:       declareAs("Transfer", reference.MintClaim, "address caller, address indexed from, address indexed to, uint256 indexed id, uint256 amount"),
}

// AppendEvents appends the manager's events, in order.
func (f V4) AppendEvents(dst []Event, t *Transition) []Event {
	if t.Result.Err != nil {
		return dst
	}
	home := t.After.Config()
	for op, r := range t.Op.All(&t.Result) {
		key, kind, sender, currency := f.Site.Key(op.KeyIn(home)), op.Kind, Addr(cmp.Or(op.Sender, t.Op.Sender)), Addr(f.Site.Currency(op.Currency))
		var id Word
		if kind.OnPool() {
			id = PoolID(key)
		}
		var v EventValues
		switch after := &r.After; kind {
		case reference.Initialize:
			v = EventValues{id, Addr(key.Currency[0]), Addr(key.Currency[1]), Uint(key.Fee), Int(key.TickSpacing), Addr(key.Hooks), after.SqrtPriceX96, Int(after.Tick)}
		case reference.ModifyLiquidity:
			v = EventValues{id, sender, Int(op.TickLower), Int(op.TickUpper), Word(op.LiquidityDelta), op.Salt}
		case reference.Swap:
			v = EventValues{id, sender, Word(r.Core[0].Neg()), Word(r.Core[1].Neg()), after.SqrtPriceX96, after.Liquidity, Int(after.Tick), Uint(r.SwapFee)}
		case reference.Donate:
			v = EventValues{id, sender, op.Amount[0], op.Amount[1]}
		case reference.SetProtocolFee:
			v = EventValues{id, Uint(reference.UniswapV4.PackShares(op.FeeProtocol))}
		case reference.MintClaim:
			v = EventValues{sender, {}, Addr(op.Recipient), currency, op.Amount[0]}
		case reference.BurnClaim:
			kind, v = reference.MintClaim, EventValues{sender, Addr(op.Recipient), {}, currency, op.Amount[0]}
		case reference.TransferClaim:
			kind, v = reference.MintClaim, EventValues{sender, cmp.Or(Addr(op.Holder), sender), Addr(op.Recipient), currency, op.Amount[0]}
		default:
			continue
		}
		dst = append(dst, Event{eventsV4[kind], v})
	}
	return dst
}

// AppendTransfers appends the manager's change and, unless there is a hook that may move tokens by itself, each account's.
func (f V4) AppendTransfers(dst []Transfer, t *Transition) []Transfer {
	var total [len(Currencies)]reference.Int
	for _, moved := range t.Result.Moved {
		token := CurrencyIndex(moved.Currency)
		if total[token] = total[token].Sub(moved.Amount); f.Site == nil {
			dst = append(dst, Transfer{Token: token, Account: moved.Account, Change: moved.Amount})
		}
	}
	for token, change := range total {
		if change.Sign() != 0 {
			dst = append(dst, Transfer{Token: token, Pool: true, Change: change})
		}
	}
	return dst
}

// workV4 counts each action, and its steps. Those of an op that fails are not known, so it gets as many as a swap can have.
func workV4(t *Transition) (work Work) {
	for op, r := range t.Op.Each(&t.Result) {
		work.Writes += 2
		if t.Result.Err != nil && op.Kind == reference.Swap {
			p, _ := t.Before.Other(op.KeyIn(t.Before.Config()))
			for range p.Ticks() {
				work.Steps += 2
			}
			work.Steps += 7000 / max(int(p.Config().TickSpacing), 1)
		} else if t.Result.Err == nil {
			work.Steps += 2 * len(r.Steps)
		}
	}
	return work
}
