package coverage

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/internal/machine"
)

// PUSH1 0x5b, JUMPI, STOP, ADD (dead), JUMPDEST, STOP, and metadata.
var code = []byte{Push1, JumpDest, JumpIf, stop, 0x01, JumpDest, stop, 0xa1, JumpDest, 0, 2}

func run(condition uint64, pcs ...int) *Summary {
	m := make(Map, len(code))
	for _, pc := range pcs {
		m.Probe(code)(pc, []machine.Word{{condition}, {5}})
	}
	return m.Summarize(code)
}

func TestSummariesCountAndMerge(t *testing.T) {
	s := run(0, 0, 2, 3)
	require.Equal(t, [4]int{3, 5, 1, 2}, [4]int{s.Instructions.Run, s.Instructions.Total, s.Branches.Run, s.Branches.Total})
	require.Equal(t, [][2]int{{5, 6}}, s.Missed)

	s.Merge(run(1, 0, 2, 5))
	require.Equal(t, [2]float64{80, 100}, [2]float64{s.Instructions.Percent(), s.Branches.Percent()})
	require.Equal(t, [][2]int{{6, 6}}, s.Missed)
}

func FuzzInstructions(f *testing.F) {
	f.Add(code)
	f.Add([]byte{Push32, 1})
	f.Fuzz(func(t *testing.T, code []byte) {
		next := 0
		for in := range Instructions(code) {
			require.GreaterOrEqual(t, in.PC, next)
			next = in.PC + 1 + len(in.Data)
		}
		require.LessOrEqual(t, next, len(code))
	})
}
