// Package testpool gives tests the canonical pools, and faulty copies of them.
package testpool

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/core/vm/program"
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
	// FreeSwap takes any payment for a swap of token0.
	FreeSwap = Patch{4778, []byte{0x19}}
	// ObservationsStopAt4096 makes the getter fail from that slot on.
	ObservationsStopAt4096 = Patch{5339, []byte{0x10, 0x00}}
)

// BurnWrites makes burn first set an entry of the mapping at a slot, from code that is otherwise dead.
func BurnWrites(mapping int) []Patch {
	const dead, room, dispatch, burn = 11140, 103, 182, 0x073c
	p, _ := program.New().Jumpdest()
	p.Push(0x77).Push(0).Op(vm.MSTORE).Push(mapping).Push(32).Op(vm.MSTORE)
	p.Push(1).Push(64).Push(0).Op(vm.KECCAK256, vm.SSTORE).Jump(burn)
	return []Patch{{dispatch, []byte{dead >> 8, dead & 0xff}}, {dead, append(p.Bytes(), make([]byte, room-p.Size())...)}}
}

// RevertsHalt turns each revert without a reason into an invalid instruction.
func RevertsHalt(tb testing.TB) (patches []Patch) {
	tb.Helper()
	code := Target(tb, reference.Uniswap).Runtime()
	for pc := range code {
		if bytes.HasPrefix(code[pc:], []byte{byte(vm.PUSH1), 0, byte(vm.DUP1), byte(vm.REVERT)}) {
			patches = append(patches, Patch{pc + 3, []byte{byte(vm.INVALID)}})
		}
	}
	return patches
}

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
