package diff

import (
	"cmp"
	"fmt"
	"math/big"

	"github.com/diffharness/diffharness/diff/internal/check/adapter"
	"github.com/diffharness/diffharness/diff/internal/ops/scope"
	"github.com/diffharness/diffharness/reference"
)

// Declarer is a simulator that says what it takes.
type Declarer interface {
	Declare() Declaration
}

// Declaration is an adapter's greeting, in Go. docs/protocol.md gives the names.
type Declaration struct {
	// Name is for the report; by default, the name of the type.
	Name string
	// Profiles are the families to judge it on; by default, Uniswap v3.
	Profiles []reference.Profile
	// Supports and Returns name its abilities and the fields of its answers. A
	// [Simulator] that leaves them empty is held to what it happens to answer.
	Supports, Returns []string
	// State and Keeps are for a [Machine].
	State, Keeps string
	Domain       Domain
}

// Domain is the pools and the numbers that a simulator takes. The zero value is all of them.
type Domain struct {
	// Tiers, if there are any, stand in place of Fees and TickSpacings.
	Tiers              []Tier
	Fees, TickSpacings Values
	// Ticks bounds the initialized ticks and the price's, and PriceTicks the price's alone.
	Ticks, PriceTicks Values
	// Liquidity bounds that of a tick, of a change, and of each step of a swap.
	Liquidity Values
	// Amounts bounds what a swap specifies. Its Max also bounds what any op moves.
	Amounts Values
}

// Tier is a fee, in millionths, and the tick spacing that goes with it.
type Tier struct {
	Fee         uint32
	TickSpacing int32
}

// Values is the integers from Min to Max, either of which may be nil. Fees and
// tick spacings may be listed in Only instead.
type Values struct {
	Min, Max *big.Int
	Only     []*big.Int
}

// complete checks the declaration of a Go value.
func (d Declaration) complete(of any) (adapter.Declaration, error) {
	own := &d.Domain
	domain := scope.Domain{
		Fees: scope.Values(own.Fees), TickSpacings: scope.Values(own.TickSpacings), Ticks: scope.Values(own.Ticks), PriceTicks: scope.Values(own.PriceTicks),
		Liquidity: scope.Values(own.Liquidity), Amounts: scope.Values(own.Amounts),
	}
	for _, tier := range own.Tiers {
		domain.Tiers = append(domain.Tiers, scope.Tier(tier))
	}
	declared := adapter.Declaration{
		Name: cmp.Or(d.Name, fmt.Sprintf("%T", of)), Returns: d.Returns, State: d.State, Keeps: d.Keeps,
		Scope: scope.Scope{Profiles: d.Profiles, Supports: d.Supports, Domain: domain},
	}
	if err := declared.Complete(); err != nil {
		return declared, fmt.Errorf("the declaration of %s: %w", declared.Name, err)
	}
	return declared, nil
}
