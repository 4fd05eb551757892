package adapter

import (
	"encoding/json"
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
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
		e, d := new(encoder), &Declaration{Keeps: keeps}
		require.JSONEq(t, swap+state+ticks+"}}", string(e.request(1, d, &Question{Pool: &pool, Op: &op})))
		require.JSONEq(t, second, string(e.request(1, d, &Question{Pool: &pool, Op: &op, InStep: true})))
	}
}

func TestARequestForV4HasItsFeesAndItsSigns(t *testing.T) {
	file := fixtures.Pool{Profile: reference.UniswapV4, Fee: 500, TickSpacing: 10, SqrtPriceX96: q96.SqrtPriceAt(0), ProtocolFee: [2]uint32{0, 7}}
	pool, err := file.State(file.Profile)
	require.NoError(t, err)
	op := file.With([]reference.Op{reference.NewSwap(true, reference.NewInt(5))}).Steps[0].Op
	for _, state := range []string{QuoteState, FullState} {
		line := new(encoder).request(1, &Declaration{State: state}, &Question{Pool: &pool, Op: &op})
		var request struct {
			AmountSpecified string
			Pool            map[string]json.RawMessage
		}
		require.NoError(t, json.Unmarshal(line, &request))
		require.Equal(t, "-5", request.AmountSpecified)
		for key, want := range map[string]string{
			"profile": `"uniswap-v4"`, "lpFee": "500", "protocolFee0": "0", "protocolFee1": "7", "hooks": `"0x` + strings.Repeat("0", 40) + `"`,
		} {
			require.Equal(t, want, string(request.Pool[key]), key)
			require.Equal(t, 1, strings.Count(string(line), `"`+key+`"`), key)
		}
	}
}

func TestAGreetingThatWouldLeaveSomethingUncheckedIsRefused(t *testing.T) {
	const quoter = `"supports": ["exactInput"], "returns": ["quote"], `
	for members, want := range map[string]string{
		quoter + `"profiles": ["v4"]`:                                        `"v4", which is not one of`,
		quoter + `"profile": "uniswap-v4"`:                                   `the list "profiles" is due`,
		quoter + `"profiles": "uniswap-v4"`:                                  `no list "profiles"`,
		`"supports": ["donate"], "returns": ["amount0"]`:                     `"donate", which is not one of`,
		`"supports": ["exactInput"]`:                                         `no list "returns"`,
		quoter + `"state": "ops"`:                                            "must support mint",
		`"supports": ["mint"], "returns": ["positions"]`:                     "it must know them",
		quoter + `"domain": {"fee": [500]}`:                                  `"fee" is not one of tiers, fees`,
		quoter + `"domain": {"fees": []}`:                                    `"fees": an object of min, max is due`,
		quoter + `"domain": {"fees": {"min": 9, "max": 8}}`:                  "above its max",
		quoter + `"domain": {"amounts": {"max": 1e30}}`:                      "scientific notation",
		quoter + `"domain": {"ticks": {"max": 900000}}`:                      "a pool only -887272 to 887272",
		quoter + `"domain": {"ticks": [1, 2]}`:                               `takes "min" and "max"`,
		quoter + `"domain": {"tiers": [[500, 10]]}`:                          "must be a list such as",
		quoter + `"domain": {"tiers": [{"fee": 1, "tickSpacing": 0}]}`:       "no pool has",
		quoter + `"domain": {"ticks": {"max": 0}, "priceTicks": {"min": 5}}`: "no room",
	} {
		_, err := parseGreeting([]byte(`{"id": 0, "protocol": 1, ` + members + "}"))
		require.ErrorContains(t, err, want, members)
	}
}

func TestAListOfTheWrongFormIsNoAnswer(t *testing.T) {
	for ticks, want := range map[string]string{
		`[{"tick": 1}]`: `ticks[1] has no "liquidityNet"`,
		`[{"tick": 1, "liquidityNet": 1, "liquidityGros": 1}]`:                                  `"liquidityGros", which is not one of`,
		`[{"tick": 1, "liquidityNet": 1}, {"tick": 1, "liquidityNet": 0}]`:                      "twice",
		`[{"tick": 1, "liquidityNet": 1}, {"tick": 2, "liquidityNet": 1, "liquidityGross": 1}]`: `ticks[1] has no "liquidityGross"`,
	} {
		answer, err := parseAnswer([]byte(`{"id": 1, "ticks": `+ticks+"}"), 1, []string{"ticks"})
		require.NoError(t, err)
		_, _, err = tickList.index(answer.Records["ticks"])
		require.ErrorContains(t, err, want)
	}
}

func TestAToleranceOfBothKindsAllowsEither(t *testing.T) {
	tolerance, err := ParseTolerance("2wei, 1bps")
	require.NoError(t, err)
	require.Equal(t, "2 wei or 1 bps", tolerance.String())
	for _, test := range []struct {
		excess, want int64
		allowed      bool
	}{{-2, 1, true}, {3, 1, false}, {3, 29_999, false}, {3, 30_000, true}, {101, -1e6, false}} {
		require.Equal(t, test.allowed, tolerance.allows(big.NewInt(test.excess), big.NewInt(test.want)), test)
	}
	for _, text := range []string{"0,5bps", "1,000", "1wei,2wei", "1bps,", "1bps,2wei,3bps"} {
		_, err := ParseTolerance(text)
		require.Error(t, err, text)
	}
}

func FuzzReplies(f *testing.F) {
	f.Add([]byte(`{"id":0,"protocol":1,"supports":["mint"],"returns":["quote"],"quote":["0x10",true]}`))
	f.Add([]byte(`{"id":"0","decline":{}}`))
	f.Add([]byte(`{"id":0,"protocol":1,"supports":["positionFees"],"profiles":["uniswap-v4"],"domain":{"fees":[1],"ticks":{"min":-5}},"ticks":[{"tick":1,"liquidityNet":"2"}]}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if d, err := parseGreeting(line); err == nil {
			require.NotEmpty(t, d.Supports)
			tier := d.Domain.NearestTier(scope.Tier{Fee: 500, TickSpacing: 10})
			require.Equal(t, tier, d.Domain.NearestTier(tier))
		}
		if answer, err := parseAnswer(line, 0, []string{"quote", "ticks"}); err == nil {
			require.NotContains(t, answer.Values["quote"], (*big.Int)(nil))
			if byName, _, err := tickList.index(answer.Records["ticks"]); err == nil {
				require.Len(t, byName, len(answer.Records["ticks"]))
			}
		}
	})
}

func FuzzTolerance(f *testing.F) {
	f.Add("2wei")
	f.Add("0.5 bps")
	f.Add("010wei,.5bps")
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
		if _, err := simulator.Answer(&Question{Pool: &pool, Op: &op}); err != nil {
			b.Fatal(err)
		}
	}
}
