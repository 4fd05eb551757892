package finding

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/diff/internal/result/foundry"
	"github.com/diffharness/diffharness/diff/internal/result/report"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/internal/atomicfile"
)

// Writer saves what reproduces a failure.
type Writer struct {
	// Dir is the folder for reproducers.
	Dir     string
	Target  *evmharness.Target
	Lenient lockstep.Leniency
	Runner  Runner
}

// Runner is `diffharness run`, as far as a Writer needs it.
type Runner interface {
	// Flags returns the flags with which a failure is to be met again. It
	// reports false if no command line can name all that is needed.
	Flags(source lockstep.Source, saved Saved) ([]string, bool)
	// Shows runs a file as those flags would, and reports whether it has a divergence like d.
	Shows(ctx context.Context, path string, d *lockstep.Divergence, saved Saved) bool
}

// Saved is the paths of what a reproducer needs of a chain: a deployed pool, or a state with a factory.
type Saved struct{ Code, State string }

// Write saves a pool file and, for a fault of the bytecode, a Foundry test. The
// finding gets a command only if that has been seen to fail. It is whole but
// for the paths even if there is an error.
func (w *Writer) Write(ctx context.Context, f *lockstep.Failure) (finding report.Finding, err error) {
	finding = Describe(f)
	text := w.marshal(f, finding.Message)
	name := fmt.Sprintf("%s-%.4x", slug(f.Topic), sha256.Sum256(text))
	path := filepath.Join(w.Dir, name+".json")
	if err := atomicfile.Write(path, text); err != nil {
		return finding, err
	}
	finding.Reproducer = path

	saved, err := w.saveChain()
	if err != nil {
		return finding, err
	}
	switch flags, possible := w.Runner.Flags(f.Source, saved); {
	case ctx.Err() != nil:
		finding.Detail += "\nThe run was interrupted before " + path + " could be tried."
	case !w.Runner.Shows(ctx, path, f.Divergence, saved):
		finding.Detail += "\nIt did not reproduce when " + path + " was run by itself, so there is no line to replay it."
		return finding, nil
	case possible:
		finding.Command = Command(append([]string{"diffharness", "run", operand(path)}, flags...)...)
	default:
		finding.Detail += fmt.Sprintf("\nTo replay it, give fixtures.LoadAll(%q, nil) to diff.Run, with the same simulator in its options.", path)
	}
	if foundry.Covers(w.Target, f) {
		finding.Foundry, err = foundry.Write(filepath.Join(w.Dir, "foundry"), name, w.Target, f, w.Lenient)
	}
	return finding, err
}

// saveChain saves what has been read of a node, whose URL may not be shown, or of a state file, which may be huge.
func (w *Writer) saveChain() (saved Saved, err error) {
	pool := w.Target.Pool()
	if o := pool.Origin; o != nil && (o.Factory != common.Address{} || o.Hook != nil && o.State != nil) {
		text := o.State.Dump().Marshal()
		saved.State = filepath.Join(w.Dir, "state", fmt.Sprintf("%.4x.json", sha256.Sum256(text)))
		return saved, atomicfile.Write(saved.State, text)
	}
	if flags, _ := w.Runner.Flags(lockstep.Bytecode, saved); pool.Runtime != nil && !slices.Contains(flags, "--contracts") {
		saved.Code = filepath.Join(w.Dir, "code", pool.Address.String()+".json")
		return saved, pool.SaveDeployed(saved.Code)
	}
	return saved, nil
}

// marshal returns a pool file, or a list of them if the failure needs earlier ones.
func (w *Writer) marshal(f *lockstep.Failure, message string) []byte {
	var entries [][]byte
	for _, scenario := range append(slices.Clip(f.Earlier), f.Scenario) {
		file := *scenario
		if file.Profile, file.Note = w.Target.Pool().Profile, "The simulator is asked this first."; scenario == f.Scenario {
			file.Note = "Reproduces: " + message
		}
		entries = append(entries, file.Marshal())
	}
	if len(entries) == 1 {
		return entries[0]
	}
	return asList(entries)
}

func asList(entries [][]byte) []byte {
	return fmt.Appendf(nil, "[\n%s]\n", bytes.Join(entries, []byte(",\n")))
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
