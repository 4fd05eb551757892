package explore

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/reference"
)

// recorder counts the fresh visits of each sequence.
type recorder struct {
	depth, deepest int
	seen           map[string]int
}

func (*recorder) Pool() *reference.Pool { return nil }
func (r *recorder) Push()               { r.depth++; r.deepest = max(r.deepest, r.depth) }
func (r *recorder) Pop()                { r.depth-- }

func (r *recorder) Visit(path []reference.Op, fresh bool) (bool, error) {
	name := ""
	for i := range path {
		name += fmt.Sprint(path[i].Seconds, " ")
	}
	if fresh {
		r.seen[name]++
	}
	return true, nil
}

func TestBranchesCoverEverySequenceExactlyOnce(t *testing.T) {
	for _, shape := range []struct{ size, depth, want int }{{1, 5, 5}, {3, 1, 3}, {4, 8, 87380}, {50, 2, 2550}, {5, 0, 0}} {
		var letters listed
		for i := range shape.size {
			letters = append(letters, reference.Op{Seconds: uint32(i)})
		}
		tree, r, planned := Tree{letters, shape.depth}, &recorder{seen: map[string]int{}}, uint64(0)
		for branch := range tree.Branches() {
			require.NoError(t, tree.Walk(t.Context(), branch, r))
			planned += tree.SequencesIn(branch)
			require.Len(t, r.seen, int(planned))
		}
		require.Len(t, r.seen, shape.want)
		require.EqualValues(t, shape.want, tree.Sequences())
		require.Equal(t, shape.depth, r.deepest, "the states held must follow the depth")
		for name, visits := range r.seen {
			require.Equal(t, 1, visits, name)
		}
	}
}

func TestTheDerivedAlphabetBracketsTheNextTick(t *testing.T) {
	p, err := fixtures.Default().State(reference.Uniswap)
	require.NoError(t, err)
	ops := derived{}.AppendOps(nil, &p)
	require.Len(t, ops, derived{}.Size())
	for first := 0; first < len(ops); first += 5 {
		var crossed []bool
		for _, op := range ops[first : first+5] {
			_, r := p.Apply(op)
			require.NoError(t, r.Err)
			crossed = append(crossed, r.Steps[0].Stop == reference.TickCrossed)
		}
		require.Equal(t, []bool{false, false, false, true, true}, crossed)
	}
}
