package adapter

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Declaration is what a simulator says that it can do.
type Declaration struct {
	Name string
	scope.Scope
	// Returns holds the names of fields.
	Returns []string
	// State is what it is sent of a pool, and Keeps what need not be sent again.
	State, Keeps string
	// Optional lets an answer leave out fields, and Undeclared lets it decline a whole kind of swap.
	Optional, Undeclared bool
}

// The values of State.
const (
	QuoteState = "quote"
	FullState  = "full"
	OpsState   = "ops"
)

// The values of Keeps.
const (
	keepsNothing = "nothing"
	keepsTicks   = "ticks"
	keepsState   = "state"
)

// The fields that a simulator may return besides a pool file's.
var (
	swapFields = []string{"quote", "amountIn", "amountOut"}
	// curveFields depend on no fee that was earned, and on no time that has passed.
	curveFields = slices.Concat(swapFields, []string{
		"amount0", "amount1", "eventAmount0", "eventAmount1", "fee0", "fee1", "swapFee", "lpFee", "protocolFee",
		"sqrtPriceX96", "tick", "liquidity", "positionLiquidity", "revert",
	})
)

// Complete fills in what a declaration leaves to a default, and puts its lists
// in our order, with amounts first. It refuses a name that it does not know,
// since a misspelt one would go unchecked.
func (d *Declaration) Complete() error {
	if d.State = cmp.Or(d.State, QuoteState); d.State == OpsState {
		d.FromOps, d.Keeps, d.Supports = true, cmp.Or(d.Keeps, keepsState), append(slices.Clip(d.Supports), "initialize")
	}
	d.Keeps, d.Profiles = cmp.Or(d.Keeps, keepsNothing), slices.Compact(slices.Sorted(slices.Values(d.Profiles)))
	if slices.ContainsFunc(d.Profiles, func(p reference.Profile) bool { return int(p) >= len(scope.ProfileNames) }) {
		return errors.New("one of its profiles is unknown")
	}
	abilities, fields := d.vocabulary()
	err := cmp.Or(
		choose("supports", &d.Supports, abilities), choose("returns", &d.Returns, fields),
		oneOf("state", d.State, QuoteState, FullState, OpsState), oneOf("keeps", d.Keeps, keepsNothing, keepsTicks, keepsState),
	)
	if err != nil {
		return err
	}
	if err := d.Domain.Check(); err != nil {
		return fmt.Errorf("in its domain, %w", err)
	}
	return d.contradiction()
}

func (d *Declaration) contradiction() error {
	takesOps := slices.ContainsFunc(d.Supports, func(ability string) bool { return !slices.Contains(scope.Functions, ability) })
	unbuilt := func(profile reference.Profile) bool { return !new(d.In(profile)).Has("mint", "modifyLiquidity") }
	switch {
	case len(d.Supports) == 0:
		return errors.New(`its greeting has no list "supports"`)
	case len(d.Returns) == 0 && takesOps:
		return errors.New(`its greeting has no list "returns"`)
	case d.FromOps && d.Keeps != keepsState:
		return errors.New(`with "state": "ops" it keeps its state: leave "keeps" out`)
	case d.FromOps && slices.ContainsFunc(d.Families(), unbuilt):
		return errors.New(`with "state": "ops" it must support mint or, for v4, modifyLiquidity: no pool can be built without`)
	case d.returns(positionList.name) && d.State == QuoteState:
		return errors.New(`to return positions it must know them: ask for "state": "full" or "ops"`)
	}
	return nil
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
	return abilities, append(fields, tickList.name, positionList.name, "revert")
}

func union(a, b []string) []string {
	return slices.Concat(a, slices.DeleteFunc(b, func(name string) bool { return slices.Contains(a, name) }))
}

func oneOf(key, name string, known ...string) error {
	if !slices.Contains(known, name) {
		return fmt.Errorf("%q has %.40q, which is not one of %s", key, name, strings.Join(known, ", "))
	}
	return nil
}

// choose checks a list of names, and puts it in the order of those known.
func choose(key string, names *[]string, known []string) error {
	for _, name := range *names {
		if err := oneOf(key, name, known...); err != nil {
			return err
		}
	}
	*names = slices.DeleteFunc(slices.Clone(known), func(name string) bool { return !slices.Contains(*names, name) })
	return nil
}

func (d *Declaration) returns(fields ...string) bool {
	return slices.ContainsFunc(fields, func(field string) bool { return slices.Contains(d.Returns, field) })
}

// readsOracle reports whether an answer may depend on the oracle.
func (d *Declaration) readsOracle() bool {
	return d.Has("observe", "snapshotCumulativesInside") || d.returns("observationIndex", "observationCardinality", "observationCardinalityNext")
}

// readsFees reports whether an answer may depend on what has been earned or paid out.
func (d *Declaration) readsFees() bool {
	return d.Has("collect", "collectProtocol") || d.Has("modifyLiquidity") && d.returns("amount0", "amount1") ||
		slices.ContainsFunc(d.Returns, func(field string) bool { return !slices.Contains(curveFields, field) })
}
