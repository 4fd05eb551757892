package finding

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/internal/atomicfile"
	"github.com/diffharness/diffharness/internal/number"
	"github.com/diffharness/diffharness/reference"
)

// Worst describes a wrong amount, and saves what reproduces it.
func (w *Writer) Worst(ctx context.Context, f *lockstep.Failure) (*report.Worst, error) {
	saved, err := w.Write(ctx, f)
	m, token := f.Miss, saved.Tokens[f.Miss.Token]
	worst := &report.Worst{
		Field: m.Field, Wei: m.Wei.String(), Token: cmp.Or(token.Symbol, fmt.Sprint("token", m.Token)), BasisPoints: m.BasisPoints, Gains: "pool",
		Pool: f.Scenario.Name, Op: saved.Ops[len(saved.Ops)-1], Reproducer: saved.Reproducer, Command: saved.Command,
	}
	if token.Symbol != "" {
		worst.Units = number.Units(m.Wei, int(token.Decimals))
	}
	if m.FavoursCaller {
		if worst.Gains = "provider"; f.Scenario.Steps[len(f.Scenario.Steps)-1].Op.Kind == reference.Swap {
			worst.Gains = "trader"
		}
	}
	return worst, err
}

// WriteCases saves some failures as they were met, as one file of pools, and returns its path.
func (w *Writer) WriteCases(failures []*lockstep.Failure) (string, error) {
	entries := make([][]byte, len(failures))
	for i, f := range failures {
		entries[i] = w.marshal(f, Describe(f).Message)
	}
	text := asList(entries)
	path := filepath.Join(w.Dir, "cases", fmt.Sprintf("%s-%.4x.json", slug(failures[0].Topic), sha256.Sum256(text)))
	return path, atomicfile.Write(path, text)
}
