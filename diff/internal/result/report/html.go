package report

import (
	_ "embed"
	"html/template"
	"io"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
)

//go:embed page.html.tmpl
var pageSource string

var page = template.Must(template.New("page").Parse(pageSource))

// findingView is a finding as the page shows it.
type findingView struct {
	Number        int
	Heading       string
	Story, Advice [][]string
	Want, Got     string
	Rows          []rowView
}

// rowView splits each side's value where it starts to differ from the other's.
type rowView struct {
	Field     string
	Differs   bool
	Want, Got [2]string
}

func viewRow(f *Finding, row lockstep.Row) rowView {
	v := rowView{Field: row.Field, Differs: row.Differs()}
	row = f.readable(row)
	want, got, same := []rune(row.Want), []rune(row.Got), 0
	for same < min(len(want), len(got)) && want[same] == got[same] {
		same++
	}
	v.Want, v.Got = [2]string{string(want[:same]), string(want[same:])}, [2]string{string(got[:same]), string(got[same:])}
	return v
}

// WriteHTML writes the report as one page, without scripts or anything to fetch.
func (r *Report) WriteHTML(w io.Writer) error {
	figures, err := r.figures()
	if err != nil {
		return err
	}
	findings := make([]findingView, len(r.Findings))
	for i := range r.Findings {
		f, v := &r.Findings[i], &findings[i]
		v.Number, v.Heading, v.Story, v.Advice = i+1, f.heading(), f.story(), f.advice()
		v.Want, v.Got = f.Source.Sides()
		for _, row := range f.Rows {
			v.Rows = append(v.Rows, viewRow(f, row))
		}
	}
	return page.Execute(w, struct {
		*Report
		Footer      string
		Views       []findingView
		Lead, Parts []Table
		Figures     []figure
	}{r, r.footer(), findings, r.comparison(), r.tables(true), figures})
}
