// Package testpool gives tests the canonical pools, and faulty copies of them.
package testpool

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// Code returns a family's canonical pool, as the binary would find it.
func Code(tb testing.TB, profile reference.Profile) *contracts.Pool {
	tb.Helper()
	code, err := contracts.Store{}.Pool(tb.Context(), profile)
	require.NoError(tb, err)
	return code
}

// Target returns a family's canonical pool, ready to deploy.
func Target(tb testing.TB, profile reference.Profile) *evmharness.Target {
	tb.Helper()
	target, err := evmharness.NewTarget(Code(tb, profile))
	require.NoError(tb, err)
	return target
}

// Patch is bytes to write at a program counter of Uniswap's runtime code.
type Patch struct {
	PC    int
	Bytes []byte
}

// Faults of one instruction each, by their place in the pinned code.
var (
	// NeverRoundsUp makes the 512-bit division round down where it should round up.
	NeverRoundsUp = Patch{16859, []byte{0x00}}
	// CollectWithoutLock lets a token re-enter during collect.
	CollectWithoutLock = Patch{7632, []byte{0x00}}
	// GrowLoopsForEver never advances the loop that reserves observations.
	GrowLoopsForEver = Patch{16201, []byte{0x00}}
	// ObservationsStopAt4096 makes the getter fail from that slot on.
	ObservationsStopAt4096 = Patch{5339, []byte{0x10, 0x00}}
)

// Patched writes Uniswap's pool with patches as a hex file, and returns its path.
func Patched(tb testing.TB, patches ...Patch) string {
	tb.Helper()
	target := Target(tb, reference.Uniswap)
	creation := slices.Clone(target.Pool().Creation)
	offset := bytes.Index(creation, target.Runtime()[:400])
	require.Positive(tb, offset)
	for _, p := range patches {
		copy(creation[offset+p.PC:], p.Bytes)
	}
	return Write(tb, "pool.hex", hex.EncodeToString(creation))
}

// Write saves text in a folder of the test's, and returns its path.
func Write(tb testing.TB, name, text string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	require.NoError(tb, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Parse reads a pool file from text.
func Parse(tb testing.TB, text string) *fixtures.Pool {
	tb.Helper()
	pools, err := fixtures.Parse("test", []byte(text), nil)
	require.NoError(tb, err)
	return pools[0]
}
