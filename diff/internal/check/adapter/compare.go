package adapter

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
	"github.com/diffharness/diffharness/reference/q96"
)

// comparison holds one answer against a transition.
type comparison struct {
	*Judge
	t     *machine.Transition
	stats *lockstep.GuestStats
	// d has a row for all that was compared. Its Topic stays empty if the answer is acceptable.
	d *lockstep.Divergence
	// about is the op or the function that was asked about.
	about                          string
	inexact, overquoted, brokeDown bool
}

// amountsOrPrice is one topic: a rounding shows now in the one, now in the other.
const amountsOrPrice = "amounts or price"

func (c *comparison) add(topic string, row lockstep.Row, wrong bool) {
	if c.d.Rows = append(c.d.Rows, row); wrong && c.d.Topic == "" {
		c.d.Topic, c.d.Row = c.about+": "+topic, row
	}
}

// tolerates reports whether an error is within the tolerance.
func (c *comparison) tolerates(excess, want *big.Int) bool {
	c.inexact = c.inexact || excess.Sign() != 0
	return c.Tolerance.allows(excess, want)
}

// op compares the answer to an op. With optional, it may leave out fields.
func (c *comparison) op(answer *Answer, optional bool) error {
	if c.t.Result.Err != nil || answer.Reverted {
		c.outcome(c.t.Result.Err, answer)
		return nil //nolint:nilerr // The pool's refusal has been compared.
	}
	for _, name := range c.Returns {
		records, listed := answer.Records[name]
		got, given := answer.Values[name]
		l := listNamed(name)
		f, applies := truth(name, c.t)
		switch {
		case l == nil && (!applies || f.favour == 0 && !c.Tolerance.Exact()), optional && !given && !listed:
		case !given && !listed:
			return fmt.Errorf("%q is declared but missing", name)
		case l != nil:
			if err := c.list(l, records); err != nil {
				return err
			}
		case f.favour != 0, name == "sqrtPriceX96":
			c.value(amountsOrPrice, f, got)
		default: // The two tokens' fields have one fault.
			c.value(tokenIndex.ReplaceAllString(name, "$1$2"), f, got)
		}
	}
	return nil
}

var tokenIndex = regexp.MustCompile(`([a-z])[01]($|X128|Last)`)

// call compares the answer to a small function.
func (c *comparison) call(call *Call, answer *Answer) error {
	if answer.Reverted {
		c.outcome(nil, answer)
		return nil
	}
	for _, f := range call.results {
		got, given := answer.Values[f.name]
		if !given {
			return fmt.Errorf("%q is missing", f.name)
		}
		if call.name == scope.TickAtSqrtPrice && len(got) == 1 && c.isNear(got[0]) {
			got = f.want
		}
		f.name = call.name + "." + f.name
		c.value("result", f, got)
	}
	return nil
}

// isNear reports whether a tick has a price that is within the tolerance of the pool's.
func (c *comparison) isNear(tick *big.Int) bool {
	if c.Tolerance.Exact() || tick.CmpAbs(big.NewInt(q96.MaxTick)) > 0 {
		return false
	}
	n, price := int32(tick.Int64()), new(c.t.After.State().SqrtPriceX96).ToBig()
	own := scope.Values{Min: new(q96.SqrtPriceAt(n)).ToBig(), Max: new(q96.SqrtPriceAt(min(n+1, q96.MaxTick))).ToBig()}
	own.Max.Sub(own.Max, big.NewInt(1))
	return c.tolerates(new(big.Int).Sub(own.Nearest(price), price), price)
}

// value compares one field.
func (c *comparison) value(topic string, f field, got []*big.Int) {
	c.stats.Field(f.name, 1)
	row := lockstep.Row{Field: f.name, Want: join(f.want), Got: join(got)}
	if !row.Differs() || len(got) != 1 || len(f.want) != 1 {
		c.add(topic, row, row.Differs())
		return
	}
	excess := new(big.Int).Sub(got[0], f.want[0])
	isTick := strings.HasSuffix(f.name, ".tick")
	wrong := !c.tolerates(excess, f.want[0]) || isTick
	if c.add(topic, row, wrong); f.favour == 0 {
		return
	}
	wei, basisPoints := measure(excess, f.want[0])
	c.stats.WorstWei, c.stats.WorstBasisPoints = max(c.stats.WorstWei, wei), max(c.stats.WorstBasisPoints, basisPoints)
	miss := &lockstep.Miss{Field: f.name, Token: f.token, Wei: new(big.Int).Abs(excess), BasisPoints: basisPoints, FavoursCaller: excess.Sign() == f.favour}
	if c.overquoted = c.overquoted || miss.FavoursCaller; wrong && miss.Exceeds(c.d.Miss) {
		c.d.Miss = miss
	}
}

