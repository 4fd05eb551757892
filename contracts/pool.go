// Package contracts finds, verifies and identifies the bytecode under test,
// and holds the helper contract that surrounds it.
//
// The canonical pools are not part of this module. A [Store] takes them from
// their npm packages, pinned by version and by the hash of the code.
package contracts

import (
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/internal/family"
	"github.com/diffharness/diffharness/internal/origin"
	"github.com/diffharness/diffharness/reference"
)

// Pool is the code of a pool: either creation code, or the runtime code of a
// pool that is deployed.
type Pool struct {
	// Name tells a reader where the code is from.
	Name    string
	Profile reference.Profile

	// Creation must take its parameters from its deployer's parameters().
	Creation []byte
	// Factory is the creation code of the canonical factory, set only with
	// the canonical pool.
	Factory []byte

	// Runtime has its parameters built in, and runs only at Address.
	Runtime []byte
	Address reference.Address

	// Origin is what surrounds the code, if that is known. It is not for other programs.
	Origin *origin.Origin
}

// Hash returns the Keccak-256 of the pool's code.
func (p *Pool) Hash() common.Hash { return crypto.Keccak256Hash(p.Creation, p.Runtime) }

// Deployed returns the pool whose runtime code stands at an address.
func Deployed(address reference.Address, runtime []byte) (*Pool, error) {
	profile, err := family.Identify(runtime)
	if err != nil {
		return nil, fmt.Errorf("%v: %w", address, err)
	}
	return &Pool{Name: "the code at " + address.String(), Profile: profile, Runtime: runtime, Address: address}, nil
}
