// Command bench measures the lockstep beside a Foundry invariant test, the
// bare EVM, the simulated backend and the reference, all on in-range swaps over
// one full-range pool. Run it from the checkout, on an idle machine:
//
//	npm ci --prefix .ci && go run ./bench
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// measurement is one figure, taken once a round.
type measurement struct {
	name    string
	take    func() (float64, error)
	samples []float64
}

func (m *measurement) median() float64 {
	return slices.Sorted(slices.Values(m.samples))[len(m.samples)/2]
}

func main() {
	rounds := flag.Int("rounds", 3, "how often to take each figure; the median is shown")
	flag.Parse()
	if err := run(max(*rounds, 1)); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(rounds int) error {
	code, err := contracts.Store{}.Pool(context.Background(), reference.Uniswap)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "diffharness-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err := build(dir)
	if err != nil {
		return err
	}

	var allocations float64
	var (
		one       = &measurement{name: "lockstep, one worker", take: func() (float64, error) { return binary.lockstep(fullRange(), 1) }}
		two       = &measurement{name: "lockstep, two workers", take: func() (float64, error) { return binary.lockstep(fullRange(), 2) }}
		foundry   = &measurement{name: "Foundry invariant test", take: func() (float64, error) { return foundryRate(dir, code) }}
		bare      = &measurement{name: "bare EVM calls", take: func() (float64, error) { return bytecodeRate(code, false) }}
		simulated = &measurement{name: "simulated backend", take: func() (float64, error) { return bytecodeRate(code, true) }}
		alone     = &measurement{name: "reference alone", take: func() (float64, error) { return referenceRate(&allocations) }}
		small     = &measurement{name: "lockstep, 1,400 ticks", take: func() (float64, error) { return binary.lockstep(ladder(1400), 1) }}
		large     = &measurement{name: "lockstep, 14,000 ticks", take: func() (float64, error) { return binary.lockstep(ladder(14000), 1) }}
	)
	all := []*measurement{one, two, foundry, bare, simulated, alone, small, large}
	for round := range rounds {
		for _, m := range all {
			fmt.Fprintf(os.Stderr, "round %d: %s\n", round+1, m.name)
			sample, err := m.take()
			if err != nil {
				return fmt.Errorf("%s: %w", m.name, err)
			}
			m.samples = append(m.samples, sample)
		}
	}

	w := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s, %s/%s, %d cores; median of %d\n\nSwaps a second\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), rounds)
	for _, m := range all {
		fmt.Fprintf(w, "%s\t%s\n", m.name, number.Count(int(m.median())))
	}
	fmt.Fprint(w, "\nRatio\tmeasured\ttarget\n")
	fmt.Fprintf(w, "one worker to Foundry\t%.2f\tat least 2\n", one.median()/foundry.median())
	fmt.Fprintf(w, "two workers to Foundry\t%.2f\tat least 3.5\n", two.median()/foundry.median())
	fmt.Fprintf(w, "two workers to one\t%.2f\tat least 1.8\n", two.median()/one.median())
	fmt.Fprintf(w, "reference to bare EVM\t%.1f, with %.0f allocations\tat least 50, with none\n", alone.median()/bare.median(), allocations)
	fmt.Fprintf(w, "time for an op, 14,000 ticks to 1,400\t%.2f\tat most 1.3\n\nPeak memory, under 300 MB\n", small.median()/large.median())
	for _, args := range [][]string{{"--steps", "60000"}, {"--steps", "600000"}, {"gate"}} {
		r, err := binary.run(args...)
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "diffharness %s\t%.0f MB\n", strings.Join(args, " "), r.peak/1e6)
	}
	return w.Flush()
}
