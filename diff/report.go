package diff

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/evmharness/node"
)

// Verdict is a run's answer.
type Verdict string

// The verdicts.
const (
	// Pass: all that was set out to be compared was, and it agreed.
	Pass = Verdict(verdict.Pass)
	// Fail: a divergence or a broken property.
	Fail = Verdict(verdict.Fail)
	// Inconclusive: nothing diverged, but something that was asked for was not checked.
	Inconclusive = Verdict(verdict.Inconclusive)
)

// Report is the result of a command.
type Report struct{ r *report.Report }

// Finding is one kind of divergence.
type Finding struct {
	Message string
	// Reproducer is the path of a pool file that [Run] replays, if there is one.
	Reproducer string
	// Allow is its name for Options.Allow, if it is a difference that may be intended.
	Allow string
	// Ordinary is set if it is a simulator's, and shows on pools and trades like real ones.
	Ordinary bool
}

// Verdict returns the run's answer.
func (r *Report) Verdict() Verdict { return Verdict(r.r.Verdict) }

// Findings returns the findings, what matters most first.
func (r *Report) Findings() []Finding {
	findings := make([]Finding, len(r.r.Findings))
	for i, f := range r.r.Findings {
		findings[i] = Finding{f.Message, f.Reproducer, f.Allow, f.IsOrdinary()}
	}
	return findings
}

// Note adds a line for the report's reader.
func (r *Report) Note(note string) { r.r.Note(note) }

// SetVerbose chooses whether the text shows all that the page does, such as the swaps that refute the paper.
func (r *Report) SetVerbose(verbose bool) { r.r.Verbose = verbose }

// WriteText writes the report for a reader, with or without a terminal's colours.
func (r *Report) WriteText(w io.Writer, colour bool) error { return r.r.WriteText(w, colour) }

// WriteJSON writes the report as one object, which has every figure.
func (r *Report) WriteJSON(w io.Writer) error { return r.r.WriteJSON(w) }

// WriteJUnit writes the report as JUnit XML.
func (r *Report) WriteJUnit(w io.Writer) error { return r.r.WriteJUnit(w) }

// WriteMarkdown writes the report as a GitHub job summary.
func (r *Report) WriteMarkdown(w io.Writer) error { return r.r.WriteMarkdown(w) }

// WriteHTML writes the report as one page that needs no network.
func (r *Report) WriteHTML(w io.Writer) error { return r.r.WriteHTML(w) }

// Merge joins the JSON reports of all the shards of one run. It refuses a
// shard that is missing, repeated or from another run.
func Merge(paths []string) (*Report, error) {
	shards := make([]*report.Report, len(paths))
	for i, path := range paths {
		var err error
		if shards[i], err = report.Load(path); err != nil {
			return nil, err
		}
	}
	whole, err := report.Merge(paths, shards)
	if err != nil {
		return nil, err
	}
	return &Report{whole}, nil
}

// command times a command, and turns an error for which the input is not at
// fault into a report without a verdict.
func command(ctx context.Context, name string, run func() (*report.Report, error)) (*Report, error) {
	started := time.Now()
	r, err := run()
	if err != nil {
		r = report.New(name)
		if ctx.Err() != nil {
			r.CutShort = "interrupted before anything was compared"
		}
		for _, outside := range []error{contracts.ErrUnavailable, lockstep.ErrGuest, lockstep.ErrReach, evmharness.ErrBackend, node.ErrNode} {
			if r.CutShort == "" && errors.Is(err, outside) {
				r.CutShort = err.Error()
			}
		}
		if r.CutShort == "" {
			return nil, err
		}
		r.Conclude("")
	}
	r.Seconds = time.Since(started).Round(time.Millisecond).Seconds()
	return &Report{r}, nil
}
