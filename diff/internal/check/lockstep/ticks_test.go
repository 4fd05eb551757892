package lockstep

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// The pool finds a boundary's tick by comparing it with its own price for that
// tick. So agreeing at a boundary and one below it pins both directions.
func TestTicksAgreeWithTheBytecode(t *testing.T) {
	const parts = 4
	stride := int32(997)
	if os.Getenv("DIFFHARNESS_TESTS_LONG") != "" {
		stride = 1 // All 1,774,545.
	}
	for part := range int32(parts) {
		t.Run(fmt.Sprint(part), func(t *testing.T) {
			t.Parallel()
			stand, _, err := Rig{Target: testpool.Target(t, reference.Uniswap)}.Open(t.Context(), &fixtures.Pool{Fee: 100, TickSpacing: 1}, false)
			require.NoError(t, err)
			for tick := q96.MinTick + part*stride; tick <= q96.MaxTick; tick += parts * stride {
				op := reference.Op{Kind: reference.Initialize, Sender: fixtures.Trader, SqrtPriceX96: q96.SqrtPriceAt(tick)}
				for _, want := range []int32{tick, tick - 1} {
					stand.Push()
					d, err := stand.Step(&op)
					if inRange := want >= q96.MinTick && want < q96.MaxTick; d != nil || err != nil || inRange && stand.Pool().State().Tick != want {
						t.Fatalf("price %v, of tick %d: %v, %v", &op.SqrtPriceX96, want, d, err)
					}
					stand.Pop()
					op.SqrtPriceX96.SubUint64(&op.SqrtPriceX96, 1)
				}
			}
			t.Log(stand.Tally.Transitions, "prices")
		})
	}
}
