package report

import (
	"fmt"
	"slices"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/internal/number"
)

// Worst is the largest error of a simulator's finding, by its share of the right amount.
type Worst struct {
	Field string `json:"field"`
	// Wei is the size of the error, and Units the same in whole tokens if their decimals are known.
	Wei         string  `json:"wei"`
	Units       string  `json:"units,omitempty"`
	Token       string  `json:"token"`
	BasisPoints float64 `json:"basisPoints"`
	// Gains is who is better off by the simulator's answer: "trader", "provider" or "pool".
	Gains string `json:"gains"`

	Pool       string `json:"pool,omitempty"`
	Op         string `json:"op"`
	Reproducer string `json:"reproducer"`
	Command    string `json:"command,omitempty"`
}

func (w *Worst) share() float64 {
	if w == nil {
		return 0
	}
	return w.BasisPoints
}

// String returns the error, and then its case, on lines of their own.
func (w *Worst) String() string {
	if w == nil {
		return ""
	}
	size := w.Wei + " wei of " + w.Token
	if w.Units != "" {
		size = w.Units + " " + w.Token
	}
	share := fmt.Sprintf("%.3g", w.BasisPoints)
	if w.BasisPoints >= 100 && w.BasisPoints < 1e9 {
		share = number.Count(int(w.BasisPoints))
	}
	text := fmt.Sprintf("%s is off by %s, or %s basis points, in the %s's favour\n%s", w.Field, size, share, w.Gains, w.Op)
	if w.Pool != "" {
		text += ", on " + w.Pool
	}
	return text + "\n" + w.Reproducer
}

// IsOrdinary reports whether a simulator's fault shows on ordinary ops.
func (f *Finding) IsOrdinary() bool { return f.Ordinary != nil && *f.Ordinary }

// matters says whether a finding shows on ordinary ops, if that is known.
func (f *Finding) matters() string {
	switch {
	case f.Ordinary == nil:
		return ""
	case *f.Ordinary:
		return "yes: it shows on ordinary ops"
	}
	return "no: none of the ordinary ops showed it"
}

// markOrdinary tells a simulator's findings that no ordinary op showed them, if
// some were compared. It returns what the summary of a failure says of that.
func (r *Report) markOrdinary() string {
	if r.Simulator == nil || !slices.ContainsFunc(r.Simulator.each(), func(s *Simulator) bool { return s.Ordinary > 0 }) {
		return ""
	}
	judged, ordinary := 0, 0
	for i := range r.Findings {
		if f := &r.Findings[i]; f.Source == lockstep.Simulator {
			if judged, f.Ordinary = judged+1, new(f.IsOrdinary()); f.IsOrdinary() {
				ordinary++
			}
		}
	}
	switch {
	case judged == 0:
		return ""
	case ordinary == 0:
		return ", none on ordinary ops"
	}
	return ", " + number.Count(ordinary) + " on ordinary ops"
}
