package build

import (
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/core/vm"
)

// place is where in the sources an instruction comes from.
type place struct{ pc, source, start, length int }

// places reads a source map. It has an entry for each instruction, and none
// for the data after them. It returns nil if the map is not one of this code.
func places(sourceMap string, code []byte) (all []place) {
	if sourceMap == "" {
		return nil
	}
	p := place{source: -1}
	for entry := range strings.SplitSeq(sourceMap, ";") {
		if p.pc >= len(code) {
			return nil
		}
		// A field that is left out is as in the entry before.
		for _, field := range []*int{&p.start, &p.length, &p.source} {
			var text string
			if text, entry, _ = strings.Cut(entry, ":"); text != "" {
				value, err := strconv.ParseInt(text, 10, 32)
				if err != nil {
					return nil
				}
				*field = int(value)
			}
		}
		op := vm.OpCode(code[p.pc])
		if p.source >= 0 && p.start >= 0 && p.length >= 0 && op != vm.INVALID {
			all = append(all, p)
		}
		if p.pc++; op.IsPush() {
			p.pc += int(op - vm.PUSH0)
		}
	}
	return all
}
