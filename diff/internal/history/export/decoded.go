package export

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// required lists the fields without which an event cannot be replayed. A
// swap's amounts do not fix its price to the last bit, so that is among them.
var required = map[reference.Kind][]string{
	reference.Initialize:      {"sqrtPriceX96"},
	reference.Mint:            {"tickLower", "tickUpper", "amount"},
	reference.Burn:            {"tickLower", "tickUpper", "amount"},
	reference.Collect:         {"tickLower", "tickUpper", "amount0", "amount1"},
	reference.Swap:            {"amount0", "amount1", "sqrtPriceX96"},
	reference.Flash:           {"paid0", "paid1"},
	reference.SetFeeProtocol:  {"feeProtocol0New", "feeProtocol1New"},
	reference.CollectProtocol: {"amount0", "amount1"},
	reference.IncreaseObservationCardinalityNext: {"observationCardinalityNextNew"},

	reference.ModifyLiquidity: {"tickLower", "tickUpper", "liquidityDelta"},
	reference.Donate:          {"amount0", "amount1"},
	reference.SetProtocolFee:  {"protocolFee"},
}

// Matters reports whether a field bears on the pool, and is not known from
// elsewhere. Who sent the tokens and who got them does not; the sender of a
// ModifyLiquidity owns the position.
func (e *Event) Matters(field string) bool {
	switch field {
	case "sender":
		return e.Kind == reference.ModifyLiquidity
	case "recipient", "id", "currency0", "currency1":
		return false
	}
	return true
}

// cellFor returns the cell that holds a field.
func (r *row) cellFor(field string) *cell {
	c := r.cell(field)
	if c.text == "" && (field == "amount" || field == "liquidityDelta") {
		return r.cell("liquidity")
	}
	return c
}

func (r *row) readDecoded(e *entry, s *Selection) (err error) {
	removes := e.Kind == reference.Burn
	if e.V4 && (removes || e.Kind == reference.Mint) {
		e.Kind = reference.ModifyLiquidity
	}
	if e.Kind != created {
		if e.V4 = e.V4 || e.Kind >= reference.ModifyLiquidity; e.declaration() == nil {
			return fmt.Errorf("it is of a v4 pool, which has no event %v", e.Kind)
		}
		if r.placeArguments(e.Fields()); e.V4 && !e.Pool.IsID() {
			e.Pool = Pool{} // An address is the manager's.
			if id := r.cell("id").text; isID(id) && id != r.cell("transactionHash").text {
				e.Pool, _ = ParsePool(id)
			}
		}
	}
	if e.tier, err = r.readTier(e); err != nil || e.Kind == created {
		return err
	}
	if r.has("protocolFeesToken0") && !e.V4 {
		e.family = new(reference.PancakeSwap)
	}

	for i, f := range e.Fields() {
		c, needed := *r.cellFor(f.Name), slices.Contains(required[e.Kind], f.Name)
		switch {
		case c.text == "" && needed:
			return fmt.Errorf("a %s needs %s, which is missing: name its column with --column %[2]s=NAME, or the rows' event with --kind", e.Name(), f.Name)
		case c.text == "", !e.Matters(f.Name):
			continue
		case removes && f.Name == "liquidityDelta":
			c.text = "-" + strings.TrimPrefix(c.text, "-")
		case !f.Signed && (removes || e.Kind == reference.Collect):
			c.text = strings.TrimPrefix(c.text, "-") // Some tables sign what leaves the pool.
		}
		if err := e.readValue(i, &c, s.Decimals); err != nil {
			return advise(err, &c, f.Name, needed, s)
		}
	}
	return nil
}

func (e *entry) readValue(i int, c *cell, decimals *[2]int) (err error) {
	f := e.Fields()[i]
	switch token, isAmount := tokenOf(f.Name); {
	case f.Type == "address":
		var address reference.Address
		err = hexInto(address[:], c)
		e.Values[i] = machine.Addr(address)
	case f.Type == "bytes32" && len(c.text) == wordLength-len("0x"):
		e.Values[i], err = integer(&cell{key: c.key, text: "0x" + c.text}, f)
	case isAmount && decimals != nil && !c.unscaled && !isHex(strings.TrimPrefix(c.text, "-")):
		n, failed := unscale(c.text, decimals[token])
		e.Values[i], err = fit(c, f, n, failed)
		e.scaled |= 1 << i
	default:
		e.Values[i], err = integer(c, f)
	}
	e.Given |= 1 << i
	return err
}

// advise adds to the error of a value the flag that would get past it.
func advise(err error, c *cell, field string, needed bool, s *Selection) error {
	if _, isAmount := tokenOf(field); isAmount && s.Decimals == nil && hasFraction(c.text) {
		return fmt.Errorf("%w; or give both tokens' decimals, as with --decimals 6,18", err)
	}
	if !needed {
		return fmt.Errorf("%w; or leave the column out with --column %s=ignore", err, field)
	}
	return err
}

var (
	// namedArgument is a member of an object, as JSON, JavaScript or Python writes it.
	namedArgument = regexp.MustCompile(`(\w+)["']?\s*:\s*(?:HexBytes\()?["']?([-\w.+]+)`)
	argument      = regexp.MustCompile(`[-\w.+]+`)
)

// spreadArguments gives their own cells to an event's arguments, if one cell has them all by name.
func (r *row) spreadArguments(columns Columns) {
	c := r.cell("args")
	if !strings.Contains(c.text, ":") {
		return
	}
	for _, m := range namedArgument.FindAllStringSubmatch(c.text, len(aliases)) {
		if s, known := columns.lookUp("args", m[1]); known && s.column != c.column {
			r.set(s, c.key+"."+m[1], m[2])
		}
	}
	c.text = ""
}

// placeArguments does so if one cell has them all in order.
func (r *row) placeArguments(fields []machine.Field) {
	c := r.cell("args")
	if c.text == "" {
		return
	}
	values := argument.FindAllString(c.text, len(fields)+1)
	// PancakeSwap's Swap has two fields more than Uniswap's.
	if n := len(values); n != len(fields) && (n > len(fields) || fields[n].Name != "protocolFeesToken0") {
		return
	}
	for i, value := range values {
		r.set(source{column: columnOf[fields[i].Name]}, fmt.Sprintf("%s[%d]", c.key, i), value)
	}
}
