package adapter

import (
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// This is version 1 as released: its keys may be added to, but not changed.
func TestARequestSendsOnlyWhatTheAdapterDoesNotKeep(t *testing.T) {
	file := fixtures.Pool{Fee: 500, TickSpacing: 10, SqrtPriceX96: q96.SqrtPriceAt(0), Positions: make([]fixtures.Position, 1)}
	file.Positions[0].TickUpper, file.Positions[0].Liquidity[0] = 10, 7
	pool, err := file.State(reference.Uniswap)
	require.NoError(t, err)
	op := reference.NewSwap(true, reference.NewInt(-5))
	op.Sender, op.Recipient = fixtures.Trader, fixtures.Trader

	const (
		swap  = `{"id": 1, "op": "swap", "sender": "trader", "recipient": "trader", "zeroForOne": true, "amountSpecified": "-5", "sqrtPriceLimitX96": "4295128740"`
		state = `, "pool": {"fee": 500, "tickSpacing": 10, "sqrtPriceX96": "79228162514264337593543950336", "tick": 0, "liquidity": "7"`
		ticks = `, "ticks": [{"tick": 0, "liquidityNet": "7", "liquidityGross": "7"}, {"tick": 10, "liquidityNet": "-7", "liquidityGross": "7"}]`
	)
	for keeps, second := range map[string]string{"nothing": swap + state + ticks + "}}", "ticks": swap + state + "}}", "state": swap + "}"} {
		e, g := new(encoder), &greeting{keeps: keeps}
		require.JSONEq(t, swap+state+ticks+"}}", string(e.request(1, g, &pool, &op, false)))
		require.JSONEq(t, second, string(e.request(1, g, &pool, &op, true)))
	}
}

func FuzzReplies(f *testing.F) {
	f.Add([]byte(`{"id":0,"protocol":1,"supports":["mint"],"returns":["quote"],"quote":["0x10",true]}`))
	f.Add([]byte(`{"id":"0","decline":{}}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if g, err := parseGreeting(line); err == nil {
			require.NotEmpty(t, g.Supports)
			require.NotEmpty(t, g.Returns)
		}
		if answer, err := parseAnswer(line, 0, []string{"quote"}); err == nil {
			require.NotContains(t, answer.Values["quote"], (*big.Int)(nil))
		}
	})
}

func FuzzTolerance(f *testing.F) {
	f.Add("2wei")
	f.Add("0.5 bps")
	f.Fuzz(func(t *testing.T, text string) {
		if tolerance, err := ParseTolerance(text); err == nil {
			require.True(t, tolerance.allows(new(big.Int), big.NewInt(1)))
		}
	})
}

// BenchmarkProtocol is the cost of one op besides the simulator's own: writing
// the request for a pool of 20 ticks, a round trip through a process, and reading the reply.
func BenchmarkProtocol(b *testing.B) {
	const echo = `read _; echo '{"id":0,"protocol":1,"supports":["exactInput"],"returns":["quote"]}'; exec cat`
	command, err := Greet(b.Context(), echo, DefaultTimeout)
	require.NoError(b, err)
	simulator := command.Connect(b.Context())
	defer simulator.Close()
	pool, err := fixtures.Default().State(reference.Uniswap)
	require.NoError(b, err)
	op := reference.NewSwap(true, reference.NewInt(1e9))
	for b.Loop() {
		if _, err := simulator.Answer(&pool, &op, false); err != nil {
			b.Fatal(err)
		}
	}
}
