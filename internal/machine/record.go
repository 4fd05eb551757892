package machine

import (
	"fmt"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

// Getter is one of the pool's functions that show its state.
type Getter uint8

// The getters. Those before Fee read storage.
const (
	Slot0 Getter = iota
	Liquidity
	FeeGrowth0
	FeeGrowth1
	ProtocolFees
	Ticks
	TickBitmap
	Positions
	Observations
	Fee
	TickSpacing
	MaxLiquidityPerTick
	// Token0, Token1 and Factory are not in the reference: see Machine.Wiring.
	Token0
	Token1
	Factory
	// Balances is not the pool's: it is what both tokens say that the pool holds.
	Balances
	// Claims is v4's: an owner's ERC-6909 balance of one of the Currencies.
	Claims
)

var getters = [...]struct {
	name, parameter string
	fields          []Field
}{
	Slot0: {"slot0", "", fields("uint160 sqrtPriceX96, int24 tick, uint16 observationIndex, uint16 observationCardinality," +
		"uint16 observationCardinalityNext, uint8 feeProtocol, bool unlocked")},
	Liquidity:    {"liquidity", "", fields("uint128 liquidity")},
	FeeGrowth0:   {"feeGrowthGlobal0X128", "", fields("uint256 feeGrowthGlobal0X128")},
	FeeGrowth1:   {"feeGrowthGlobal1X128", "", fields("uint256 feeGrowthGlobal1X128")},
	ProtocolFees: {"protocolFees", "", fields("uint128 token0, uint128 token1")},
	Ticks: {"ticks", "int24", fields("uint128 liquidityGross, int128 liquidityNet, uint256 feeGrowthOutside0X128, uint256 feeGrowthOutside1X128," +
		"int56 tickCumulativeOutside, uint160 secondsPerLiquidityOutsideX128, uint32 secondsOutside, bool initialized")},
	TickBitmap: {"tickBitmap", "int16", fields("uint256 word")},
	Positions: {"positions", "bytes32", fields("uint128 liquidity, uint256 feeGrowthInside0LastX128, uint256 feeGrowthInside1LastX128," +
		"uint128 tokensOwed0, uint128 tokensOwed1")},
	Observations: {"observations", "uint256", fields("uint32 blockTimestamp, int56 tickCumulative," +
		"uint160 secondsPerLiquidityCumulativeX128, bool initialized")},
	Fee:                 {"fee", "", fields("uint24 fee")},
	TickSpacing:         {"tickSpacing", "", fields("int24 tickSpacing")},
	MaxLiquidityPerTick: {"maxLiquidityPerTick", "", fields("uint128 maxLiquidityPerTick")},
	Token0:              {"token0", "", fields("address token0")},
	Token1:              {"token1", "", fields("address token1")},
	Factory:             {"factory", "", fields("address factory")},
	Claims:              {"claims", "", nil},
	Balances:            {"balance", "", fields("uint256 token0, uint256 token1")},
}

// The places of feeProtocol and of unlocked in Slot0's record.
const (
	SharesField   = 5
	UnlockedField = 6
)

var pancakeSlot0 = func() []Field {
	all := append([]Field(nil), getters[Slot0].fields...)
	all[SharesField] = fields("uint32 feeProtocol")[0]
	return all
}()

var getterSelectors = func() (table [len(getters)][]byte) {
	for g := range table {
		table[g] = Selector(Getter(g).Signature())
	}
	return table
}()

func (g Getter) String() string { return getters[g].name }

// Signature returns the getter's name and parameter type.
func (g Getter) Signature() string { return g.String() + "(" + getters[g].parameter + ")" }

// Fields returns what the getter returns. The caller must not change it.
func (g Getter) Fields(profile reference.Profile) []Field {
	if g == Slot0 && profile == reference.PancakeSwap {
		return pancakeSlot0
	}
	return getters[g].fields
}

// Key names one record of the pool's state.
type Key struct {
	Getter Getter
	// Index is for Ticks, TickBitmap and Observations.
	Index    int32
	Position reference.PositionKey
	// Other is set for a record of another pool of a v4 manager.
	Other *reference.PoolKey
}

// Record is what a getter returns; the words past its fields are zero.
type Record [8]Word

// Argument returns what the getter is called with, if it takes anything.
func (k Key) Argument() (w Word, ok bool) {
	if k.Getter != Positions {
		return Int(k.Index), getters[k.Getter].parameter != ""
	}
	return *w.SetBytes32(crypto.Keccak256(packPosition(k.Position))), true
}

// packPosition returns a position's owner and ticks, as they are hashed.
func packPosition(p reference.PositionKey) []byte {
	lower, upper := p.TickLower, p.TickUpper
	return append(p.Owner[:], byte(lower>>16), byte(lower>>8), byte(lower), byte(upper>>16), byte(upper>>8), byte(upper))
}

// AppendCall appends the call data that asks the pool for the record.
func (k Key) AppendCall(dst []byte) []byte {
	dst = append(dst, getterSelectors[k.Getter]...)
	if argument, ok := k.Argument(); ok {
		return AppendWords(dst, argument)
	}
	return dst
}

// Decode reads the getter's return data.
func (k Key) Decode(profile reference.Profile, output []byte) (r Record, err error) {
	count := len(k.Getter.Fields(profile))
	if len(output) != 32*count {
		return r, fmt.Errorf("returned %d bytes, not %d words", len(output), count)
	}
	for i := range count {
		r[i] = WordAt(output, i)
	}
	return r, nil
}

func (k Key) String() string {
	if other := k.Other; other != nil {
		k.Other = nil
		return fmt.Sprintf("pools[%.10s].%v", new(PoolID(*other)).Hex(), k.String())
	}
	switch k.Getter {
	case Claims:
		return fmt.Sprintf("claims[%v, %s]", k.Position.Owner, CurrencyNames[k.Index])
	case Ticks, TickBitmap, Observations:
		return fmt.Sprintf("%v[%d]", k.Getter, k.Index)
	case Positions:
		if salt := &k.Position.Salt; !salt.IsZero() {
			return fmt.Sprintf("%v[%v, %d, %d, %v]", k.Getter, k.Position.Owner, k.Position.TickLower, k.Position.TickUpper, salt)
		}
		return fmt.Sprintf("%v[%v, %d, %d]", k.Getter, k.Position.Owner, k.Position.TickLower, k.Position.TickUpper)
	}
	return k.Getter.String()
}

// FieldName returns the full name of one of the record's fields.
func (k Key) FieldName(fields []Field, i int) string {
	if len(fields) > 1 {
		return k.String() + "." + fields[i].Name
	}
	return k.String()
}
