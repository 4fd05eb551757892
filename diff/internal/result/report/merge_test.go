package report

import (
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
)

func TestAShardWithoutAVerdictLeavesTheWholeWithout(t *testing.T) {
	shard := func(index int, transitions uint64, cutShort string) *Report {
		return &Report{Shard: &Shard{index, 2, "plan"}, Contracts: &Contracts{}, Transitions: transitions, CutShort: cutShort}
	}
	whole, err := Merge([]string{"a", "b"}, []*Report{shard(1, 5, ""), shard(2, 5, "interrupted")})
	require.NoError(t, err)
	require.Equal(t, [2]string{"inconclusive", "shard 2: interrupted"}, [2]string{string(whole.Verdict), whole.Summary})

	whole, err = Merge([]string{"a", "b"}, []*Report{shard(1, 5, ""), shard(2, 0, "")})
	require.NoError(t, err)
	require.Equal(t, verdict.Pass, whole.Verdict, "a shard may have had no work")
}

func FuzzParse(f *testing.F) {
	stored, err := os.ReadFile("../../../../cmd/diffharness/testdata/v1-shard-1.json")
	require.NoError(f, err)
	f.Add(stored)
	f.Add([]byte(`{"version":1,"verdict":"pass","shard":{"index":1,"count":1},"pools":[{"curve":[{},{}]}],"bounds":{"steps":1}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		r, err := parse(text)
		if err != nil {
			return
		}
		if whole, err := Merge([]string{"fuzz"}, []*Report{r}); err == nil {
			r = whole
		}
		require.NoError(t, r.WriteText(io.Discard, true))
		require.NoError(t, r.WriteJUnit(io.Discard))
	})
}
