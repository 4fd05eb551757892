package diff_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/big"

	"github.com/diffharness/diffharness/diff"
)

// feeOnly knows one thing: a swap of one wei all goes to the fee.
type feeOnly struct{}

func (feeOnly) Swap(pool diff.PoolState, swap diff.Swap) (diff.Quote, error) {
	if pool.Fee == 0 || swap.AmountSpecified.Cmp(big.NewInt(1)) != 0 {
		return diff.Quote{}, errors.ErrUnsupported
	}
	return diff.Quote{AmountOut: new(big.Int)}, nil
}

// In a test, pass t.Context() and hand the error to t.Fatal.
func ExampleVerifySimulator() {
	fmt.Println(diff.VerifySimulator(context.Background(), feeOnly{}))
	// Output: <nil>
}

// logarithm finds a price's tick in floating point, which is one off at some boundaries.
type logarithm struct{}

func (logarithm) Declare() diff.Declaration {
	return diff.Declaration{Supports: []string{"tickAtSqrtPrice"}}
}

func (logarithm) Start() diff.Handler {
	return func(r diff.Request) (diff.Reply, error) {
		price, _ := r.Arguments["sqrtPriceX96"].Float64()
		tick := math.Floor(2 * math.Log(price/(1<<96)) / math.Log(1.0001))
		return diff.Reply{Fields: map[string]*big.Int{"tick": big.NewInt(int64(tick))}}, nil
	}
}

func ExampleMachine() {
	suite := diff.Suite{Search: diff.Search{Steps: 100}, NoCases: true}
	report, err := diff.Gate(context.Background(), suite, diff.Options{Machine: logarithm{}, Tolerance: "0.001bps"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Verdict())
	// Output: pass
}
