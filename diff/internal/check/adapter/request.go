package adapter

import (
	"bytes"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/reference"
)

// Question is an op for a simulator to run, or a call of a small function.
type Question struct {
	// Pool is the state that Op is to run on. Both are nil for a Call.
	Pool *reference.Pool
	Op   *reference.Op
	Call *Call
	// InStep is set if the simulator holds Pool already, as its own answers have left it.
	InStep bool
	// Again marks an op that only builds a state, and whose answer has been compared before.
	Again bool
}

// members returns a request's op and arguments, as the members of a JSON object.
func (q *Question) members(d *Declaration) string {
	if q.Call != nil {
		return q.Call.members()
	}
	text := strings.Trim(fixtures.MarshalOp(q.Op), "{}")
	if d.FromOps && !q.Op.ForV4 {
		text += fmt.Sprint(`, "time": `, q.Pool.State().Time)
	}
	if q.Again {
		text += `, "again": true`
	}
	return text
}

// Arguments returns the same as values: the op and the accounts as texts, and the other scalars as numbers.
func (q *Question) Arguments(d *Declaration) (texts map[string]string, numbers map[string]*big.Int) {
	texts, numbers = map[string]string{}, map[string]*big.Int{}
	roots, _ := jsontree.Parse([]byte("{"+q.members(d)+"}"), maxValues) // We have written it.
	for _, n := range roots[0].Children {
		switch {
		case n.Key == "op", n.Key == "sender", n.Key == "recipient":
			texts[n.Key] = n.Text
		case n.Kind == jsontree.Scalar && n.Key != "again":
			numbers[n.Key], _ = integer(n)
		}
	}
	return texts, numbers
}

func (q *Question) String() string {
	if q.Call != nil {
		return "{" + q.Call.members() + "}"
	}
	return fixtures.Describe(q.Op)
}

// NeedsPool reports whether the request carries its pool. For initialize, that is only the pool's parameters.
func (q *Question) NeedsPool(d *Declaration) bool {
	return q.Call == nil && (q.Op.Kind == reference.Initialize || d.Keeps != keepsState || !q.InStep && !d.FromOps)
}

// fields returns what is read of the reply.
func (q *Question) fields(d *Declaration) (names []string) {
	if q.Call == nil {
		return d.Returns
	}
	for _, result := range q.Call.results {
		names = append(names, result.name)
	}
	return names
}

// encoder writes requests, and knows what the adapter has been sent.
type encoder struct {
	line, ticks, sentTicks []byte
}

// request returns the line for a question. It is valid until the next call.
func (e *encoder) request(id int, d *Declaration, q *Question) []byte {
	e.line = fmt.Appendf(e.line[:0], `{"id":%d,%s`, id, q.members(d))
	if q.NeedsPool(d) {
		e.line = append(e.line, `,"pool":`...)
		start, config := len(e.line), q.Pool.Config()
		switch {
		case q.Op.Kind == reference.Initialize:
			e.line = fmt.Appendf(e.line, `{"fee":%d,"tickSpacing":%d,"profile":%q`, config.Fee, config.TickSpacing, scope.ProfileNames[config.Profile])
		case d.State == FullState:
			file := bytes.ReplaceAll(fixtures.FromState(q.Pool).Marshal(), []byte("\n"), nil)
			e.line = append(e.line, file[:len(file)-1]...)
		default:
			e.appendQuoteState(q.Pool, d.Keeps == keepsTicks)
		}
		if config.Profile == reference.UniswapV4 {
			e.appendV4(q.Pool, start)
		}
		e.line = append(e.line, '}')
	}
	e.line = append(e.line, "}\n"...)
	return e.line
}

func (e *encoder) appendQuoteState(pool *reference.Pool, keepsTicks bool) {
	config, s := pool.Config(), pool.State()
	e.line = fmt.Appendf(e.line, `{"fee":%d,"tickSpacing":%d,"sqrtPriceX96":"%s","tick":%d,"liquidity":"%s"`,
		config.Fee, config.TickSpacing, s.SqrtPriceX96.Dec(), s.Tick, s.Liquidity.Dec())
	e.ticks = append(e.ticks[:0], `,"ticks":[`...)
	separator := ""
	for t := range pool.Ticks() {
		e.ticks = fmt.Appendf(e.ticks, `%s{"tick":%d,"liquidityNet":"%s","liquidityGross":"%s"}`, separator, t.Index, t.LiquidityNet.String(), t.LiquidityGross.Dec())
		separator = ","
	}
	if !keepsTicks || !bytes.Equal(e.ticks, e.sentTicks) {
		e.line = append(append(e.line, e.ticks...), ']')
	}
	e.ticks, e.sentTicks = e.sentTicks, e.ticks
}

// appendV4 appends the keys that only a v4 pool has, but for those that have been written since start.
func (e *encoder) appendV4(pool *reference.Pool, start int) {
	config, s := pool.Config(), pool.State()
	for _, member := range [][2]string{
		{`"profile"`, strconv.Quote(scope.ProfileNames[config.Profile])}, {`"hooks"`, strconv.Quote(config.Hooks.String())},
		{`"lpFee"`, fmt.Sprint(scope.TierOf(pool).Fee)}, {`"protocolFee0"`, fmt.Sprint(s.FeeProtocol[0])}, {`"protocolFee1"`, fmt.Sprint(s.FeeProtocol[1])},
	} {
		if !bytes.Contains(e.line[start:], []byte(member[0])) {
			e.line = fmt.Appendf(e.line, ",%s:%s", member[0], member[1])
		}
	}
}
