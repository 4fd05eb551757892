// Package evmharness runs ops on a pool's real bytecode in go-ethereum.
//
// A [Target] is a pool's code, and an [Engine] one deployment of it. An engine
// executes either on the EVM called directly, for volume, or on the simulated
// backend, with signed transactions, blocks and receipts.
//
// The package serves [github.com/diffharness/diffharness/diff]. What it says
// in the types of internal packages is not for other programs.
package evmharness

import (
	"cmp"
	"fmt"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Target is a pool's code, with what was learnt about it. It is safe for concurrent use.
type Target struct {
	pool              *contracts.Pool
	creation, factory flat.Code
	// placed is the code of a pool that is deployed, and runtime the code whose coverage is measured.
	placed, runtime flat.Code
	survey          machine.Survey
	layout          layout

	// base is the accounts that each world starts with, or nil; standIns come on top of it.
	base     *base
	standIns map[common.Address]flat.Code
	// listings is the entries of mappings that let a caller in. A zero address stands for the pool's.
	listings []flat.Location
	// maker is the fork's own factory, or nil.
	maker *maker
	// wiring is the pool's slots that only say where its code is, and owners those that name the factory's owner.
	wiring []common.Hash
	owners []flat.Location
	hash   common.Hash
	// hookCreation is the code, with its arguments, that makes the hook under test; none if that is in the base.
	hookCreation flat.Code
}

// NewTarget deploys the code, to see that it can be, and to learn its layout and its ways.
func NewTarget(pool *contracts.Pool) (*Target, error) {
	t := &Target{
		pool: new(*pool), creation: flat.NewCode(pool.Creation), factory: flat.NewCode(pool.Factory), runtime: flat.NewCode(pool.Runtime),
		standIns: map[common.Address]flat.Code{}, hash: pool.Hash(),
		survey: machine.Survey{Fee: 3000, TickSpacing: 60, Owner: fixtures.Admin, Foreign: !pool.Pinned() || pool.Origin != nil},
	}
	var err error
	if pool.Profile == reference.UniswapV4 {
		err = t.surveyManager()
	} else if err = t.settle(); err == nil {
		err = t.explore()
	}
	if err = cmp.Or(t.base.failure(), err); err != nil {
		return nil, fmt.Errorf("%s: %w", pool.Name, err)
	}
	return t, nil
}

// settle finds the way in which pools are to be made.
func (t *Target) settle() error {
	switch o := t.pool.Origin; {
	case o != nil && o.State != nil && o.Factory != common.Address{}:
		t.base = newBase(o.State)
		return t.findMaker(o.Factory)
	case o != nil && o.State != nil:
		t.base = newBase(o.State)
		return t.adopt()
	case t.pool.Runtime != nil:
		return t.findHome()
	case t.pool.Factory != nil:
		return nil
	case o != nil && o.Build != nil:
		return t.assemble()
	}
	return t.tryAlone()
}

// Survey returns what was learnt of the pool. It is not for other programs.
func (t *Target) Survey() *machine.Survey { return &t.survey }

// Unrun returns the source lines of the pool of which no instruction ran, where its artifact tells them.
// It is not for other programs.
func (t *Target) Unrun(ran func(pc int) bool) []build.Unrun {
	if !t.isBuilt(t.runtime.Bytes) {
		return nil
	}
	return t.pool.Origin.Contract.Unrun(ran)
}

// Hash returns the hash of the pool's code, and of the code around it if that is the fork's too.
func (t *Target) Hash() common.Hash { return t.hash }

// Pool returns the code that the target was made from.
func (t *Target) Pool() *contracts.Pool { return t.pool }

// Runtime returns the code that runs once the pool is deployed: for a proxy, what it delegates to.
func (t *Target) Runtime() []byte { return t.runtime.Bytes }

// ReadsByGetter names the getters whose place in storage could not be
// verified. The lockstep calls them instead, which is slower but no weaker.
func (t *Target) ReadsByGetter() (names []string) {
	for getter, shape := range t.layout {
		if shape == nil && t.pool.Profile != reference.UniswapV4 {
			names = append(names, machine.Getter(getter).String())
		}
	}
	return names
}
