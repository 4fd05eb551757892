package replay

import (
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/history/export"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// difference is a field that the chain has otherwise than the replay.
type difference struct {
	name           string
	replay, logged *big.Int
}

func (d difference) gap() *big.Int { return new(big.Int).Sub(d.logged, d.replay) }

// unrounded matches the fields that only count or flag: they differ by little when an event is missing.
var unrounded = regexp.MustCompile(`observationIndex|observationCardinality|feeProtocol|^fee$|(protocol|lp)Fee$|initialized|blockTimestamp|^tickBitmap`)

// slight reports whether the difference is of the size of a rounding. A missing
// event leaves a larger one, unless it was itself dust. Rounding moves amounts
// in proportion, by way of the price's last bits, but the price only by those.
func (d difference) slight() bool {
	gap := d.gap()
	if unrounded.MatchString(d.name) || strings.HasPrefix(d.name, "amount") && d.replay.Sign()*d.logged.Sign() < 0 {
		return false
	}
	if strings.HasSuffix(d.name, "sqrtPriceX96") || strings.Contains(d.name, "X128") {
		return gap.BitLen() <= 16
	}
	return gap.BitLen() <= 4 || gap.BitLen() <= d.replay.BitLen()-40
}

// mismatch is how the replay of an event differs from its log; nil if it does not.
type mismatch []difference

func (m mismatch) slight() bool {
	return !slices.ContainsFunc(m, func(d difference) bool { return !d.slight() })
}

func (m mismatch) rows() (rows []lockstep.Row) {
	for _, d := range m {
		rows = append(rows, lockstep.Row{Field: d.name, Want: d.replay.String(), Got: d.logged.String()})
	}
	return rows
}

// text takes where the other side is, as in "on the chain".
func (m mismatch) text(where string) string {
	var parts []string
	for _, d := range m[:min(len(m), 3)] {
		parts = append(parts, fmt.Sprintf("%s is %v %s, and %v in the replay", d.name, d.logged, where, d.replay))
	}
	return strings.Join(parts, "; ")
}

func (m mismatch) has(name string) bool {
	return slices.ContainsFunc(m, func(d difference) bool { return d.name == name })
}

// compare holds a transition that succeeded against a log. Without the pool's
// whole past, the fields that depend on it are left out.
func compare(t *machine.Transition, e *export.Event, wholePast bool) (m mismatch) {
	events := machine.FamilyOf(t.After.Config().Profile).AppendEvents(nil, t)
	if len(events) == 0 { // The ring is that large already.
		return mismatch{{"observationCardinalityNextNew", big.NewInt(int64(t.After.State().ObservationCardinalityNext)), big.NewInt(int64(t.Op.Cardinality))}}
	}
	fields, values := events[0].Type.Fields, &events[0].Values
	for i := range fields {
		f := &fields[i]
		switch {
		case e.Given&(1<<i) == 0, values[i] == e.Values[i], f.Type == "address", f.Name == "id": // The harness has currencies of its own.
		case e.Kind == reference.Flash && strings.HasPrefix(f.Name, "amount"):
		case !wholePast && needsPast(f.Name):
		default:
			m = append(m, difference{f.Name, f.Big(values[i]), f.Big(e.Values[i])})
		}
	}
	return m
}

// needsPast reports whether a log's field depends on how the protocol's share was set before.
func needsPast(field string) bool {
	return strings.HasSuffix(field, "Old") || strings.HasPrefix(field, "protocolFees")
}

// cause says what is most likely wrong.
func (m mismatch) cause(e *export.Event) string {
	_, has0 := e.Get("amount0")
	_, has1 := e.Get("amount1")
	suspect := "an event"
	switch {
	case e.Kind == reference.Collect || e.Kind == reference.CollectProtocol:
		suspect = "a Burn, a Flash or a SetFeeProtocol"
	case m.has("fee"):
		suspect = "the right fee, or a ProtocolFeeUpdated,"
	case m.has("liquidity") && e.V4:
		suspect = "a ModifyLiquidity or a Swap"
	case m.has("liquidity"):
		suspect = "a Mint, a Burn or a Swap"
	case e.Kind == reference.Swap && len(m) == 1 && !m.has("sqrtPriceX96"):
		suspect = "the right fee, or an event,"
	case (e.Kind == reference.Mint || e.Kind == reference.Burn) && len(m) == 1 && has0 && has1 && !e.Raw:
		// Another price would have changed both.
		return fmt.Sprintf("only %s of this row differs, so its column may hold something else: name the right one with --column %[1]s=NAME", m[0].name)
	case e.Kind == reference.Swap, e.Kind == reference.Mint, e.Kind == reference.Burn:
		suspect = "a Swap"
	}
	return suspect + " is probably missing"
}
