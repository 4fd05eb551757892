package verdict

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyALedgerWithNothingLeftPasses(t *testing.T) {
	var owed Ledger
	phase := owed.Owe(Phase, "random ops", 2)
	owed.Allow(Phase, "enumeration", "--depth 0")
	decide := func(findings int, want Verdict, reason string) {
		t.Helper()
		got, summary := owed.Decide(findings)
		require.Equal(t, want, got)
		require.Equal(t, reason, summary)
	}
	phase.Done++
	decide(0, Inconclusive, "random ops: it was not run to its end")
	decide(1, Fail, "")

	owed.Merge(Ledger{{Kind: Phase, Name: "random ops", Need: 1, Done: 2}})
	decide(0, Pass, "")
	require.Len(t, owed.Unchecked(), 1)

	owed.Miss(File, "a.json", "empty")
	owed.Miss(Rows, "b.csv", "a gap")
	decide(0, Inconclusive, "b.csv: a gap (and 1 more thing not checked)")
}
