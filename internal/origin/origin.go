// Package origin is where a fork's pools come from, when that is more than one contract's code.
package origin

import (
	"fmt"
	"os"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/internal/accounts"
	"github.com/diffharness/diffharness/internal/build"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// Origin has a build, a state, or both. With both, the build only gives names and source lines.
type Origin struct {
	// Contract is the pool, among the contracts of Build.
	Build    *build.Build
	Contract *build.Contract

	// State has a Factory to make pools with. If that is zero, it has the pool itself.
	State   *accounts.Recorder
	Factory common.Address

	// Hook is set if the pool is Uniswap's v4 manager, and all else here is about a hook.
	Hook *Hook

	// Notes are for the report.
	Notes []string
}

// Hook is how a v4 hook is to be put on the manager.
type Hook struct {
	// Name tells a reader where it is from.
	Name string
	// Address is its place in the State. Without one, the Contract is constructed from Arguments,
	// at an address that has Bits or, if that is nil, the permissions that it declares.
	Address   reference.Address
	Bits      *machine.Bits
	Arguments []byte
	// Given tells a reader the arguments.
	Given string

	// Tokens are the addresses that the harness's tokens are to have, and Data goes with each op.
	Tokens [machine.Ether]reference.Address
	Data   []byte
	// Pools are those to offer it.
	Pools []machine.HookPool
}

// Of returns the origin of a contract in the build at a path, and what to call it. It refuses a
// folder whose build is older than its sources; for an artifact that is named itself, that is a note.
func Of(path string, b *build.Build, c *build.Contract) (o *Origin, name string, err error) {
	if o, name = (&Origin{Build: b, Contract: c}), path; b.Named == nil {
		name = strings.TrimSuffix(c.Name+" in "+path, " in .")
	}
	if b.Note != "" {
		o.Notes = append(o.Notes, b.Note)
	}
	if changed := c.Stale(); len(changed) > 0 {
		stale := fmt.Sprintf("%s has changed since %s was built", changed[0], c.Name)
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			return nil, "", fmt.Errorf("%s: %s: build it again, or name the artifact itself", path, stale)
		}
		o.Notes = append(o.Notes, stale+", so what was checked is not the present source.")
	}
	return o, name, nil
}
