package diff_test

import (
	"context"
	"errors"
	"fmt"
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
