// Package coverage reads EVM code as instructions, and records which of them run.
package coverage

import (
	"iter"
)

// The opcodes that shape the code.
const (
	stop         = 0x00
	Jump         = 0x56
	JumpIf       = 0x57
	JumpDest     = 0x5b
	Push1        = 0x60
	Push32       = 0x7f
	returnOp     = 0xf3
	revert       = 0xfd
	invalid      = 0xfe
	selfDestruct = 0xff
)

// Instruction is an opcode at its place in the code.
type Instruction struct {
	PC int
	Op byte
	// Data is what a PUSH pushes.
	Data []byte
}

// Instructions yields the instructions that the flow of control could reach.
// It leaves out the compiler's metadata, and whatever lies between an
// instruction that never falls through and the next JUMPDEST.
func Instructions(code []byte) iter.Seq[Instruction] {
	code = code[:len(code)-metadataSize(code)]
	return func(yield func(Instruction) bool) {
		live := true
		for pc := 0; pc < len(code); pc++ {
			in := Instruction{PC: pc, Op: code[pc]}
			if in.Op >= Push1 && in.Op <= Push32 {
				end := min(pc+2+int(in.Op-Push1), len(code))
				in.Data, pc = code[pc+1:end], end-1
			}
			if live = live || in.Op == JumpDest; live && !yield(in) {
				return
			}
			switch in.Op {
			case stop, Jump, returnOp, revert, invalid, selfDestruct:
				live = false
			}
		}
	}
}

// metadataSize returns the length of the CBOR map, and of its two-byte
// length, that solc appends.
func metadataSize(code []byte) int {
	if len(code) < 2 {
		return 0
	}
	size := int(code[len(code)-2])<<8 + int(code[len(code)-1]) + 2
	if size > len(code) || size > 200 || code[len(code)-size]&0xf0 != 0xa0 {
		return 0
	}
	return size
}
