package hook

import (
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// hookedPool returns a pool at price 1 without a fee, whose hook may return any delta.
func hookedPool(t *testing.T) reference.Pool {
	t.Helper()
	p, err := reference.New(reference.Config{TickSpacing: 60, Profile: reference.UniswapV4, Currency: [2]reference.Address{{1}, {2}}, Hooks: reference.Address{18: 0x3f, 19: 0xff}}, 0)
	require.NoError(t, err)
	p, _ = p.Apply(reference.Op{Kind: reference.Initialize, SqrtPriceX96: q96.SqrtPriceAt(0)})
	p, r := p.Apply(reference.Op{Kind: reference.ModifyLiquidity, Range: p.Config().UsableTicks(), V4: reference.V4{LiquidityDelta: reference.Int(uint256.Int{0, 1 << 30})}})
	require.NoError(t, r.Err)
	return p
}

func TestACutIsTheShareThatTheTraderLoses(t *testing.T) {
	p, n := hookedPool(t), reference.NewInt
	for name, test := range map[string]struct {
		amount     int64
		reply      reference.HookReply
		bps        string
		everything bool
	}{
		"nothing":                 {1e12, reference.HookReply{}, "0", false},
		"of the input":            {1e12, reference.HookReply{Specified: n(3e9)}, "30", false},
		"of both":                 {1e12, reference.HookReply{Specified: n(1e11), After: n(9e10)}, "1900", false},
		"on top of an input":      {-1e12, reference.HookReply{After: n(1e12)}, "5000", false},
		"a curve of its own":      {1e12, reference.HookReply{Specified: n(1e12), Unspecified: n(-99e10)}, "100", false},
		"a better curve":          {1e12, reference.HookReply{Specified: n(1e12), Unspecified: n(-101e10)}, "0", false},
		"a rebate":                {1e12, reference.HookReply{After: n(-1e9)}, "0", false},
		"all, for nothing":        {1e12, reference.HookReply{Specified: n(1e12)}, "10000", true},
		"all of dust, as rounded": {1, reference.HookReply{Specified: n(1)}, "10000", false},
	} {
		op := reference.NewSwap(true, n(test.amount))
		op.Hook = &test.reply
		_, r := p.Apply(op)
		require.NoError(t, r.Err, name)
		cut := Measure(&p, &op, &r)
		share, _ := cut.Share.Float64()
		require.Equal(t, test.bps, Bps(share), name)
		require.Equal(t, test.everything, cut.Everything, name)
	}
}

func TestAWeiIsForgivenOnlyToAHookThatMayTake(t *testing.T) {
	p, op := hookedPool(t), reference.NewSwap(true, reference.NewInt(10))
	op.Hook = &reference.HookReply{Specified: reference.NewInt(1)}
	_, r := p.Apply(op)
	cut := Measure(&p, &op, &r)
	for text, allowed := range map[string]bool{"": false, "1bps": true, "remove=1%": false, "5%,exact-input=0bps": false} {
		limit, err := ParseLimit(text)
		require.NoError(t, err)
		require.Equal(t, allowed, limit.Allows(&cut), text)
	}
}

func TestOnlyOneTradersOpsInARowAreATrip(t *testing.T) {
	alice, bob := reference.Address{1}, reference.Address{2}
	swap := func(trader reference.Address, a, b int64) Leg {
		return Leg{Position: reference.PositionKey{Owner: trader}, Gain: [2]reference.Int{reference.NewInt(a), reference.NewInt(b)}}
	}
	change := func(upper int32, held, holds bool, a int64) Leg {
		leg := swap(alice, a, a)
		leg.Position.TickUpper, leg.Provides, leg.Held, leg.Holds = upper, true, held, holds
		return leg
	}
	for name, test := range map[string]struct {
		legs []Leg
		want int
	}{
		"there and back":       {[]Leg{swap(alice, -50, 10), swap(alice, -100, 100), swap(alice, 101, -100)}, 2},
		"with another between": {[]Leg{swap(alice, -100, 100), swap(bob, -1, 1), swap(alice, 101, -100)}, 0},
		"for nothing":          {[]Leg{swap(bob, 0, 1)}, 1},
		"in and out":           {[]Leg{change(60, false, true, -10), change(60, true, false, 11)}, 2},
		"out of an old one":    {[]Leg{change(60, true, true, -10), change(60, true, false, 50)}, 0},
		"out of another":       {[]Leg{change(60, false, true, -10), change(120, true, false, 50)}, 0},
		"out and in again":     {[]Leg{change(60, true, false, 50), change(60, false, true, -10)}, 0},
	} {
		var trip Trip
		for _, leg := range test.legs {
			trip = trip.Then(leg)
		}
		ops, _ := trip.Profit()
		require.Equal(t, test.want, ops, name)
	}
}

func FuzzParseLimit(f *testing.F) {
	for _, text := range []string{"30bps", "0.3%", "30 bps, remove=1%", "101%", "swap=1bps", "1bps,2bps", "-1bps"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if limit, err := ParseLimit(text); err == nil {
			again, err := ParseLimit(limit.String())
			require.NoError(t, err)
			require.Equal(t, limit.String(), again.String())
		}
	})
}
