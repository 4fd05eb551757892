package export

import (
	"cmp"
	"iter"
	"slices"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Events yields the events by pool, and then in the chain's order. Each is valid until the next.
func (x *Export) Events() iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) {
		var block []Event
		flush := func() bool {
			// Some chains count logs within each transaction.
			if !slices.ContainsFunc(block, func(e Event) bool { return e.TransactionPlace == 0 }) {
				slices.SortStableFunc(block, func(a, b Event) int { return cmp.Compare(a.TransactionPlace, b.TransactionPlace) })
			}
			for i := range block {
				if e := &block[i]; x.reversed && e.Kind == reference.Swap && !e.Raw {
					e.reverse()
				}
				if !yield(&block[i], nil) {
					return false
				}
			}
			block = block[:0]
			return true
		}
		for e, err := range x.all() {
			if err != nil {
				yield(nil, err)
				return
			}
			if len(block) > 0 && (e.Block != block[0].Block || e.Pool != block[0].Pool || len(block) == runLength) && !flush() {
				return
			}
			block = append(block, *e)
		}
		flush()
	}
}

func (e *Event) reverse() {
	for _, name := range [...]string{"amount0", "amount1"} {
		value := &e.Values[e.field(name)]
		value.Neg(value)
	}
}

// orient finds whether the swaps are signed from the other side than their logs
// are, as v4's subgraph has them. The token that is paid in falls in price.
func (x *Export) orient() error {
	const sample, fewest, majority = 2000, 2, 4
	var pool Pool
	var price machine.Word
	seen, with, against := 0, 0, 0
	for e, err := range x.Events() {
		if seen++; err != nil {
			return err
		} else if seen > sample {
			break
		}
		after, priced := e.Get("sqrtPriceX96")
		if !priced {
			continue
		}
		if e.Kind == reference.Swap && !e.Raw && e.Pool == pool && !price.IsZero() {
			switch paid := e.Paid(); after.Cmp(&price) * (paid[1].Sign() - paid[0].Sign()) {
			case 2:
				with++
			case -2:
				against++
			}
		}
		pool, price = e.Pool, after
	}
	x.reversed = against >= fewest && against > majority*with
	return nil
}
