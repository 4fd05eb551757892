package diff

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/diff/internal/result/finding"
	"github.com/diffharness/diffharness/internal/testenv"
)

// python returns the command of an example, with one piece of its folder's text replaced.
func python(t *testing.T, program, old, replacement string) string {
	t.Helper()
	dir, replaced := t.TempDir(), 0
	paths, _ := filepath.Glob("../examples/python/*.py")
	for _, path := range paths {
		source, err := os.ReadFile(path)
		require.NoError(t, err)
		replaced += strings.Count(string(source), old)
		require.NoError(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), []byte(strings.Replace(string(source), old, replacement, 1)), 0o600))
	}
	require.True(t, old == "" || replaced == 1, old)
	return finding.Command("python3", filepath.Join(dir, program))
}

// javascript returns the command of an example, with a variable that names a pinned package or their folder.
func javascript(t *testing.T, variable string, pinned []string, arguments ...string) string {
	t.Helper()
	return finding.Command(append([]string{"env", variable + "=" + testenv.Package(t, pinned...), "node"}, arguments...)...)
}

func TestTheExamples(t *testing.T) {
	const (
		wrongSwap = "simulator swap: amounts or price"
		cached    = `str(globals().setdefault("cache", {}).setdefault((str(pool), request["zeroForOne"], request["amountSpecified"]), out))`
	)
	example := func(program, old, mistake string) func(*testing.T) string {
		return func(t *testing.T) string { return python(t, program, old, mistake) }
	}
	sdk := func(version string, pinned ...string) func(*testing.T) string {
		return func(t *testing.T) string {
			return javascript(t, strings.ToUpper(version)+"_SDK", pinned, "../examples/"+version+"-sdk/adapter.js")
		}
	}
	library := func(name string) func(*testing.T) string {
		return func(t *testing.T) string {
			testenv.Package(t, name)
			return javascript(t, "NODE_PATH", nil, "../examples/libraries/adapter.js", name)
		}
	}
	all, ordinary := Search{Steps: 600, Depth: None}, Search{Steps: 240, Ordinary: true}
	for name, test := range map[string]struct {
		command func(*testing.T) string
		search  Search
		options Options
		kinds   []string
	}{
		"the quoter":     {example("adapter.py", "", ""), all, Options{}, nil},
		"the backtester": {example("backtester.py", "", ""), all, Options{}, nil},
		"the functions":  {example("functions.py", "", ""), all, Options{}, nil},
		"a quoter that drops ticks whose net is zero": {
			example("adapter.py", `in pool["ticks"]}`, `in pool["ticks"] if int(t["liquidityNet"])}`), ordinary, Options{},
			[]string{wrongSwap + " (crossed a tick whose net liquidity is zero)"},
		},
		"a cache that forgets the limit": {example("adapter.py", "str(out)", cached), ordinary, Options{}, []string{wrongSwap + " (is right when asked alone)"}},
		"a mint with the wrong sign on its upper tick": {
			example("backtester.py", "(upper, -delta)", "(upper, delta)"), ordinary, Options{}, []string{wrongSwap + " (crossed an initialized tick)"},
		},
		"fee growth that does not wrap": {
			example("functions.py", "(inside - last) % WORD", "(inside - last)"), Search{Steps: 1500}, Options{Contracts: "uniswap"}, []string{"simulator positionFees: result"},
		},
		"amounts that are never rounded up": {
			example("functions.py", "ceil_div if round_up else ", ""), ordinary, Options{Contracts: "uniswap-v4"}, []string{"simulator positionAmounts: result"},
		},
		"v3-sdk 3.31.5": {sdk("v3", "v3-sdk-3.31.5"), all, Options{}, nil},
		"v3-sdk 3.7.1":  {sdk("v3", "v3-sdk-3.7.1"), all, Options{}, []string{wrongSwap + " (passed the edge of a bitmap word)", "simulator swap: tick"}},
		"v4-sdk":        {sdk("v4", "@uniswap", "v4-sdk"), Search{Steps: 30, Ordinary: true}, Options{}, []string{wrongSwap + " (paid a protocol fee)"}},
		"Algebra":       {library("@cryptoalgebra/integral-sdk"), ordinary, Options{}, []string{wrongSwap + " (passed the edge of a bitmap word)"}},
		"tines":         {library("@sushiswap/tines"), ordinary, Options{Tolerance: "100wei,1bps"}, []string{wrongSwap + " (crossed an initialized tick)"}},
		"PancakeSwap":   {library("@pancakeswap/v3-sdk"), ordinary, Options{}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := test.options
			// One worker starts the fewest processes, and the first is slow to start on a busy machine.
			o.Adapter, o.AdapterTimeout, o.Workers, o.Seed, o.Engine, o.Out = test.command(t), time.Minute, 1, 1, "direct", t.TempDir()
			r, err := Gate(t.Context(), Suite{Search: test.search, NoCases: true}, o)
			require.NoError(t, err)
			require.NotEqual(t, Inconclusive, r.Verdict(), r.r.Summary)
			require.ElementsMatch(t, test.kinds, kinds(r))
			for _, f := range r.r.Findings {
				require.NotEmpty(t, f.Command)
				require.True(t, f.Length == 1 || !strings.HasPrefix(f.Kind, wrongSwap), f.Ops)
			}
		})
	}
}
