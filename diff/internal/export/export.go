package export

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/textfile"
	"github.com/diffharness/diffharness/reference"
)

// Export is the events of some files. It must be closed.
type Export struct {
	Tiers map[reference.Address]Tier
	// Families holds those that the rows show.
	Families map[reference.Profile]bool
	// Rows counts the events read, and Foreign the rows of other contracts' events.
	Rows, Foreign uint64
	// Skipped lists the files in folders that hold no events.
	Skipped []string

	files []file
	only  *reference.Address
	sorter
}

type file struct{ path, unit string }

// Read reads files, and folders of them. If only is set, it keeps the events
// of that pool alone, and those that name no pool.
func Read(ctx context.Context, paths []string, only *reference.Address) (*Export, error) {
	x := &Export{Tiers: map[reference.Address]Tier{}, Families: map[reference.Profile]bool{}, only: only}
	for _, root := range paths {
		// With a separator, a link to a folder is followed.
		if info, err := os.Stat(root); err == nil && info.IsDir() {
			root += string(filepath.Separator)
		}
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			named := path == root
			switch {
			case err != nil:
				return err
			case !named && entry.IsDir() && isHidden(entry.Name()):
				return filepath.SkipDir
			case entry.IsDir() || !named && !isTable(entry.Name()):
				return nil
			}
			if err = x.readFile(ctx, path); errors.Is(err, errNoEvents) && !named {
				x.Skipped = append(x.Skipped, path)
			} else if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			return nil
		})
		if err != nil {
			x.Close()
			return nil, err
		}
	}
	return x, nil
}

func isHidden(name string) bool { return strings.HasPrefix(name, ".") || name == "__MACOSX" }

// isTable goes by the name. Parquet and Excel files count, so as to be refused aloud.
func isTable(name string) bool {
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz"))
	return !isHidden(name) && slices.Contains([]string{"", ".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx"}, extension)
}

// Close removes the temporary file.
func (x *Export) Close() { x.close() }

// Events yields the events by pool, and then in the chain's order. Each is valid until the next.
func (x *Export) Events() iter.Seq2[*Event, error] { return x.all() }

// Where names the file and the row of an event.
func (x *Export) Where(e *Event) string {
	f := x.files[e.File]
	return fmt.Sprintf("%s, %s %d", f.path, f.unit, e.Row)
}

func (x *Export) readFile(ctx context.Context, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer f.Close()
	return x.readStream(ctx, path, f)
}

func (x *Export) readStream(ctx context.Context, path string, stream io.Reader) (err error) {
	in := bufio.NewReader(stream)
	stream = in
	switch magic, _ := in.Peek(4); {
	case bytes.HasPrefix(magic, []byte{0x1f, 0x8b}):
		if stream, err = gzip.NewReader(in); err != nil {
			return err
		}
	case string(magic) == "PAR1", string(magic) == "PK\x03\x04":
		return errors.New("Parquet, Excel and zip files are not read: export as CSV or JSON") //nolint:staticcheck // A proper noun.
	}
	limited := &rowLimit{in: textfile.NewReader(stream)}
	in = bufio.NewReaderSize(limited, 1<<16)

	read, unit := readCSV, "line"
	head, _ := in.Peek(512)
	if head = bytes.TrimSpace(head); len(head) > 0 && (head[0] == '{' || head[0] == '[') {
		read, unit = func(in *bufio.Reader, table string, emit func(*row) error) error { return readJSON(in, table, emit) }, "entry"
	}
	x.files = append(x.files, file{path, unit})
	events, others := 0, 0
	err = read(in, filepath.Base(path), func(r *row) error {
		limited.since = 0
		e, err := r.read()
		switch {
		case err != nil:
			return err
		case e.Kind == unknown && events > 0 && r.has("blockNumber"):
			return errors.New("the row has no event that can be told from its columns")
		case e.Kind == unknown:
			others++
			return nil
		}
		events++
		return errors.Join(x.keep(&e), ctx.Err())
	})
	if err == nil && events == 0 && others > 0 {
		return fmt.Errorf("%w: no row has topics and data, or columns such as amount0 and tick_lower", errNoEvents)
	}
	return err
}

func (x *Export) keep(e *entry) error {
	if e.Kind == foreign {
		x.Foreign++
		return nil
	}
	if x.only != nil && e.Pool == (reference.Address{}) {
		e.Pool = *x.only
	} else if x.only != nil && e.Pool != *x.only {
		return nil
	}
	if known, ok := x.Tiers[e.Pool]; e.tier != nil && (!ok || e.tier.FromFactory && !known.FromFactory) {
		x.Tiers[e.Pool] = *e.tier
	}
	if e.family != nil {
		x.Families[*e.family] = true
	}
	if e.Kind == created {
		return nil
	}
	x.Rows++
	e.File = uint32(len(x.files) - 1)
	return x.add(&e.Event)
}

// maxRow is the most that may be read without a row coming of it.
const maxRow = 4 << 20

// rowLimit bounds the memory that a row can take. It also turns the bare
// carriage returns of old spreadsheets into line feeds.
type rowLimit struct {
	in    io.Reader
	since int
	// feeds is set once the file is seen to have line feeds of its own.
	feeds bool
}

func (l *rowLimit) Read(p []byte) (int, error) {
	n, err := l.in.Read(p)
	if l.since += n; l.since > maxRow {
		return 0, fmt.Errorf("a row is longer than the limit of %d MiB", maxRow>>20)
	}
	if l.feeds = l.feeds || bytes.IndexByte(p[:n], '\n') >= 0; !l.feeds {
		copy(p, bytes.ReplaceAll(p[:n], []byte("\r"), []byte("\n")))
	}
	return n, err
}
