// Package origin is where a fork's pools come from, when that is more than one contract's code.
package origin

import (
	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/internal/accounts"
	"github.com/diffharness/diffharness/internal/build"
)

// Origin has a build, a state, or both. With both, the build only gives names and source lines.
type Origin struct {
	// Contract is the pool, among the contracts of Build.
	Build    *build.Build
	Contract *build.Contract

	// State has a Factory to make pools with. If that is zero, it has the pool itself.
	State   *accounts.Recorder
	Factory common.Address

	// Notes are for the report.
	Notes []string
}
