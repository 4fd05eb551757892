package report

import (
	"fmt"
	"io"
	"math/big"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/diffharness/diffharness/diff/internal/check/bounds"
	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/verdict"
	"github.com/diffharness/diffharness/internal/number"
)

// The ANSI styles.
const bold, faint, red, green, yellow = "1", "2", "31", "32", "33"

var styles = map[string]string{bounds.Holds: green, bounds.Refuted: yellow, string(verdict.NotChecked): yellow, "same": green, "differs": yellow, "wrong": red}

type terminal struct {
	strings.Builder
	colour bool
}

// paint returns text in a style. Control characters in it, which may come from
// a file, a contract or an adapter, never reach the terminal.
func (t *terminal) paint(style, text string) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
	if !t.colour || style == "" {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

// table aligns the cells of rows, but for the last of each.
func (t *terminal) table(indent string, rows [][]string) {
	var widths []int
	for _, row := range rows {
		for i, cell := range row[:len(row)-1] {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range rows {
		line := indent
		for i, cell := range row {
			style := styles[cell]
			if strings.HasPrefix(cell, "  ") {
				style = faint
			}
			if line += t.paint(style, cell); i < len(row)-1 {
				line += strings.Repeat(" ", widths[i]+2-utf8.RuneCountInString(cell))
			}
		}
		t.WriteString(strings.TrimRight(line, " ") + "\n")
	}
}

// WriteText writes the report for a terminal. The verdict comes last, where the eye is.
func (r *Report) WriteText(w io.Writer, colour bool) error {
	t := &terminal{colour: colour}
	for _, table := range append(r.tables(r.Verbose), r.comparison()...) {
		indent := ""
		if table.Title != "" {
			indent = "  "
			t.WriteString(t.paint(bold, table.Title) + "\n")
		}
		t.table(indent, table.Rows)
		t.WriteString("\n")
	}
	for i := range r.Findings {
		if r.Findings[i].Allow != "" && r.Fork != nil && r.Hook == nil && r.Command != "run" {
			continue // The table of differences has it.
		}
		t.finding(i+1, &r.Findings[i])
		t.WriteString("\n")
	}
	style := map[verdict.Verdict]string{verdict.Pass: green, verdict.Fail: red, verdict.Inconclusive: yellow}[r.Verdict]
	lines := strings.Split(r.Summary, "\n")
	fmt.Fprintf(t, "%s  %s %s\n", t.paint(bold+";"+style, strings.ToUpper(string(r.Verdict))), t.paint("", lines[0]), t.paint(faint, r.footer()))
	for _, line := range lines[1:] {
		t.WriteString("  " + t.paint("", line) + "\n")
	}
	_, err := io.WriteString(w, t.String())
	return err
}

func (r *Report) footer() string {
	if len(r.Phases) == 0 {
		return fmt.Sprintf("(%.1f s)", r.Seconds)
	}
	return fmt.Sprintf("(%.1f s, seed %d)", r.Seconds, r.Seed)
}

// maxDifferences is how many differing fields a terminal shows.
const maxDifferences = 6

func (t *terminal) finding(n int, f *Finding) {
	t.WriteString(t.paint(bold+";"+red, fmt.Sprintf("Finding %d", n)) + "  " + t.paint(bold, f.heading()) + "\n")
	t.table("  ", f.story())
	want, got := f.Source.Sides()
	shown := 0
	for _, row := range f.Rows {
		if !row.Differs() {
			continue
		}
		if shown++; shown <= maxDifferences {
			t.WriteString("  " + t.paint(bold, row.Field) + "\n")
			row = f.readable(row)
			t.table("    ", [][]string{{want, row.Want}, {got, row.Got}})
		}
	}
	if shown > maxDifferences {
		fmt.Fprintf(t, "  and %s\n", number.Plural(shown-maxDifferences, "more field"))
	}
	t.table("  ", f.advice())
}

func (f *Finding) heading() string {
	if f.Count > 1 {
		return fmt.Sprintf("%s, met %s times", f.Kind, number.Count(f.Count))
	}
	return f.Kind
}

// story is the rows that lead up to the difference.
func (f *Finding) story() (rows [][]string) {
	if len(f.Rows) == 0 {
		rows = append(rows, []string{"what", f.Message})
	}
	if f.Place != nil {
		rows = append(rows, []string{"where", f.Place.String()})
	}
	label := "start"
	for _, line := range f.Start {
		rows, label = append(rows, []string{label, line}), ""
	}
	for i, op := range f.Ops {
		rows = append(rows, []string{fmt.Sprintf("op %d", f.Length-len(f.Ops)+i+1), op})
	}
	return rows
}

// advice is the rows that follow the difference.
func (f *Finding) advice() (rows [][]string) {
	for _, row := range [][2]string{
		{"ordinary", f.matters()}, {"worst", f.Worst.String()}, {"hint", f.Hint}, {"note", f.Detail}, {"replay", f.Command}, {"cases", f.Cases}, {"foundry", f.Foundry},
	} {
		label := row[0]
		for line := range strings.Lines(row[1]) {
			rows, label = append(rows, []string{label, strings.TrimRight(line, "\r\n")}), ""
		}
	}
	return rows
}

// readable adds to a row of numbers the token's units, if it holds an amount,
// and the difference, if that is small.
func (f *Finding) readable(row lockstep.Row) lockstep.Row {
	want, ok1 := new(big.Int).SetString(row.Want, 10)
	got, ok2 := new(big.Int).SetString(row.Got, 10)
	if !ok1 || !ok2 {
		return row
	}
	for i, token := range f.Tokens {
		for _, suffix := range []string{"amount", "paid", "tokensOwed", ".token"} {
			if strings.HasSuffix(row.Field, fmt.Sprint(suffix, i)) {
				row.Want, row.Got = token.Amount(want), token.Amount(got)
			}
		}
	}
	if got.Sub(got, want); got.Sign() != 0 && got.BitLen() < want.BitLen() {
		row.Got += fmt.Sprintf("  (%+d)", got)
	}
	return row
}
