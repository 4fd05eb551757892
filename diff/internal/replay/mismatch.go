package replay

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/export"
	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// difference is a field that the chain has otherwise than the replay.
type difference struct {
	name           string
	replay, logged *big.Int
}

func (d difference) gap() *big.Int { return new(big.Int).Sub(d.logged, d.replay) }

// slight reports whether the difference is of the size of a rounding. A missing
// event leaves a larger one, unless it was itself dust. Rounding moves amounts
// in proportion, by way of the price's last bits, but the price only by those.
func (d difference) slight() bool {
	gap := d.gap()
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

func (m mismatch) byOneUnit() bool { return len(m) == 1 && m[0].gap().BitLen() == 1 }

func (m mismatch) rows() (rows []lockstep.Row) {
	for _, d := range m {
		rows = append(rows, lockstep.Row{Field: d.name, Want: d.replay.String(), Got: d.logged.String()})
	}
	return rows
}

func (m mismatch) String() string {
	var parts []string
	for _, d := range m[:min(len(m), 3)] {
		parts = append(parts, fmt.Sprintf("%s is %v on the chain, and %v in the replay", d.name, d.logged, d.replay))
	}
	return strings.Join(parts, "; ")
}

func (m mismatch) has(name string) bool {
	return slices.ContainsFunc(m, func(d difference) bool { return d.name == name })
}

// compare holds a transition that succeeded against a log. Without the pool's
// whole past, the fields that depend on it are left out.
func compare(t *machine.Transition, e *export.Event, wholePast bool) (m mismatch) {
	event, values := t.Event()
	if event == nil { // The ring is that large already.
		return mismatch{{"observationCardinalityNextNew", big.NewInt(int64(t.After.State().ObservationCardinalityNext)), big.NewInt(int64(t.Op.Cardinality))}}
	}
	for i := range event.Fields {
		f := &event.Fields[i]
		switch {
		case e.Given&(1<<i) == 0, values[i] == e.Values[i], f.Type == "address":
		case e.Kind == reference.Flash && strings.HasPrefix(f.Name, "amount"):
		case !wholePast && (strings.HasSuffix(f.Name, "Old") || strings.HasPrefix(f.Name, "protocolFees")):
		default:
			m = append(m, difference{f.Name, f.Big(values[i]), f.Big(e.Values[i])})
		}
	}
	return m
}

// looksRounded reports whether n has the 15 to 17 digits of a spreadsheet or a
// float, and then only zeros. A number that is merely round has fewer.
func looksRounded(n *big.Int) bool {
	digits := new(big.Int).Abs(n).String()
	significant := len(strings.TrimRight(digits, "0"))
	return len(digits) >= 16 && significant >= 10 && significant <= min(17, len(digits)-1)
}

// rounded returns the field of a mismatched event that has lost its last digits, or "".
func (m mismatch) rounded(e *export.Event) string {
	for _, d := range m {
		gap := d.gap()
		if looksRounded(d.logged) && gap.BitLen() > 1 && gap.BitLen() <= d.logged.BitLen()-30 {
			return d.name
		}
	}
	for _, input := range []string{"sqrtPriceX96", "amount"} {
		if value := e.Value(input); looksRounded(value.ToBig()) && strings.HasSuffix(value.Dec(), "000") {
			return input
		}
	}
	return ""
}

// suspect names what is most likely missing.
func (m mismatch) suspect(e *export.Event) string {
	switch {
	case e.Kind == reference.Collect || e.Kind == reference.CollectProtocol:
		return "a Burn, a Flash or a SetFeeProtocol"
	case m.has("liquidity"):
		return "a Mint, a Burn or a Swap"
	case e.Kind == reference.Swap && len(m) == 1 && !m.has("sqrtPriceX96"):
		return "the right fee, or an event,"
	case e.Kind == reference.Swap, e.Kind == reference.Mint, e.Kind == reference.Burn:
		return "a Swap"
	}
	return "an event"
}
