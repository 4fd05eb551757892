package machine

import (
	"cmp"
	"iter"
	"slices"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

var fieldsV4 = func() (table [Claims + 1][]Field) {
	const each = "uint256 token0, uint256 token1, uint256 token2, uint256 ether"
	for getter, list := range map[Getter]string{
		Slot0: "uint160 sqrtPriceX96, int24 tick, uint24 protocolFee, uint24 lpFee", Liquidity: "uint128 liquidity",
		FeeGrowth0: "uint256 feeGrowthGlobal0X128", FeeGrowth1: "uint256 feeGrowthGlobal1X128", ProtocolFees: each, Balances: each,
		Ticks: "uint128 liquidityGross, int128 liquidityNet, uint256 feeGrowthOutside0X128, uint256 feeGrowthOutside1X128", TickBitmap: "uint256 word",
		Positions: "uint128 liquidity, uint256 feeGrowthInside0LastX128, uint256 feeGrowthInside1LastX128", Claims: "uint256 balance",
	} {
		table[getter] = fields(list)
	}
	return table
}()

// Fields returns what a record holds. ProtocolFees and Balances have a field for each of the Currencies.
func (V4) Fields(g Getter) []Field { return fieldsV4[g] }

// Constants lists the manager's balances, which are not in its storage.
func (V4) Constants() []Key { return []Key{{Getter: Balances}} }

// Record returns a record of the manager of a pool.
func (V4) Record(p *reference.Pool, key Key) (r Record) {
	if key.Other != nil {
		p = new(first(p.Other(*key.Other)))
	}
	switch key.Getter {
	case Slot0:
		s := p.State()
		return Record{s.SqrtPriceX96, Int(s.Tick), Uint(reference.UniswapV4.PackShares(s.FeeProtocol)), Uint(s.LPFee)}
	case ProtocolFees, Balances:
		for i, currency := range Currencies {
			if book := p.Book(currency); key.Getter == Balances {
				r[i] = book.Balance
			} else {
				r[i] = book.ProtocolFees
			}
		}
		return r
	case Claims:
		return Record{p.Claim(key.Position.Owner, Currencies[key.Index])}
	}
	r = RecordOf(p, key) // v4's others are the first fields of v3's.
	clear(r[len(fieldsV4[key.Getter]):])
	return r
}

func first(p reference.Pool, _ bool) reference.Pool { return p }

// AppendTouched appends the keys of what each action may have changed.
func (V4) AppendTouched(keys []Key, t *Transition) []Key {
	if t.Result.Err != nil {
		return keys
	}
	for op, r := range t.Op.All(&t.Result) {
		other, sender := op.Key, cmp.Or(op.Sender, t.Op.Sender)
		if other != nil && op.Kind.OnPool() {
			keys = append(keys, scalarsOf(other)...)
		}
		switch op.Kind {
		case reference.ModifyLiquidity:
			config := reference.Config{TickSpacing: op.KeyIn(t.After.Config()).TickSpacing}
			for _, tick := range [...]int32{op.TickLower, op.TickUpper} {
				keys = append(keys, Key{Getter: Ticks, Index: tick, Other: other}, Key{Getter: TickBitmap, Index: config.Word(tick), Other: other})
			}
			keys = append(keys, Key{Getter: Positions, Position: reference.PositionKey{Owner: sender, Range: op.Range, Salt: op.Salt}, Other: other})
		case reference.Swap:
			for i := range r.Steps {
				if step := &r.Steps[i]; step.Stop == reference.TickCrossed {
					keys = append(keys, Key{Getter: Ticks, Index: step.Boundary, Other: other})
				}
			}
		case reference.MintClaim, reference.BurnClaim:
			keys = append(keys, claimKey(op.Recipient, op.Currency))
		case reference.TransferClaim:
			keys = append(keys, claimKey(op.Recipient, op.Currency), claimKey(cmp.Or(op.Holder, sender), op.Currency))
		}
	}
	return keys
}

func scalarsOf(other *reference.PoolKey) []Key {
	return []Key{{Getter: Slot0, Other: other}, {Getter: Liquidity, Other: other}, {Getter: FeeGrowth0, Other: other}, {Getter: FeeGrowth1, Other: other}}
}

func claimKey(owner, currency reference.Address) Key {
	return Key{Getter: Claims, Index: int32(CurrencyIndex(currency)), Position: reference.PositionKey{Owner: owner}}
}

// Keys yields those of each pool of the manager, and of the claims.
func (V4) Keys(p *reference.Pool) iter.Seq[Key] {
	keys := slices.Collect(Keys(p))
	for other := range p.Others() {
		name := new(other.Config().Key())
		for key := range Keys(&other) {
			if key.Other = name; key.Getter != ProtocolFees {
				keys = append(keys, key)
			}
		}
	}
	for claim := range p.Claims() {
		keys = append(keys, claimKey(claim.Account, claim.Currency))
	}
	return slices.Values(keys)
}

// The slots of the manager's mappings, and the places of a pool's members.
const (
	PoolsSlot                                   = 6
	protocolFeesSlot, claimsSlot                = 1, 4
	liquidityAt, ticksAt, bitmapAt, positionsAt = 3, 4, 5, 6
)

func protocolFeeSlotsOf(site *Site) (slots []Word) {
	for _, currency := range Currencies {
		slots = append(slots, hashWords(Addr(site.Currency(currency)), Uint(protocolFeesSlot)))
	}
	return slots
}

var protocolFeeSlots = protocolFeeSlotsOf(nil)

// PoolSlot returns the first slot of the pool with an id.
func PoolSlot(id Word) Word { return hashWords(id, Uint(PoolsSlot)) }

// AppendSlots appends the slots that hold a record, given the first of the pool that is meant unless the key names another.
func (f V4) AppendSlots(dst []Word, pool Word, key Key) []Word {
	if key.Other != nil {
		pool = PoolSlot(PoolID(f.Site.Key(*key.Other)))
	}
	at := func(offset uint64) (slot Word) { return *slot.AddUint64(&pool, offset) }
	var start Word
	count := uint64(3)
	switch key.Getter {
	case Slot0:
		return append(dst, pool)
	case FeeGrowth0, FeeGrowth1:
		return append(dst, at(1+uint64(key.Getter-FeeGrowth0)))
	case Liquidity:
		return append(dst, at(liquidityAt))
	case ProtocolFees:
		if f.Site != nil {
			return append(dst, f.Site.protocolFeeSlots...)
		}
		return append(dst, protocolFeeSlots...)
	case Claims:
		return append(dst, hashWords(Addr(f.Site.Currency(Currencies[key.Index])), hashWords(Addr(key.Position.Owner), Uint(claimsSlot))))
	case TickBitmap:
		start, count = hashWords(Int(key.Index), at(bitmapAt)), 1
	case Ticks:
		start = hashWords(Int(key.Index), at(ticksAt))
	default:
		salt := key.Position.Salt.Bytes32()
		start = hashWords(WordAt(crypto.Keccak256(packPosition(key.Position), salt[:]), 0), at(positionsAt))
	}
	for i := range count {
		dst = append(dst, *new(Word).AddUint64(&start, i))
	}
	return dst
}

// Unpack returns the record that the values of its slots hold. Bits that should be zero go to a field.
func (V4) Unpack(g Getter, values []Word) (r Record) {
	switch w := values[0]; g {
	case Slot0:
		rest := new(Word).Rsh(&w, 160)[0]
		return Record{{w[0], w[1], w[2] & (1<<32 - 1)}, Int(int32(rest) << 8 >> 8), {rest >> 24 & (1<<24 - 1)}, *new(Word).Rsh(&w, 208)}
	case Ticks:
		net, _ := unpack(w)
		return Record{{w[0], w[1]}, net, values[1], values[2]}
	}
	copy(r[:], values)
	return r
}

// Pack is the inverse of Unpack.
func (V4) Pack(g Getter, r Record) []Word {
	switch g {
	case Slot0:
		rest := Word{r[1][0]&(1<<24-1) | r[2][0]<<24 | r[3][0]<<48, r[3][0] >> 16}
		return []Word{*rest.Or(rest.Lsh(&rest, 160), &r[0])}
	case Ticks:
		return []Word{pack(reference.Int(r[1]), reference.Int(r[0])), r[2], r[3]}
	}
	return r[:len(fieldsV4[g])]
}
