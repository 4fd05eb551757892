package adapter

import (
	"bytes"
	"cmp"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Protocol is the protocol's version.
const Protocol = 1

var hello = fmt.Sprintf(`{"id":0,"op":"hello","protocol":%d}`+"\n", Protocol)

// greeting is the answer to hello.
type greeting struct {
	Declaration
	// fullState asks for the whole pool file in place of what a quote needs.
	fullState bool
	// keeps is "nothing", "ticks" or "state": what need not be sent again.
	keeps string
}

// maxValues bounds a reply; observe's is the longest.
const maxValues = 10_000

// members returns the keys of the reply to a request.
func members(line []byte, id int) (map[string]*jsontree.Node, error) {
	roots, err := jsontree.Parse(line, maxValues)
	if err != nil || len(roots) != 1 || roots[0].Kind != jsontree.Object {
		return nil, fmt.Errorf("it printed %.200q where a reply was due; logs belong on standard error", bytes.TrimSpace(line))
	}
	all := map[string]*jsontree.Node{}
	for _, n := range roots[0].Children {
		if n.Kind != jsontree.Null {
			all[n.Key] = n
		}
	}
	if n := all["id"]; n == nil || n.Text != strconv.Itoa(id) {
		return nil, fmt.Errorf(`it printed %.200q where the reply with "id": %d was due; each request takes one reply, and logs belong on standard error`,
			bytes.TrimSpace(line), id)
	}
	return all, nil
}

func parseGreeting(line []byte) (greeting, error) {
	reply, err := members(line, 0)
	if err != nil {
		return greeting{}, err
	}
	text := func(key, fallback string) string {
		if reply[key] == nil {
			return fallback
		}
		return reply[key].Text
	}
	if version := text("protocol", "none"); version != strconv.Itoa(Protocol) {
		return greeting{}, fmt.Errorf("it speaks protocol %.20s, and this diffharness protocol %d", version, Protocol)
	}
	state := text("state", "quote")
	g := greeting{Declaration{Name: fmt.Sprintf("%.100s", text("name", "adapter"))}, state == "full", text("keeps", "nothing")}
	g.KeepsState = g.keeps == "state"
	if reply["profiles"] != nil {
		names, err := choices("profiles", reply["profiles"], scope.ProfileNames)
		if err != nil {
			return g, err
		}
		for _, name := range names {
			g.Profiles = append(g.Profiles, reference.Profile(slices.Index(scope.ProfileNames, name)))
		}
	}
	abilities, fields := g.vocabulary()
	var badSupports, badReturns error
	g.Supports, badSupports = choices("supports", reply["supports"], abilities)
	g.Returns, badReturns = choices("returns", reply["returns"], fields)
	return g, cmp.Or(badSupports, badReturns, oneOf("state", state, "quote", "full"), oneOf("keeps", g.keeps, "nothing", "ticks", "state"))
}

// vocabulary returns the abilities and the fields that the declared profiles have.
func (d *Declaration) vocabulary() (abilities, fields []string) {
	fields = swapFields
	for _, profile := range d.Families() {
		own := fixtures.Fields()
		if profile == reference.UniswapV4 {
			own = fixtures.FieldsV4()
		}
		abilities, fields = union(abilities, scope.Abilities(profile)), union(fields, own)
	}
	return abilities, append(fields, "revert")
}

func union(a, b []string) []string {
	return slices.Concat(a, slices.DeleteFunc(b, func(name string) bool { return slices.Contains(a, name) }))
}

// oneOf refuses an unknown name: a misspelt one would silently go unchecked.
func oneOf(key, name string, known ...string) error {
	if !slices.Contains(known, name) {
		return fmt.Errorf("%q has %.40q, which is not one of %s", key, name, strings.Join(known, ", "))
	}
	return nil
}

// choices reads a list of known names.
func choices(key string, n *jsontree.Node, known []string) (chosen []string, err error) {
	if n == nil || len(n.Children) == 0 {
		return nil, fmt.Errorf("its greeting has no list %q", key)
	}
	for _, child := range n.Children {
		if err := oneOf(key, child.Text, known...); err != nil {
			return nil, err
		}
	}
	// In our order, which puts amounts first.
	for _, name := range known {
		if slices.ContainsFunc(n.Children, func(child *jsontree.Node) bool { return child.Text == name }) {
			chosen = append(chosen, name)
		}
	}
	return chosen, nil
}

var booleans = map[string]string{"true": "1", "false": "0"}

// raised reports whether a reply has a key that stands in place of an answer.
// Serializers often write such a key as false when it does not apply.
func raised(n *jsontree.Node) bool { return n != nil && !strings.EqualFold(n.Text, "false") }

func parseAnswer(line []byte, id int, returns []string) (Answer, error) {
	reply, err := members(line, id)
	if err != nil {
		return Answer{}, err
	}
	// An empty reason beside values is a struct's unset field, not a refusal.
	hasValues := slices.ContainsFunc(returns, func(name string) bool { return name != "revert" && reply[name] != nil })
	if n := reply["decline"]; raised(n) && (n.Text != "" || n.Kind != jsontree.Scalar || !hasValues) {
		return Answer{Declined: cmp.Or(n.Text, "no reason given")}, nil
	}
	if n := reply["revert"]; raised(n) {
		return Answer{Reverted: true, Reason: n.Text}, nil
	}
	answer := Answer{Values: map[string][]*big.Int{}}
	for _, name := range returns {
		n := reply[name]
		if n == nil || name == "revert" {
			continue
		}
		elements := n.Children
		if answer.Values[name] = nil; n.Kind != jsontree.Array {
			elements = []*jsontree.Node{n}
		}
		for _, element := range elements {
			value, err := number.Parse(cmp.Or(booleans[element.Text], element.Text))
			if err != nil {
				return Answer{}, fmt.Errorf("its %q is bad: %w", name, err)
			}
			answer.Values[name] = append(answer.Values[name], value)
		}
	}
	return answer, nil
}

// encoder writes requests, and knows what the adapter has been sent.
type encoder struct {
	line, ticks, sentTicks []byte
}

// request returns the line for an op. It is valid until the next call.
func (e *encoder) request(id int, g *greeting, pool *reference.Pool, op *reference.Op, inStep bool) []byte {
	e.line = fmt.Appendf(e.line[:0], `{"id":%d,%s`, id, strings.Trim(fixtures.MarshalOp(op), "{}"))
	switch {
	case g.keeps == "state" && inStep:
	case g.fullState:
		file := bytes.ReplaceAll(fixtures.FromState(pool).Marshal(), []byte("\n"), nil)
		e.line = append(append(e.line, `,"pool":`...), file[:len(file)-1]...)
		e.appendV4(pool, file)
		e.line = append(e.line, '}')
	default:
		e.appendQuoteState(pool, g.keeps == "ticks")
	}
	e.line = append(e.line, "}\n"...)
	return e.line
}

func (e *encoder) appendQuoteState(pool *reference.Pool, keepsTicks bool) {
	config, s := pool.Config(), pool.State()
	e.line = fmt.Appendf(e.line, `,"pool":{"fee":%d,"tickSpacing":%d,"sqrtPriceX96":"%s","tick":%d,"liquidity":"%s"`,
		config.Fee, config.TickSpacing, s.SqrtPriceX96.Dec(), s.Tick, s.Liquidity.Dec())
	e.appendV4(pool, nil)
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
	e.line = append(e.line, '}')
}

// appendV4 appends the keys that only a v4 pool has, but for those that have been written.
func (e *encoder) appendV4(pool *reference.Pool, written []byte) {
	config, s := pool.Config(), pool.State()
	if config.Profile != reference.UniswapV4 {
		return
	}
	for _, member := range [][2]string{
		{`"profile"`, strconv.Quote(scope.ProfileNames[config.Profile])}, {`"hooks"`, strconv.Quote(config.Hooks.String())},
		{`"lpFee"`, fmt.Sprint(s.LPFee)}, {`"protocolFee0"`, fmt.Sprint(s.FeeProtocol[0])}, {`"protocolFee1"`, fmt.Sprint(s.FeeProtocol[1])},
	} {
		if !bytes.Contains(written, []byte(member[0])) {
			e.line = fmt.Appendf(e.line, ",%s:%s", member[0], member[1])
		}
	}
}
