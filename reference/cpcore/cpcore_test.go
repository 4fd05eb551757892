package cpcore

import (
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/reference/q96"
)

func TestRemainingRoundsEitherWay(t *testing.T) {
	require.EqualValues(t, 7, Remaining(3, 10, 1, q96.Down))
	require.EqualValues(t, 8, Remaining(3, 10, 1, q96.Up))
	require.EqualValues(t, 5, Remaining(3, 10, 3, q96.Up))
}

func TestPairOutput(t *testing.T) {
	out := PairOutput(uint256.NewInt(5e18), uint256.NewInt(10e18), uint256.NewInt(1e18))
	require.Equal(t, "1662497915624478906", out.Dec())
}
