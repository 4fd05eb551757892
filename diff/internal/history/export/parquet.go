package export

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"
)

// readParquet reads a Parquet file, of which it holds one page of each column
// that is used. Its index is at its end, so one from a stream goes to disk first.
func (u *unpacker) readParquet(o origin, stream io.Reader, layer int) error {
	file := u.disk
	if layer == 0 && file != nil {
		u.room = freeBytes + maxRatio*file.Size()
	} else {
		copied, err := scratchFile()
		if err != nil {
			return err
		}
		defer discard(copied)
		size, err := io.Copy(copied, stream)
		if err != nil {
			return err
		}
		file = io.NewSectionReader(copied, 0, size)
	}
	p := parquetReader{unpacker: u, table: u.newTable(o, "row")}
	return p.table.end(p.read(file), p.head)
}

type parquetReader struct {
	*unpacker
	table *table
	rows  uint64
	// head is the first rows as text, to tell a file without events from one that is not understood.
	head []byte
}

var errDamaged = errors.New("it is not a whole Parquet file")

func (p *parquetReader) read(file *io.SectionReader) (err error) {
	defer func() {
		if cause := recover(); cause != nil { // The library trusts much of what a file says.
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	var tail [8]byte
	if _, err := file.ReadAt(tail[:], file.Size()-int64(len(tail))); err != nil || string(tail[4:]) != "PAR1" || int64(binary.LittleEndian.Uint32(tail[:])) > file.Size() {
		return fmt.Errorf("%w: its end is missing", errDamaged)
	}
	f, err := parquet.OpenFile(file, file.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return fmt.Errorf("%w: %w", errDamaged, err)
	}
	if f.NumRows() > p.room {
		return errBomb
	}
	columns := p.columnsOf(f.Root(), "", "")
	if len(columns) == 0 && f.NumRows() > 0 {
		return fmt.Errorf("none of its columns is one such as block_number or amount0: name them with --column FIELD=NAME, or %s", wayPast(p.table.origin))
	}
	for i, group := range f.RowGroups() {
		for _, c := range columns {
			if err := p.checkPages(file, &f.Metadata().RowGroups[i].Columns[c.index].MetaData); err != nil {
				return err
			}
		}
		if err := p.readGroup(group, columns); err != nil {
			return err
		}
	}
	if p.rows != uint64(f.NumRows()) {
		return fmt.Errorf("%w: it says that it has %d rows, and has %d", errDamaged, f.NumRows(), p.rows)
	}
	return nil
}

// columnsOf returns the leaves below a node whose keys spell a column. Those of a list have the list's key.
func (p *parquetReader) columnsOf(node *parquet.Column, parent, key string) (columns []*parquetColumn) {
	if node.Leaf() {
		if s, known := p.table.sourceOf(parent, key); known {
			return []*parquetColumn{{source: s, key: key, index: node.Index(), kind: node.Type()}}
		}
		return nil
	}
	for _, child := range node.Columns() {
		if child.MaxRepetitionLevel() > 0 && key != "" && slices.Contains([]string{"list", "element", "item", "array", "bag"}, child.Name()) {
			columns = append(columns, p.columnsOf(child, parent, key)...)
		} else {
			columns = append(columns, p.columnsOf(child, key, child.Name())...)
		}
	}
	return columns
}

func (p *parquetReader) readGroup(group parquet.RowGroup, columns []*parquetColumn) error {
	chunks := group.ColumnChunks()
	for _, c := range columns {
		c.open(chunks[c.index])
		defer c.close()
	}
	r := newRow()
	for range group.NumRows() {
		r.reset()
		p.rows++
		r.number, r.table = p.rows, p.table.name
		for _, c := range columns {
			text, err := c.next()
			if err != nil {
				return fmt.Errorf("row %d: %s: %w: %w", r.number, c.key, errDamaged, err)
			}
			// A run of equal values takes next to no room, however long it is.
			if p.room -= int64(len(text))/2 + 1; p.room < 0 {
				return errBomb
			}
			if r.set(c.source, c.key, text); len(p.head) < 1000 {
				p.head = fmt.Appendf(p.head, "%.100q,", text)
			}
		}
		if err := p.table.take(r); err != nil {
			return fmt.Errorf("row %d: %w", r.number, err)
		}
		if err := p.ctx.Err(); err != nil {
			return err
		}
	}
	for _, c := range columns {
		if err := c.fill(); !errors.Is(err, io.EOF) {
			return fmt.Errorf("%w: %s goes on after row %d", errDamaged, c.key, p.rows)
		}
	}
	return nil
}
