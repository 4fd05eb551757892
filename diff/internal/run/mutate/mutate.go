// Package mutate changes one instruction of a pool at a time, and tells how a
// mutant that behaves like the original differs from it inside.
package mutate

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/run/coverage"
)

// Mutant is one instruction of the runtime code, replaced by one of the same length.
type Mutant struct {
	PC     int
	Change string

	was, is []byte
}

var opcodes = map[string]byte{
	"ADD": 0x01, "SUB": 0x03, "DIV": 0x04, "SDIV": 0x05, "MOD": 0x06, "SMOD": 0x07, "SIGNEXTEND": 0x0b,
	"LT": 0x10, "GT": 0x11, "SLT": 0x12, "SGT": 0x13, "EQ": 0x14, "ISZERO": 0x15, "NOT": 0x19, "SHR": 0x1c, "SAR": 0x1d,
	"POP": 0x50, "JUMPDEST": coverage.JumpDest,
}

// replacements keep the stack's shape. JUMPDEST does nothing, and POP in place
// of SIGNEXTEND leaves the value as it is.
var replacements = [][2]string{
	{"LT", "GT"}, {"GT", "LT"}, {"SLT", "SGT"}, {"SGT", "SLT"}, {"EQ", "LT"}, {"EQ", "GT"},
	{"ADD", "SUB"}, {"SUB", "ADD"},
	{"LT", "SLT"}, {"GT", "SGT"}, {"SLT", "LT"}, {"SGT", "GT"}, {"DIV", "SDIV"}, {"SDIV", "DIV"}, {"MOD", "SMOD"}, {"SMOD", "MOD"},
	{"SHR", "SAR"}, {"SAR", "SHR"}, {"SIGNEXTEND", "POP"},
	{"ISZERO", "JUMPDEST"}, {"NOT", "JUMPDEST"},
}

// Original is a pool whose runtime code has been found within its creation code.
type Original struct {
	pool    *contracts.Pool
	runtime []byte
	offset  int
}

// New finds the runtime code, in which the constructor has filled the immutables, in the pool's own.
func New(pool *contracts.Pool, runtime []byte) (*Original, error) {
	for offset := 0; offset+len(runtime) <= len(pool.Creation); offset++ {
		template := pool.Creation[offset:]
		i := 0
		for i < len(runtime) && (template[i] == runtime[i] || template[i] == 0) {
			i++
		}
		if i == len(runtime) && template[0] == runtime[0] {
			return &Original{pool, runtime, offset}, nil
		}
	}
	return nil, errors.New("the pool's runtime code is not part of its creation code, so it cannot be mutated")
}

// Mutants returns every mutant, in the order of the code. A constant is raised
// by one and, if longer than a byte, lowered by one too; jump targets and
// immutables are left alone.
func (o *Original) Mutants() (all []Mutant) {
	targets := map[int]bool{}
	for in := range coverage.Instructions(o.runtime) {
		targets[in.PC] = in.Op == coverage.JumpDest
	}
	for in := range coverage.Instructions(o.runtime) {
		for _, r := range replacements {
			if opcodes[r[0]] == in.Op {
				all = append(all, Mutant{in.PC, r[0] + " → " + r[1], []byte{in.Op}, []byte{opcodes[r[1]]}})
			}
		}
		value := new(big.Int).SetBytes(in.Data)
		immutable := !bytes.HasPrefix(o.pool.Creation[o.offset+in.PC+1:], in.Data)
		if len(in.Data) == 0 || immutable || len(in.Data) == 2 && targets[int(value.Int64())] {
			continue
		}
		for _, by := range []int64{1, -1}[:min(len(in.Data), 2)] {
			changed := new(big.Int).Add(value, big.NewInt(by))
			changed.Mod(changed, new(big.Int).Lsh(big.NewInt(1), uint(8*len(in.Data))))
			all = append(all, Mutant{in.PC, fmt.Sprintf("PUSH %#x %+d", value, by),
				append([]byte{in.Op}, in.Data...), append([]byte{in.Op}, changed.FillBytes(make([]byte, len(in.Data)))...)})
		}
	}
	return all
}

// Apply returns the pool with one instruction changed.
func (o *Original) Apply(m Mutant) *contracts.Pool {
	creation := slices.Clone(o.pool.Creation)
	copy(creation[o.offset+m.PC:], m.is)
	return &contracts.Pool{Name: fmt.Sprintf("%s with %s at %d", o.pool.Name, m.Change, m.PC), Profile: o.pool.Profile, Creation: creation}
}

// FileName returns a name for the mutant's hex file.
func (m Mutant) FileName() string {
	return fmt.Sprintf("mutant-%d-%02x%02x.hex", m.PC, m.is[0], m.is[len(m.is)-1])
}

// Unchanged returns the pool as Apply would with no change, and so deployed in the same way.
func (o *Original) Unchanged() *contracts.Pool { return o.Apply(Mutant{}) }
