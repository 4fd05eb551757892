package report

import (
	"encoding/xml"
	"io"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
)

type junitSuite struct {
	XMLName  xml.Name    `xml:"testsuite"`
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Errors   int         `xml:"errors,attr"`
	Skipped  int         `xml:"skipped,attr,omitempty"`
	Time     float64     `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
	Skipped *junitProblem `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes the report as JUnit XML: a failed case for each finding,
// or else one case for the run, which is an error if there is no verdict; and
// a skipped case for each thing that was not checked.
func (r *Report) WriteJUnit(w io.Writer) error {
	suite := junitSuite{Name: "diffharness " + r.Command, Failures: len(r.Findings), Time: r.Seconds}
	class := "diffharness." + r.Command
	for i := range r.Findings {
		f, text := &r.Findings[i], new(terminal)
		text.finding(i+1, f)
		suite.Cases = append(suite.Cases, junitCase{Name: f.Kind, Class: class, Failure: &junitProblem{f.Message, text.String()}})
	}
	if len(r.Findings) == 0 {
		text := new(terminal)
		if err := r.WriteText(text, false); err != nil {
			return err
		}
		run := junitCase{Name: r.Command, Class: class, Output: text.String()}
		if r.Verdict != verdict.Pass {
			run.Error, suite.Errors = &junitProblem{Message: r.Summary}, 1
		}
		suite.Cases = append(suite.Cases, run)
	}
	for _, d := range r.Owed.Unchecked() {
		if d.String() != r.Summary {
			suite.Cases = append(suite.Cases, junitCase{Name: d.Name, Class: class, Skipped: &junitProblem{Message: string(d.Status) + ": " + d.Reason}})
			suite.Skipped++
		}
	}
	suite.Tests = len(suite.Cases)

	text, err := xml.MarshalIndent(suite, "  ", "  ")
	if err != nil {
		return err
	}
	_, err = io.WriteString(w, xml.Header+"<testsuites>\n"+string(text)+"\n</testsuites>\n")
	return err
}
