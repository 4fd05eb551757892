package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/result/verdict"
)

// WriteMarkdown writes the report as a GitHub job summary. All that is not ours
// stands in an indented code block, which no text can break out of.
func (r *Report) WriteMarkdown(w io.Writer) error {
	var text, page strings.Builder
	if err := r.WriteText(&text, false); err != nil {
		return err
	}
	mark := map[verdict.Verdict]string{verdict.Pass: "✅", verdict.Fail: "❌", verdict.Inconclusive: "⚠️"}[r.Verdict]
	fmt.Fprintf(&page, "## %s diffharness %s: %s\n\n", mark, r.Command, r.Verdict)
	for line := range strings.Lines(text.String()) {
		page.WriteString("    " + line)
	}
	_, err := io.WriteString(w, page.String()+"\n")
	return err
}
