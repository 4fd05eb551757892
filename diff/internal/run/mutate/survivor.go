package mutate

import (
	"bytes"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/run/coverage"
	"github.com/diffharness/diffharness/internal/machine"
)

// What is known of why a mutant survived. Each is an observation of the ops
// that were run, not a proof for all.
const (
	NeverRuns = "the instruction never ran"
	Renamed   = "it renames a callback, which the gate accepts"
	Masked    = "same path and same memory: the value is the same, masked or overwritten"
	Scratch   = "same path: only scratch memory differs"
	Detour    = "another path to the same results"
	Rare      = "the instruction ran too seldom to tell more"
)

// Reasons lists them, from the least to the most suspect.
var Reasons = []string{NeverRuns, Renamed, Masked, Scratch, Detour, Rare}

// Footprint is a digest of how some code ran.
type Footprint struct {
	Coverage     coverage.Map
	path, memory uint64
}

// Probe returns a function that records a run of code.
func (f *Footprint) Probe(code []byte) func(pc int, stack []machine.Word) {
	const mstore, prime = 0x52, 0x100000001b3
	f.Coverage = make(coverage.Map, len(code))
	cover := f.Coverage.Probe(code)
	return func(pc int, stack []machine.Word) {
		cover(pc, stack)
		f.path = (f.path ^ uint64(pc)) * prime
		if pc < len(code) && code[pc] == mstore && len(stack) >= 2 {
			for _, w := range stack[len(stack)-2:] {
				for _, limb := range w {
					f.memory = (f.memory ^ f.memory>>31 ^ limb) * prime
				}
			}
		}
	}
}

var callbacks = []string{
	"uniswapV3SwapCallback(int256,int256,bytes)", "uniswapV3MintCallback(uint256,uint256,bytes)", "uniswapV3FlashCallback(uint256,uint256,bytes)",
	"pancakeV3SwapCallback(int256,int256,bytes)", "pancakeV3MintCallback(uint256,uint256,bytes)", "pancakeV3FlashCallback(uint256,uint256,bytes)",
}

// Explain gives the reason for a survivor, from its footprint and the
// original's on the same ops.
func (m Mutant) Explain(original, mutant *Footprint) string {
	switch {
	case !original.Coverage.Ran(m.PC):
		return Rare
	case original.path != mutant.path:
		return Detour
	case original.memory == mutant.memory:
		return Masked
	case slices.ContainsFunc(callbacks, func(signature string) bool { return bytes.Equal(m.was[1:], machine.Selector(signature)) }):
		return Renamed
	}
	return Scratch
}
