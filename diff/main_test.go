package diff

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
)

// The test binary doubles as an adapter, and as a run to be killed.
func TestMain(m *testing.M) {
	switch {
	case len(os.Args) == 3 && os.Args[1] == "adapter":
		serveAdapter(os.Args[2])
	case len(os.Args) == 5 && os.Args[1] == "replay":
		replayUntilKilled(os.Args[2], os.Args[3], os.Args[4])
	default:
		os.Exit(m.Run())
	}
}

func options(t testing.TB) Options { return Options{Seed: 1, Out: t.TempDir(), Engine: "direct"} }

// quick is a search of about a second.
var quick = Search{Steps: 6000, Depth: 1}

func text(t *testing.T, r *Report) string {
	t.Helper()
	var out strings.Builder
	require.NoError(t, r.WriteText(&out, false))
	return out.String()
}

// expect returns a function that takes a command's results and requires a verdict of them.
func expect(t *testing.T, want Verdict) func(*Report, error) *Report {
	return func(r *Report, err error) *Report {
		t.Helper()
		require.NoError(t, err)
		require.Equal(t, want, r.Verdict(), text(t, r))
		return r
	}
}

// timeless returns a report's JSON without the time that it took.
func timeless(t *testing.T, r *Report) string {
	t.Helper()
	copied := *r.r
	copied.Seconds = 0
	out, err := json.Marshal(copied)
	require.NoError(t, err)
	return string(out)
}

func load(t *testing.T, base *fixtures.Pool, paths ...string) []*fixtures.Pool {
	t.Helper()
	pools, err := fixtures.LoadFiles(paths, base)
	require.NoError(t, err)
	return pools
}
