package export

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/diffharness/diffharness/internal/number"
)

// maxPage is the most that one page of a column may unpack to. Writers aim at 1 MiB.
const maxPage = 128 << 20

// checkPages goes through the headers of a column's pages, for which the library takes any memory that they ask.
func (p *parquetReader) checkPages(file *io.SectionReader, column *format.ColumnMetaData) error {
	start := column.DataPageOffset
	if column.DictionaryPageOffset > 0 {
		start = min(start, column.DictionaryPageOffset)
	}
	if column.TotalUncompressedSize > p.room {
		return errBomb
	}
	in := bufio.NewReader(io.NewSectionReader(file, start, column.TotalCompressedSize))
	for decoder := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(in)); ; {
		if _, err := in.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		var header format.PageHeader
		err := decoder.Decode(&header)
		if err == nil {
			_, err = in.Discard(int(header.CompressedPageSize))
		}
		values := max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues, header.DictionaryPageHeader.V.NumValues)
		switch {
		case err != nil:
			return fmt.Errorf("%w: %w", errDamaged, err)
		case header.UncompressedPageSize > maxPage || values > maxPage/8:
			return fmt.Errorf("a page of it unpacks past the limit of %d MiB", maxPage>>20)
		}
	}
}

// parquetColumn gives the cells of one column as a text file would have them.
type parquetColumn struct {
	source
	key   string
	index int
	kind  parquet.Type
	// isText is set, once the first values have been seen, if bytes without an annotation are text.
	isText *bool

	pages  parquet.Pages
	page   parquet.Page
	reader parquet.ValueReader
	// values are what is left of the buffer.
	values []parquet.Value
	buffer [256]parquet.Value
	cell   []byte
}

func (c *parquetColumn) open(chunk parquet.ColumnChunk) {
	c.pages, c.reader, c.values = chunk.Pages(), nil, nil
}

func (c *parquetColumn) close() {
	parquet.Release(c.page)
	c.page, _ = nil, c.pages.Close() // It was only read.
}

// next returns the cell of the next row. A list's values are joined by commas.
func (c *parquetColumn) next() (string, error) {
	c.cell = c.cell[:0]
	for first := true; ; first = false {
		switch err := c.fill(); {
		case errors.Is(err, io.EOF) && !first, err == nil && !first && c.values[0].RepetitionLevel() == 0:
			return string(c.cell), nil
		case err != nil:
			return "", err
		case len(c.cell) > maxRow:
			return "", fmt.Errorf("a list is longer than the limit of %d MiB", maxRow>>20)
		case !first:
			c.cell = append(c.cell, ',')
		}
		c.cell, c.values = c.appendValue(c.cell, c.values[0]), c.values[1:]
	}
}

// fill sees that there is a value, or returns io.EOF.
func (c *parquetColumn) fill() (err error) {
	for len(c.values) == 0 {
		if c.reader == nil {
			parquet.Release(c.page)
			if c.page, err = c.pages.ReadPage(); err != nil {
				return err
			}
			c.reader = c.page.Values()
		}
		n, err := c.reader.ReadValues(c.buffer[:])
		if c.values = c.buffer[:n]; errors.Is(err, io.EOF) || err == nil && n == 0 {
			c.reader = nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (c *parquetColumn) appendValue(dst []byte, v parquet.Value) []byte {
	if v.IsNull() {
		return dst
	}
	var annotation format.LogicalTypeValue
	if logical := c.kind.LogicalType(); logical != nil {
		annotation = logical.Value
	}
	switch a := annotation.(type) {
	case *format.DecimalType:
		return appendDecimal(dst, v, int(a.Scale))
	case *format.StringType, *format.EnumType, *format.JsonType:
		return append(dst, v.ByteArray()...)
	case *format.IntType:
		if !a.IsSigned && v.Kind() == parquet.Int32 {
			return strconv.AppendUint(dst, uint64(v.Uint32()), 10)
		} else if !a.IsSigned {
			return strconv.AppendUint(dst, v.Uint64(), 10)
		}
	}
	switch v.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(dst, v.Boolean())
	case parquet.Int32:
		return strconv.AppendInt(dst, int64(v.Int32()), 10)
	case parquet.Int64:
		return strconv.AppendInt(dst, v.Int64(), 10)
	case parquet.Int96: // An old form of time: the nanoseconds of a day, and its Julian number.
		const epochDay, secondsInDay = 2_440_588, 86_400
		t := v.Int96()
		return strconv.AppendInt(dst, (int64(t[2])-epochDay)*secondsInDay+(int64(t[1])<<32|int64(t[0]))/1e9, 10)
	case parquet.Float:
		return strconv.AppendFloat(dst, float64(v.Float()), 'f', -1, 64)
	case parquet.Double:
		return strconv.AppendFloat(dst, v.Double(), 'f', -1, 64)
	}
	if c.holdsText(v) {
		return append(dst, v.ByteArray()...)
	}
	return hex.AppendEncode(append(dst, "0x"...), v.ByteArray())
}

// holdsText tells text from binary, for writers that mark neither.
func (c *parquetColumn) holdsText(v parquet.Value) bool {
	if c.isText == nil && len(v.ByteArray()) > 0 {
		unprintable := func(v parquet.Value) bool {
			return !v.IsNull() && bytes.ContainsFunc(v.ByteArray(), func(r rune) bool { return r < ' ' || r > '~' })
		}
		c.isText = new(v.Kind() == parquet.ByteArray && !slices.ContainsFunc(c.values, unprintable))
	}
	return c.isText != nil && *c.isText
}

func appendDecimal(dst []byte, v parquet.Value, scale int) []byte {
	const mostPlaces = 200
	n := new(big.Int)
	switch v.Kind() {
	case parquet.Int32:
		n.SetInt64(int64(v.Int32()))
	case parquet.Int64:
		n.SetInt64(v.Int64())
	default:
		data := v.ByteArray()
		if n.SetBytes(data[:min(len(data), mostPlaces)]); len(data) > 0 && data[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*min(len(data), mostPlaces))))
		}
	}
	return append(dst, number.Units(n, min(max(scale, 0), mostPlaces))...)
}
