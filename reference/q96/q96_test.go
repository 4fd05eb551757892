package q96

import (
	"math/big"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/diffharness/diffharness/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

var bigQ = new(big.Int).Lsh(big.NewInt(1), 96)

func rat(num, den *big.Int) *big.Rat { return new(big.Rat).SetFrac(num, den) }

func round(r *big.Rat, direction Rounding) *big.Int {
	floor := new(big.Int).Div(r.Num(), r.Denom())
	if direction == Up && !r.IsInt() {
		floor.Add(floor, big.NewInt(1))
	}
	return floor
}

// reserves returns x and y exactly.
func reserves(s, l *uint256.Int) (x, y *big.Rat) {
	return rat(new(big.Int).Mul(l.ToBig(), bigQ), s.ToBig()), rat(new(big.Int).Mul(l.ToBig(), s.ToBig()), bigQ)
}

// checkCurve holds every formula between two prices against exact fractions.
func checkCurve(t require.TestingT, low, high, l *uint256.Int) {
	xLow, yLow := reserves(low, l)
	xHigh, yHigh := reserves(high, l)
	for _, r := range []Rounding{Down, Up} {
		amount0, amount1 := Amount0(low, high, l, r), Amount1(high, low, l, r)
		require.Equal(t, round(new(big.Rat).Sub(xLow, xHigh), r).String(), amount0.Dec())
		require.Equal(t, round(new(big.Rat).Sub(yHigh, yLow), r).String(), amount1.Dec())
	}

	dx, dy := Amount0(low, high, l, Down), Amount1(low, high, l, Down)
	x, y := new(big.Rat).SetInt(dx.ToBig()), new(big.Rat).SetInt(dy.ToBig())
	lq := new(big.Rat).SetInt(new(big.Int).Mul(l.ToBig(), bigQ))
	same := func(want *big.Rat, r Rounding, got uint256.Int) { require.Equal(t, round(want, r).String(), got.Dec()) }
	same(new(big.Rat).Mul(new(big.Rat).Add(yLow, y), rat(bigQ, l.ToBig())), Down, PriceAfterInput1(low, l, &dy))
	same(new(big.Rat).Mul(new(big.Rat).Sub(yHigh, y), rat(bigQ, l.ToBig())), Down, PriceAfterOutput1(high, l, &dy))
	same(new(big.Rat).Quo(lq, new(big.Rat).Sub(xLow, x)), Up, PriceAfterOutput0(low, l, &dx))
	if scaled := new(big.Rat).Add(xHigh, x); scaled.Mul(scaled, new(big.Rat).SetInt(high.ToBig())).Num().BitLen() > 256 {
		xHigh.SetInt(round(xHigh, Down))
	}
	same(new(big.Rat).Quo(lq, xHigh.Add(xHigh, x)), Up, PriceAfterInput0(high, l, &dx))
}

func number(t *rapid.T, least, most int) *uint256.Int {
	x := uint256.Int{rapid.Uint64().Draw(t, "0"), rapid.Uint64().Draw(t, "1"), rapid.Uint64().Draw(t, "2"), rapid.Uint64().Draw(t, "3") | 1<<63}
	return x.Rsh(&x, uint(256-rapid.IntRange(least, most).Draw(t, "bits")))
}

func TestCurveMatchesExactFractions(t *testing.T) {
	checkCurve(t, new(MinSqrtPrice()), new(MaxSqrtPrice()), &uint256.Int{1<<64 - 1, 1<<64 - 1})
	rapid.Check(t, func(t *rapid.T) {
		a, b := number(t, 34, 159), number(t, 34, 159)
		checkCurve(t, lower(a, b), higher(a, b), number(t, 1, 128))
	})
}

func TestMulDivMatchesBigInt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		x, y, d, r := number(t, 1, 256), number(t, 1, 256), number(t, 1, 256), Rounding(rapid.IntRange(0, 1).Draw(t, "rounding"))
		want := round(rat(new(big.Int).Mul(x.ToBig(), y.ToBig()), d.ToBig()), r)
		got, ok := MulDiv(x, y, d, r)
		if require.Equal(t, want.BitLen() <= 256, ok); ok {
			require.Equal(t, want.String(), got.Dec())
		}
	})
	_, ok := MulDiv(&one, &one, new(uint256.Int), Down)
	require.False(t, ok, "a zero divisor must not give zero")
}

func TestPricesOfKnownTicks(t *testing.T) {
	for tick, want := range map[int32]string{
		MinTick: "4295128739", -1: "79224201403219477170569942574", 0: "79228162514264337593543950336",
		MaxTick: "1461446703485210103287273052203988822378723970342",
	} {
		require.Equal(t, want, new(SqrtPriceAt(tick)).Dec())
	}
}

func TestTickAtInvertsEveryBoundary(t *testing.T) {
	for tick := int32(MinTick + 1); tick <= MaxTick; tick++ {
		price := SqrtPriceAt(tick)
		if at, below := TickAt(&price), TickAt(price.SubUint64(&price, 1)); at != tick || below != tick-1 {
			t.Fatalf("the boundary of tick %d is at %d, and one below it at %d", tick, at, below)
		}
	}
}

func TestTickAtBracketsAnyPrice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		price := number(t, 34, 159)
		tick := TickAt(price)
		require.False(t, price.Lt(new(SqrtPriceAt(tick))))
		require.True(t, price.Lt(new(SqrtPriceAt(tick+1))))
	})
}
