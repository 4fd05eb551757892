package export

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"iter"
	"os"
	"slices"

	"github.com/diffharness/diffharness/reference"
)

// runLength is how many events are sorted in memory, in about 8 MB.
const runLength = 20_000

// sorter orders events by pool, and then as the chain has them. Whatever does
// not fit in memory goes to a temporary file, in sorted runs.
type sorter struct {
	buffer []Event
	file   *os.File
	// ends has the offset at which each run ends.
	ends []int64
}

func compare(a, b *Event) int {
	return cmp.Or(bytes.Compare(a.Pool[:], b.Pool[:]), cmp.Compare(a.Block, b.Block), cmp.Compare(a.Index, b.Index),
		cmp.Compare(a.File, b.File), cmp.Compare(a.Row, b.Row))
}

func (s *sorter) add(e *Event) error {
	if s.buffer = append(s.buffer, *e); len(s.buffer) < runLength {
		return nil
	}
	if s.file == nil {
		var err error
		if s.file, err = scratchFile(); err != nil {
			return err
		}
	}
	w := bufio.NewWriter(s.file)
	for _, e := range s.sorted() {
		_, _ = w.Write(e.appendTo(w.AvailableBuffer())) // Flush reports the error.
	}
	flushed := w.Flush()
	end, err := s.file.Seek(0, io.SeekCurrent)
	s.buffer, s.ends = s.buffer[:0], append(s.ends, end)
	return errors.Join(flushed, err)
}

func (s *sorter) sorted() []*Event {
	order := make([]*Event, len(s.buffer))
	for i := range order {
		order[i] = &s.buffer[i]
	}
	slices.SortFunc(order, compare)
	return order
}

func (s *sorter) close() {
	if s.file != nil {
		discard(s.file)
	}
}

// scratchFile returns a temporary file, which must be discarded.
func scratchFile() (*os.File, error) {
	f, err := os.CreateTemp("", "diffharness-")
	if err == nil {
		_ = os.Remove(f.Name()) // Where the system allows it, a killed run then leaves nothing.
	}
	return f, err
}

func discard(f *os.File) { _, _ = f.Close(), os.Remove(f.Name()) }

// run is a sorted source of events, with its next one.
type run struct {
	head Event
	next func(*Event) error
}

type runs []*run

func (r runs) Len() int           { return len(r) }
func (r runs) Less(i, j int) bool { return compare(&r[i].head, &r[j].head) < 0 }
func (r runs) Swap(i, j int)      { r[i], r[j] = r[j], r[i] }
func (r *runs) Push(any)          { panic("runs are only removed") }
func (r *runs) Pop() any          { *r = (*r)[:len(*r)-1]; return nil }

// all merges the runs. An event is valid until the next.
func (s *sorter) all() iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) {
		var open runs
		for _, next := range s.sources() {
			r := &run{next: next}
			if err := next(&r.head); err == nil {
				open = append(open, r)
			} else if !errors.Is(err, io.EOF) {
				yield(nil, err)
				return
			}
		}
		for heap.Init(&open); len(open) > 0 && yield(&open[0].head, nil); {
			switch err := open[0].next(&open[0].head); {
			case err == nil:
				heap.Fix(&open, 0)
			case errors.Is(err, io.EOF):
				heap.Pop(&open)
			default:
				yield(nil, err)
				return
			}
		}
	}
}

func (s *sorter) sources() []func(*Event) error {
	rest := s.sorted()
	sources := []func(*Event) error{func(e *Event) error {
		if len(rest) == 0 {
			return io.EOF
		}
		*e, rest = *rest[0], rest[1:]
		return nil
	}}
	start := int64(0)
	for _, end := range s.ends {
		in, record := bufio.NewReader(io.NewSectionReader(s.file, start, end-start)), make([]byte, recordSize)
		sources, start = append(sources, func(e *Event) error {
			_, err := io.ReadFull(in, record)
			e.readFrom(record)
			return err
		}), end
	}
	return sources
}

var recordSize = len(new(Event).appendTo(nil))

func (e *Event) flags() [4]*bool { return [...]*bool{&e.HasIndex, &e.Guessed, &e.V4, &e.Raw} }

func (e *Event) appendTo(b []byte) []byte {
	b = append(append(b, e.Pool[:]...), e.Transaction[:]...)
	flags := uint64(e.TransactionPlace)<<32 | uint64(e.Given)<<16 | uint64(e.Kind)<<8
	for bit, flag := range e.flags() {
		if *flag {
			flags |= 1 << bit
		}
	}
	for _, n := range [...]uint64{e.Block, e.Index, e.Row, uint64(e.File)<<32 | uint64(e.Time), flags} {
		b = binary.LittleEndian.AppendUint64(b, n)
	}
	for i := range 4 * len(e.Values) {
		b = binary.LittleEndian.AppendUint64(b, e.Values[i/4][i%4])
	}
	return b
}

func (e *Event) readFrom(b []byte) {
	b = b[copy(e.Pool[:], b):]
	b = b[copy(e.Transaction[:], b):]
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(b[8*i:]) }
	e.Block, e.Index, e.Row, e.File, e.Time = word(0), word(1), word(2), uint32(word(3)>>32), uint32(word(3))
	e.TransactionPlace, e.Given, e.Kind = uint32(word(4)>>32), uint16(word(4)>>16), reference.Kind(word(4)>>8)
	for bit, flag := range e.flags() {
		*flag = word(4)>>bit&1 != 0
	}
	for i := range 4 * len(e.Values) {
		e.Values[i/4][i%4] = word(5 + i)
	}
}
