package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/diffharness/diffharness/diff"
	"github.com/diffharness/diffharness/internal/atomicfile"
)

// reports makes cmd print the report that run returns, in the forms that its flags ask for.
func (a *app) reports(cmd *cobra.Command, run func(cmd *cobra.Command, args []string) (*diff.Report, error)) *cobra.Command {
	var asJSON, verbose bool
	var junit, html string
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the report as one JSON object")
	cmd.Flags().BoolVar(&verbose, "verbose", false, "print all that the page shows, such as the swaps that refute the paper's claims")
	cmd.Flags().StringVar(&junit, "junit", "", "also write the report as JUnit XML to this `file`")
	cmd.Flags().StringVar(&html, "html", "", "also write the report as a self-contained page to this `file`")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if adapter := cmd.Flag("adapter"); adapter != nil && adapter.Value.String() == "" {
			if err := a.refuseTyped("is for a simulator, with --adapter", "adapter-timeout"); err != nil {
				return err
			}
		}
		r, err := run(cmd, args)
		if a.progress.stop(); err != nil {
			return err
		}
		r.SetVerbose(verbose)
		for _, note := range a.notes {
			r.Note(note)
		}
		a.code = map[diff.Verdict]int{diff.Pass: exitPass, diff.Fail: exitFail, diff.Inconclusive: exitInconclusive}[r.Verdict()]
		if asJSON {
			err = r.WriteJSON(a.stdout)
		} else {
			err = r.WriteText(a.stdout, isTerminal(a.stdout) && os.Getenv("NO_COLOR") == "")
		}
		err = errors.Join(err, save(junit, r.WriteJUnit), save(html, r.WriteHTML), summarize(r))
		if err == nil || a.code == exitPass {
			return err
		}
		// The verdict matters more than a copy of it.
		fmt.Fprintln(a.stderr, "diffharness: warning:", printable(err.Error()))
		return nil
	}
	return cmd
}

func save(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var content bytes.Buffer
	if err := write(&content); err != nil {
		return err
	}
	return atomicfile.Write(path, content.Bytes())
}

// summarize adds the report to the job's summary on GitHub Actions.
func summarize(r *diff.Report) error {
	path := os.Getenv("GITHUB_STEP_SUMMARY")
	if path == "" {
		return nil
	}
	f, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	return errors.Join(r.WriteMarkdown(f), f.Close())
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb"
}

// printable keeps text that an error quotes from acting on the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return ' '
		}
		return r
	}, text)
}