// variable matches what differs from one message of a cause to the next.
var variable = regexp.MustCompile(`-?\b\d[\w.+]*`)

// CauseOf returns a message without its numbers, as a part of a topic.
func CauseOf(message string) string {
	first, _, _ := strings.Cut(strings.TrimSpace(message), "\n")
	return fmt.Sprintf("%.60s", variable.ReplaceAllString(first, "N"))
}

// outcome compares a refusal, by the pool or by the simulator. Its topic holds the reason, so each is a finding of its own.
func (c *comparison) outcome(refusal error, answer *Answer) {
	row := lockstep.Row{Field: "outcome", Want: "success", Got: "success"}
	if answer.Reverted {
		row.Got = reference.Revert(fmt.Sprintf("%.200s", answer.Reason)).Error()
	}
	if refusal == nil {
		c.about = "refusal" // Whatever the op, a reason has one cause.
		c.add(cmp.Or(CauseOf(answer.Reason), "no reason"), row, true)
		return
	}
	// An error of v4 may be given by its name alone.
	row.Want = refusal.Error()
	name, _, _ := strings.Cut(row.Want, "(")
	topic := "accepted, where the pool "
	if answer.Reverted {
		if topic = "another reason, where the pool "; row.Got == name || !c.returns("revert") {
			row.Got = row.Want
		}
	}
	c.add(topic+name, row, row.Differs())
}

// describe tells a wrong answer's divergence what was special about its swap.
func (c *comparison) describe() {
	d, t := c.d, c.t
	if d.Traits = lockstep.TraitsOf(t); d.Field == "tick" { // With the right price, only where the swap ended can matter.
		d.Traits &= lockstep.EndedOnBoundary | lockstep.OfPool
	}
	// Many different mistakes show in a swap's amounts; few in any other field alone.
	if d.Topic != reference.Swap.String()+": "+amountsOrPrice {
		return
	}
	d.Size, d.Cause, d.PoolTraits, d.Habitat.ZeroForOne = sizeOf(d.Miss, t), d.Traits.First(), d.Traits&lockstep.OfPool, t.Op.ZeroForOne
	if fee := scope.TierOf(&t.Before).Fee; fixtures.StandardSpacing(fee) != 0 {
		d.Habitat.Fee = fee
	}
}

// sizeOf tells an error that a swap's roundings could add up to from one that they could not.
func sizeOf(miss *lockstep.Miss, t *machine.Transition) lockstep.Size {
	if miss == nil {
		return lockstep.Rounding
	}
	// A step may be off by a wei of either token, and by what moves its price by one unit.
	var dust float64
	for _, step := range t.Result.Steps {
		from, to := step.From.Float64()*0x1p-96, step.To.Float64()*0x1p-96
		price, unit := math.Pow(max(from, to), 2), step.Liquidity.Float64()*0x1p-96
		if miss.Token == 0 {
			price = math.Pow(min(from, to), -2)
			unit *= price
		}
		if dust++; !step.Liquidity.IsZero() {
			dust += 1 + 2*price + unit
		}
	}
	dust *= reference.FeeScale / float64(max(reference.FeeScale-scope.TierOf(&t.Before).Fee, 1))
	switch wei, _ := miss.Wei.Float64(); {
	case wei <= dust:
		return lockstep.Rounding
	case miss.BasisPoints*(1-dust/wei) <= 100:
		return lockstep.Slight
	}
	return lockstep.Gross
}

// truth returns a field's right value, if the op has the field.
func truth(name string, t *machine.Transition) (f field, applies bool) {
	if f.name = name; !slices.Contains(swapFields, name) {
		f.want, applies = fixtures.Value(name, &t.Op, &t.After, &t.Result)
		if i := slices.Index([]string{"amount0", "amount1", "feesAccrued0", "feesAccrued1"}, name); i >= 0 {
			// v3 counts what a swap or a mint pays in, and v4 always what the caller gets.
			if f.favour, f.token = 1, i%2; !t.Op.ForV4 && (t.Op.Kind == reference.Swap || t.Op.Kind == reference.Mint) {
				f.favour = -1
			}
		}
		return f, applies
	}
	in, out := t.Op.Tokens()
	if name == "amountIn" || name == "quote" && t.Op.AmountSpecified.Sign() < 0 {
		return field{name, []*big.Int{t.Result.Amount[in].Big()}, -1, in}, t.Op.Kind == reference.Swap
	}
	return field{name, []*big.Int{t.Result.Amount[out].Neg().Big()}, 1, out}, t.Op.Kind == reference.Swap
}

func join(values []*big.Int) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return strings.Join(texts, ", ")
}
