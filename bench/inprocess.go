package main

import (
	"cmp"
	"errors"
	"testing"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// rate repeats swap over the full-range pool's alphabet for about a second.
func rate(swap func(*reference.Op) error) (perSecond, allocations float64, err error) {
	ops := fullRange().Alphabet
	result := testing.Benchmark(func(b *testing.B) {
		b.ReportAllocs()
		for i := 0; i < b.N && err == nil; i++ {
			err = swap(&ops[i%len(ops)])
		}
	})
	return float64(result.N) / result.T.Seconds(), float64(result.AllocsPerOp()), err
}

func referenceRate(allocations *float64) (perSecond float64, err error) {
	pool, err := fullRange().State(reference.Uniswap)
	if err != nil {
		return 0, err
	}
	var result reference.Result
	perSecond, *allocations, err = rate(func(op *reference.Op) error {
		pool = pool.ApplyInto(op, &result)
		return result.Err
	})
	return perSecond, err
}

// bytecodeRate calls the pool and compares nothing.
func bytecodeRate(code *contracts.Pool, simulated bool) (float64, error) {
	pool, badPool := fullRange().State(reference.Uniswap)
	target, err := evmharness.NewTarget(code)
	if err := cmp.Or(badPool, err); err != nil {
		return 0, err
	}
	engine, err := target.Open(&pool)
	if err != nil {
		return 0, err
	}
	defer engine.Close()
	engine.Simulate(simulated)
	var outcome machine.Outcome
	perSecond, _, err := rate(func(op *reference.Op) error {
		if err := engine.Apply(op, machine.Work{Unobserved: true}, &outcome); err != nil || outcome.Status == machine.Returned {
			return err
		}
		return errors.New(outcome.String())
	})
	return perSecond, err
}
