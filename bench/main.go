// Command bench measures the lockstep beside a Foundry invariant test, the
// bare EVM, the simulated backend and the reference, all on in-range swaps over
// one full-range pool. Run it from the checkout, on an idle machine:
//
//	npm ci --prefix .ci && go run ./bench
//
// With -profile it writes the profile by which releases are optimized instead.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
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
	profile := flag.Bool("profile", false, "write "+profilePath+", and measure nothing")
	flag.Parse()
	if err := run(context.Background(), max(*rounds, 1), *profile); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, rounds int, profile bool) error {
	code, noPool := contracts.Store{}.Pool(ctx, reference.Uniswap)
	manager, noManager := contracts.Store{}.Pool(ctx, reference.UniswapV4)
	if err := cmp.Or(noPool, noManager); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "diffharness-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	gates, err := workloads(dir, code)
	if err != nil {
		return err
	}
	if profile {
		return writeProfile(ctx, gates)
	}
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
		oneV4     = &measurement{name: "v4: lockstep, one worker", take: func() (float64, error) { return binary.lockstep(fullRangeV4(), 1) }}
		foundryV4 = &measurement{name: "v4: Foundry invariant test", take: func() (float64, error) { return foundryRate(dir, manager) }}
		quote     = &measurement{name: "one quote", take: func() (float64, error) { return binary.quotes(1) }}
		quotes    = &measurement{name: "80 quotes", take: func() (float64, error) { return binary.quotes(80) }}
	)
	all := []*measurement{one, two, foundry, bare, simulated, alone, small, large, oneV4, foundryV4}
	for round := range rounds {
		for _, m := range append(all, quote, quotes) {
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
	fmt.Fprintf(w, "one worker to Foundry\t%.2f\tat least 3\n", one.median()/foundry.median())
	fmt.Fprintf(w, "two workers to Foundry\t%.2f\tat least 5.5\n", two.median()/foundry.median())
	fmt.Fprintf(w, "two workers to one\t%.2f\tat least 1.8\n", two.median()/one.median())
	fmt.Fprintf(w, "v4: one worker to Foundry\t%.2f\tat least 2\n", oneV4.median()/foundryV4.median())
	fmt.Fprintf(w, "time for 80 lone quotes to one\t%.2f\tat most 3\n", quotes.median()/quote.median())
	fmt.Fprintf(w, "reference to bare EVM\t%.1f, with %.0f allocations\tat least 50, with none\n", alone.median()/bare.median(), allocations)
	fmt.Fprintf(w, "time for an op, 14,000 ticks to 1,400\t%.2f\tat most 1.3\n", small.median()/large.median())
	fmt.Fprint(w, "\nDefault run\tops\tseconds\tpeak memory, under 300 MB\n")
	names, commands := []string{"one pool"}, [][]string{nil}
	for _, gate := range gates {
		names, commands = append(names, "gate, "+gate.name), append(commands, gate.args())
	}
	for i, args := range commands {
		r, err := binary.run(args...)
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "%s\t%s\t%.1f\t%.0f MB\n", names[i], number.Count(int(r.Transitions)), r.Seconds, r.peak/1e6)
	}
	return w.Flush()
}
