package machine

import (
	"iter"

	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// RecordOf returns what the getter of a pool in the reference's state returns.
func RecordOf(p *reference.Pool, key Key) Record {
	switch key.Getter {
	case Ticks:
		t, initialized := p.Tick(key.Index)
		o := &t.Outside
		return Record{t.LiquidityGross, Word(t.LiquidityNet), o.FeeGrowthX128[0], o.FeeGrowthX128[1],
			Int(o.Tick), o.SecondsPerLiquidityX128, Uint(o.Seconds), Bool(initialized)}
	case TickBitmap:
		return Record{p.Bitmap(int16(key.Index))}
	case Positions:
		position := p.Position(key.Position)
		last := &position.FeeGrowthInsideLastX128
		return Record{position.Liquidity, last[0], last[1], position.Owed[0], position.Owed[1]}
	case Observations:
		o := p.Observation(uint16(key.Index))
		return Record{Uint(o.Seconds), Int(o.Tick), o.SecondsPerLiquidityX128, Bool(o.Initialized)}
	case Fee:
		return Record{Uint(p.Config().Fee)}
	case TickSpacing:
		return Record{Int(p.Config().TickSpacing)}
	case MaxLiquidityPerTick:
		return Record{p.Config().MaxLiquidityPerTick()}
	}

	s := p.State()
	switch key.Getter {
	case Slot0:
		return Record{s.SqrtPriceX96, Int(s.Tick), Uint(s.ObservationIndex), Uint(s.ObservationCardinality),
			Uint(s.ObservationCardinalityNext), Uint(p.Config().Profile.PackShares(s.FeeProtocol)), Bool(s.Initialized())}
	case Liquidity:
		return Record{s.Liquidity}
	case FeeGrowth0, FeeGrowth1:
		return Record{s.FeeGrowthX128[key.Getter-FeeGrowth0]}
	case ProtocolFees:
		return Record{s.ProtocolFees[0], s.ProtocolFees[1]}
	case Balances:
		return Record{s.Balance[0], s.Balance[1]}
	}
	return Record{}
}

// Enter is the inverse of RecordOf: it puts a record into a snapshot.
// Observations must come in order, and Slot0 after the snapshot has its profile.
func Enter(s *reference.Snapshot, key Key, r Record) {
	switch state := &s.State; key.Getter {
	case Slot0:
		state.SqrtPriceX96, state.Tick = r[0], int32(r[1][0])
		state.ObservationIndex, state.ObservationCardinality, state.ObservationCardinalityNext = uint16(r[2][0]), uint16(r[3][0]), uint16(r[4][0])
		state.FeeProtocol = s.Config.Profile.UnpackShares(uint32(r[5][0]))
	case Liquidity:
		state.Liquidity = r[0]
	case FeeGrowth0, FeeGrowth1:
		state.FeeGrowthX128[key.Getter-FeeGrowth0] = r[0]
	case ProtocolFees:
		state.ProtocolFees = reference.Pair(r[:2])
	case Ticks:
		outside := reference.Accrued{FeeGrowthX128: reference.Pair(r[2:4]), Cumulatives: cumulatives(r[6], r[4], r[5])}
		s.Ticks = append(s.Ticks, reference.Tick{Index: key.Index, LiquidityGross: r[0], LiquidityNet: reference.Int(r[1]), Outside: outside})
	case Positions:
		s.Positions = append(s.Positions, reference.Position{
			PositionKey: key.Position, Liquidity: r[0], FeeGrowthInsideLastX128: reference.Pair(r[1:3]), Owed: reference.Pair(r[3:5]),
		})
	case Observations:
		if !r[3].IsZero() {
			s.Observations = append(s.Observations, reference.Observation{Cumulatives: cumulatives(r[0], r[1], r[2]), Initialized: true})
		}
	case Fee:
		s.Config.Fee = uint32(r[0][0])
	case TickSpacing:
		s.Config.TickSpacing = int32(r[0][0])
	}
}

func cumulatives(seconds, tick, perLiquidity Word) reference.Cumulatives {
	return reference.Cumulatives{Seconds: uint32(seconds[0]), Tick: int64(tick[0]), SecondsPerLiquidityX128: perLiquidity}
}

// TicksIn yields the ticks whose bits are set in a word of the bitmap.
func TicksIn(bits Word, word, spacing int32) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for bit := range int32(bits.BitLen()) {
			if bits[bit/64]>>(bit%64)&1 == 1 && !yield((word*256+bit)*spacing) {
				return
			}
		}
	}
}

// Scalars are the records of the pool's storage that take no argument.
var Scalars = [...]Key{{Getter: Slot0}, {Getter: Liquidity}, {Getter: FeeGrowth0}, {Getter: FeeGrowth1}, {Getter: ProtocolFees}}

// Keys yields the key of every record of the pool's storage that is in use.
func Keys(p *reference.Pool) iter.Seq[Key] {
	return func(yield func(Key) bool) {
		for _, key := range Scalars {
			if !yield(key) {
				return
			}
		}
		lastWord := int32(q96.MinTick)
		for t := range p.Ticks() {
			if !yield(Key{Getter: Ticks, Index: t.Index}) {
				return
			}
			if word := p.Config().Word(t.Index); word != lastWord {
				if lastWord = word; !yield(Key{Getter: TickBitmap, Index: word}) {
					return
				}
			}
		}
		for position := range p.Positions() {
			if !yield(Key{Getter: Positions, Position: position.PositionKey}) {
				return
			}
		}
		for index := range int32(p.State().ObservationCardinalityNext) {
			if !yield(Key{Getter: Observations, Index: index}) {
				return
			}
		}
	}
}
