package report

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"strconv"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Pool describes a starting state.
type Pool struct {
	Name         string   `json:"name"`
	Fee          uint32   `json:"fee"`
	TickSpacing  int32    `json:"tickSpacing"`
	Tokens       [2]Token `json:"tokens,omitzero"`
	SqrtPriceX96 string   `json:"sqrtPriceX96"`
	Tick         int32    `json:"tick"`
	Liquidity    string   `json:"liquidity"`
	Ticks        int      `json:"ticks"`
	// Curve is the liquidity from each of the ticks nearest the price upwards.
	Curve []Level `json:"curve,omitempty"`
	// Explored is the ticks that swaps visited, and Roamed those that random ops did.
	Explored *lockstep.Span `json:"explored,omitempty"`
	Roamed   *lockstep.Span `json:"roamed,omitempty"`
}

// Level is a point of a pool's curve, to a float's precision.
type Level struct {
	Tick      int32   `json:"tick"`
	Liquidity float64 `json:"liquidity"`
}

// Token says how to show amounts.
type Token struct {
	Symbol   string `json:"symbol"`
	Decimals uint8  `json:"decimals"`
}

// TokensOf returns the tokens of a pool file.
func TokensOf(file *fixtures.Pool) (tokens [2]Token) {
	for i, token := range file.Tokens {
		tokens[i] = Token{token.Symbol, token.Decimals}
	}
	return tokens
}

// Amount writes an amount in wei, and in the token's units if they are known.
func (t Token) Amount(wei *big.Int) string {
	if t.Symbol == "" {
		return wei.String()
	}
	return fmt.Sprintf("%v (%s %s)", wei, number.Units(wei, int(t.Decimals)), t.Symbol)
}

// maxLevels is how many ticks of a curve are kept on each side of the price.
const maxLevels = 200

// Describe returns a pool file's description, given its starting state.
func Describe(file *fixtures.Pool, state *reference.Pool) Pool {
	s := state.State()
	p := Pool{
		Name: cmp.Or(file.Name, file.Source), Fee: file.Fee, TickSpacing: file.TickSpacing, Tokens: TokensOf(file),
		SqrtPriceX96: s.SqrtPriceX96.Dec(), Tick: s.Tick, Liquidity: s.Liquidity.Dec(),
	}
	var liquidity reference.Int
	below := 0
	for t := range state.Ticks() {
		liquidity = liquidity.Add(t.LiquidityNet)
		level := liquidity.Abs()
		if p.Curve = append(p.Curve, Level{t.Index, level.Float64()}); t.Index <= s.Tick {
			below++
		}
	}
	p.Ticks = len(p.Curve)
	p.Curve = append([]Level(nil), p.Curve[max(below-maxLevels, 0):min(below+maxLevels, p.Ticks)]...)
	return p
}

// price returns the price at a tick in whole tokens: token1 for one token0 or,
// if that would be below 1 at the start, the other way round.
func (p *Pool) price(tick int32) (price float64, unit string) {
	at := func(tick int32) float64 {
		return math.Pow(1.0001, float64(tick)) * math.Pow10(min(max(int(p.Tokens[0].Decimals)-int(p.Tokens[1].Decimals), -100), 100))
	}
	if at(p.Tick) < 1 && p.Tokens[0].Symbol != "" {
		return 1 / at(tick), p.symbol(0) + " per " + p.symbol(1)
	}
	return at(tick), p.symbol(1) + " per " + p.symbol(0)
}

func (p *Pool) symbol(token int) string {
	return cmp.Or(p.Tokens[token].Symbol, "token"+strconv.Itoa(token))
}

func (p *Pool) String() string {
	tier := fmt.Sprintf("fee %s%%, spacing %d", number.Units(big.NewInt(int64(p.Fee)), 4), p.TickSpacing)
	if p.Fee == reference.DynamicFee {
		tier = fmt.Sprint("a dynamic fee, spacing ", p.TickSpacing)
	}
	if p.SqrtPriceX96 == "0" {
		return tier + ", not initialized"
	}
	price, unit := p.price(p.Tick)
	return fmt.Sprintf("%s, %s, tick %d (%.6g %s)", tier, number.Plural(p.Ticks, "initialized tick"), p.Tick, price, unit)
}
