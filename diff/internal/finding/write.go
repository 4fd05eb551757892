package finding

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/foundry"
	"github.com/diffharness/diffharness/diff/internal/lockstep"
	"github.com/diffharness/diffharness/diff/internal/report"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/number"
)

// Writer saves what reproduces a failure.
type Writer struct {
	// Dir is the folder for reproducers.
	Dir string
	// Flags are those that `diffharness run` needs to meet the same failure.
	Flags   []string
	Target  *evmharness.Target
	Lenient lockstep.Leniency
}

// The most of a reproducer that a finding shows.
const maxOpsShown, maxPositionsShown = 12, 4

// Write saves a pool file and, for a fault of the bytecode, a Foundry test. The
// finding is whole but for their paths even if there is an error.
func (w *Writer) Write(f *lockstep.Failure) (report.Finding, error) {
	finding := Describe(f)
	file := *f.Scenario
	file.Profile, file.Note = w.Target.Pool().Profile, "Reproduces: "+finding.Message
	text := file.Marshal()
	name := fmt.Sprintf("%s-%.4x", slug(f.Topic), sha256.Sum256(text))
	path := filepath.Join(w.Dir, name+".json")
	if err := file.Save(path); err != nil {
		return finding, err
	}
	words := append([]string{"diffharness", "run", operand(path)}, w.Flags...)

	var err error
	if pool := w.Target.Pool(); pool.Runtime != nil && !slices.Contains(words, "--contracts") {
		// The code came from a node, whose URL may not be shown.
		words = append(words, "--contracts", filepath.Join(w.Dir, "code", pool.Address.String()+".json"))
		err = pool.SaveDeployed(words[len(words)-1])
	} else if f.Source == lockstep.Bytecode && pool.Creation != nil {
		finding.Foundry, err = foundry.Write(filepath.Join(w.Dir, "foundry"), name, w.Target, f, w.Lenient)
	}
	finding.Reproducer, finding.Command = path, Command(words...)
	return finding, err
}

// Describe puts a failure in words.
func Describe(f *lockstep.Failure) report.Finding {
	scenario := f.Scenario
	finding := report.Finding{
		Message: f.String(), Kind: f.Kind(), Source: f.Source, Count: 1, Hint: f.Traits.Hint(), Detail: f.Detail,
		Start: describeStart(scenario), Length: len(scenario.Steps), Tokens: report.TokensOf(scenario), Rows: f.Rows,
	}
	for _, step := range scenario.Steps[max(finding.Length-maxOpsShown, 0):] {
		finding.Ops = append(finding.Ops, fixtures.Describe(&step.Op))
	}
	if finding.Place = f.Place; f.Place != nil {
		finding.Message = f.Place.String() + ": " + finding.Message
	} else if !f.Audited && finding.Length > 0 {
		finding.Message = fmt.Sprintf("op %d (%s): %s", finding.Length, finding.Ops[len(finding.Ops)-1], finding.Message)
	}
	if f.Source == lockstep.Expectation {
		finding.Message = scenario.Source + ": " + finding.Message
		finding.Start = append([]string{cmp.Or(scenario.Source, scenario.Name)}, finding.Start...)
	}
	return finding
}

func describeStart(p *fixtures.Pool) []string {
	tier := fmt.Sprintf("fee=%d tickSpacing=%d", p.Fee, p.TickSpacing)
	switch {
	case p.History != nil:
		return []string{fmt.Sprintf("%s sqrtPriceX96=%v tick=%d, with %s and a past: see the file",
			tier, &p.History.State.SqrtPriceX96, p.History.State.Tick, number.Plural(len(p.History.Ticks), "tick"))}
	case p.SqrtPriceX96.IsZero():
		return []string{tier + ", not initialized"}
	}
	lines := []string{fmt.Sprintf("%s sqrtPriceX96=%v", tier, &p.SqrtPriceX96)}
	if len(p.Positions) > maxPositionsShown {
		return append(lines, number.Plural(len(p.Positions), "position"))
	}
	for _, position := range p.Positions {
		lines = append(lines, fmt.Sprintf("position [%d, %d) liquidity=%v", position.TickLower, position.TickUpper, &position.Liquidity))
	}
	return lines
}

var notInSlug, needsQuotes = regexp.MustCompile(`[^A-Za-z0-9]+`), regexp.MustCompile(`^$|[^\w@%+=:,./-]`)

func slug(text string) string {
	return fmt.Sprintf("%.50s", strings.Trim(notInSlug.ReplaceAllString(text, "-"), "-"))
}

// operand keeps a path from being taken for a flag.
func operand(path string) string {
	if strings.HasPrefix(path, "-") {
		return "./" + path
	}
	return path
}

// Command returns words as a line that a POSIX shell splits into the same words.
func Command(words ...string) string {
	for i, word := range words {
		if needsQuotes.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}
