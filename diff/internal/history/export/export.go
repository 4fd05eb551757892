package export

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/diffharness/diffharness/internal/textfile"
	"github.com/diffharness/diffharness/reference"
)

// Export is the events of some files, and an account of all else in them. It must be closed.
type Export struct {
	Tiers map[Pool]Tier
	// Families holds those that the rows show.
	Families map[reference.Profile]bool
	// Seen holds the kinds of event that there are.
	Seen map[reference.Kind]bool
	// Files is all that was met, read or not. An event's File is an index of it.
	Files []*File
	// Rows counts the events read, and Omitted the other rows.
	Rows    uint64
	Omitted map[Omission]uint64

	selection Selection
	// visited has the real path of each file and folder.
	visited map[string]bool
	// creations has the place of each pool's PoolCreated, and managers each v4 pool's manager.
	creations map[Pool]place
	managers  map[Pool]reference.Address
	// pools has those with events, and strangers the first log of each
	// that has the shape of a pool's event and is none.
	pools     map[Pool]bool
	strangers map[Pool]error
	// hasV3 is set by an event of a v3 pool, of whichever family.
	hasV3 bool
	// scaled is set if some amounts were in whole tokens, and reversed if the swaps' signs are to be turned round.
	scaled, reversed bool
	sorter
}

// Omission tells which rows, or which part of them, go unchecked, and why they may.
type Omission struct{ What, Why string }

// File is a file of an export, or of an archive in it.
type File struct {
	Path string
	// Events counts those that were read from it, and Creations its PoolCreated rows.
	Events, Creations uint64
	// PassedOver is why it was not read, if it was not.
	PassedOver string

	// unit is what an event's Row counts.
	unit string
	codes
	layouts []*layout
	// unused holds the first keys that spell no column.
	unused []string
}

func newExport(s Selection) *Export {
	return &Export{
		Tiers: map[Pool]Tier{}, Families: map[reference.Profile]bool{}, Seen: map[reference.Kind]bool{}, Omitted: map[Omission]uint64{}, selection: s,
		visited: map[string]bool{}, creations: map[Pool]place{}, managers: map[Pool]reference.Address{}, pools: map[Pool]bool{}, strangers: map[Pool]error{},
	}
}

// Read reads files, and folders of them. Whatever may be a pool's event is
// kept, counted as omitted, or refused. Even with an error it returns an
// export, which then only tells how far it was understood.
func Read(ctx context.Context, paths []string, s Selection) (*Export, error) {
	x := newExport(s)
	for _, path := range paths {
		if err := x.readPath(ctx, given(path)); err != nil {
			return x, err
		}
	}
	return x, cmp.Or(x.strangeLog(), x.mixture(), x.unused(), x.orient())
}

// mixture refuses pools that cannot run on one code.
func (x *Export) mixture() error {
	switch {
	case x.Families[reference.UniswapV4] && x.hasV3:
		return errors.New("the export mixes rows of v3 and of v4: choose one pool with --address, or if all are v4's, say so with --contracts uniswap-v4")
	case len(x.Families) > 1:
		return errors.New("the export mixes Uniswap's pools with PancakeSwap's: choose one with --address")
	}
	return nil
}

// strangeLog refuses a log of one of the export's pools that cannot be replayed.
func (x *Export) strangeLog() (first error) {
	for pool, err := range x.strangers {
		if x.pools[pool] && (first == nil || err.Error() < first.Error()) {
			first = err
		}
	}
	return first
}

// Close removes the temporary file.
func (x *Export) Close() { x.close() }

// Where names the file and the row of an event.
func (x *Export) Where(e *Event) string {
	f := x.Files[e.File]
	return fmt.Sprintf("%s, %s %d", f.Path, f.unit, e.Row)
}

func (x *Export) passOver(o origin, why string) {
	x.Files = append(x.Files, &File{Path: o.path, PassedOver: why})
}

// headSize is how much of a file is looked at to tell what it is.
const headSize = 1 << 16

// readText reads a file that is no archive.
func (x *Export) readText(o origin, stream io.Reader) error {
	limited := &rowLimit{in: textfile.NewReader(stream)}
	in := bufio.NewReaderSize(limited, headSize)
	head, err := in.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if head = bytes.Clone(bytes.TrimSpace(head)); err == nil && len(head) == 0 {
		return fmt.Errorf("it starts with more blank space than the limit of %d KiB", headSize>>10)
	}

	unit, read := "line", readCSV
	if jsonStart.Match(head) {
		unit, read = "entry", readJSON
	}
	t := x.newTable(o, unit)
	t.taken = func() { limited.since = 0 }
	return t.end(read(in, t), head)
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
