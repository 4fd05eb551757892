package node

import (
	"context"
	"fmt"
	"math/big"
	"time"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Some nodes answer for any block with their latest state. A pool's oracle
// gives that away, since it both stores times and reads the clock.

func (v View) stale(sign string, seconds uint32) error {
	v.forget()
	format := func(seconds uint32) string { return time.Unix(int64(seconds), 0).UTC().Format(time.DateTime) }
	return fmt.Errorf("%w: it answers for block %d, of %s, with the state of another: %s %s; an archive node is needed",
		ErrNode, v.Block.Number, format(uint32(v.Block.Time)), sign, format(seconds))
}

// checkObservations refuses a state that was written after its block.
func (v View) checkObservations(s *reference.Snapshot) error {
	for _, o := range s.Observations {
		if int32(o.Seconds-s.State.Time) > 0 { // The pool's clock wraps.
			newest := s.Observations[min(int(s.State.ObservationIndex), len(s.Observations)-1)]
			return v.stale("the pool's newest observation is later than the block, of", newest.Seconds)
		}
	}
	return nil
}

// checkClock refuses a node that runs calls at another time than the block's.
// That shows even if all that has happened since wrote no observation. The
// snapshot must be one that can be restored.
func (v View) checkClock(ctx context.Context, s reference.Snapshot) error {
	if v.isV4() {
		return v.checkTime(ctx)
	}
	now := reference.Op{Kind: reference.Observe, SecondsAgos: []uint32{0}}
	results, err := v.read(ctx, []*call{v.ethCall(v.Address, machine.AppendCall(nil, v.Profile, &now, nil))})
	if err != nil {
		return err
	}
	seconds, known := clockOf(s, results[0])
	if !known {
		return nil // An observe that is wrong in itself is for the lockstep to find.
	}
	return v.holdClock(ctx, seconds, "the pool's clock reads")
}

// holdClock holds the time at which a call has run against the block's.
func (v View) holdClock(ctx context.Context, seconds uint32, sign string) error {
	if ahead := int32(seconds - uint32(v.Block.Time)); ahead == 0 {
		return nil
	} else if ahead > 0 {
		// Calls on the latest block may be run as part of the next.
		if latest, err := v.Client.Latest(ctx); err != nil || latest.Number == v.Block.Number {
			return err
		}
	}
	return v.stale(sign, seconds)
}

// clockOf returns the time at which observe([0]) gives an output, if it does at any.
func clockOf(s reference.Snapshot, output []byte) (seconds uint32, known bool) {
	const words, tickWord, perLiquidityWord = 6, 3, 5
	if len(output) != 32*words {
		return 0, false
	}
	tick, perLiquidity := machine.WordAt(output, tickWord), machine.WordAt(output, perLiquidityWord)
	newest := s.Observations[s.State.ObservationIndex]

	// The integral has grown by elapsed * 2^128 / liquidity, rounded down, modulo 2^160.
	one := big.NewInt(1)
	elapsed := new(big.Int).Sub(perLiquidity.ToBig(), newest.SecondsPerLiquidityX128.ToBig())
	if elapsed.Mod(elapsed, new(big.Int).Lsh(one, 160)); !s.State.Liquidity.IsZero() {
		elapsed.Mul(elapsed, s.State.Liquidity.ToBig())
	}
	elapsed.Sub(elapsed, one).Rsh(elapsed, 128).Add(elapsed, one)

	s.State.Time = newest.Seconds + uint32(elapsed.Uint64())
	pool, err := reference.Restore(s)
	if err != nil {
		return 0, false
	}
	_, r := pool.Apply(reference.Op{Kind: reference.Observe, SecondsAgos: []uint32{0}})
	return s.State.Time, r.Err == nil && machine.Int(r.Cumulatives[0].Tick) == tick && r.Cumulatives[0].SecondsPerLiquidityX128 == perLiquidity
}
