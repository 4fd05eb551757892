package export

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// maxTitle is how many lines may stand above the header.
const maxTitle = 20

// errNoEvents marks a file that is not an export at all.
var errNoEvents = errors.New("it holds no events")

func readCSV(in *bufio.Reader, table string, emit func(*row) error) error {
	header, delimiter, skipped, err := findHeader(in)
	if err != nil {
		return err
	}
	sources, known := make([]source, len(header)), make([]bool, len(header))
	for i, key := range header {
		sources[i], known[i] = lookUp("", key)
	}

	reader := newCSVReader(in, delimiter)
	for r := newRow(); ; {
		record, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d: %w", skipped+syntax.StartLine, syntax.Err)
		} else if err != nil {
			return err
		}
		line, _ := reader.FieldPos(0)
		if r.number, r.table = uint64(skipped+line), table; isFiller(record, header) {
			continue
		}
		if len(record) > len(header) && strings.TrimSpace(strings.Join(record[len(header):], "")) != "" {
			return fmt.Errorf("line %d: it has %d cells, but the header %d", r.number, len(record), len(header))
		}
		clear(r.cells)
		for i, text := range record[:min(len(record), len(header))] {
			if known[i] {
				r.set(sources[i], header[i], text)
			}
		}
		if err := emit(r); err != nil {
			return fmt.Errorf("line %d: %w", r.number, err)
		}
	}
}

// isFiller reports whether a record is empty, a spreadsheet's totals, or the
// header of a file that was appended.
func isFiller(record, header []string) bool {
	if len(record) > 1 && len(record) == len(header) && slices.Equal(record[1:], header[1:]) {
		return true
	}
	if first := strings.ToLower(strings.TrimSpace(record[0])); strings.HasPrefix(first, "total") || first == "grand total" || first == "sum" {
		return true
	}
	return !slices.ContainsFunc(record, func(text string) bool { return strings.TrimSpace(text) != "" })
}

func newCSVReader(in io.Reader, delimiter rune) *csv.Reader {
	reader := csv.NewReader(in)
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord, reader.TrimLeadingSpace = delimiter, -1, true, delimiter != '\t'
	return reader
}

// findHeader reads up to the first line that some delimiter splits into known columns.
func findHeader(in *bufio.Reader) (header []string, delimiter rune, lines int, err error) {
	for lines < maxTitle && err == nil {
		var line string
		line, err = in.ReadString('\n')
		lines++
		for _, delimiter := range ",;\t|" {
			keys, _ := newCSVReader(strings.NewReader(line), delimiter).Read()
			known := 0
			for _, key := range keys {
				if _, ok := lookUp("", key); ok {
					known++
				}
			}
			if known >= 2 {
				return keys, delimiter, lines, nil
			}
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, lines, err
	}
	return nil, 0, lines, fmt.Errorf("%w: no line is a header with columns such as block_number and amount0", errNoEvents)
}
