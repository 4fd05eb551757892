package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/diffharness/diffharness/diff"
)

// progress shows how far a run is: as a bar on a terminal, and elsewhere as a
// line now and then, so that a CI job is seen to be alive.
type progress struct{ bar *progressbar.ProgressBar }

const (
	barSteps   = 1000
	quietSpell = time.Minute
)

// track returns the function that a run reports its progress to.
func (a *app) track(what string) func(done float64) {
	if !isTerminal(a.stderr) {
		last := time.Now()
		return func(done float64) {
			if time.Since(last) >= quietSpell {
				last = time.Now()
				fmt.Fprintf(a.stderr, "%s: %.0f%%\n", what, 100*done)
			}
		}
	}
	bar := progressbar.NewOptions(barSteps+1, progressbar.OptionSetWriter(a.stderr), progressbar.OptionSetDescription(what),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true), progressbar.OptionSetWidth(30))
	a.progress = &progress{bar}
	return func(done float64) { _ = bar.Set(int(done * barSteps)) }
}

// announce shows a finding while the run goes on.
func (a *app) announce(f diff.Finding) {
	if p := a.progress; p != nil {
		_ = p.bar.Clear() // It is drawn again with the next step.
	}
	fmt.Fprintln(a.stderr, "found:", strings.ReplaceAll(printable(f.Message), "\n", " "))
}

// stop takes the bar off the screen, if there is one.
func (p *progress) stop() {
	if p != nil && p.bar != nil {
		_ = p.bar.Clear()
		p.bar = nil
	}
}
