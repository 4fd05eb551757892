package export

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/number"
)

// maxTitle is how many lines may stand above the header.
const maxTitle = 20

const delimiters = ",;\t|"

func readCSV(in *bufio.Reader, t *table) error {
	header, delimiter, skipped, err := findHeader(in, t.selection.Columns)
	if err != nil {
		return err
	}
	sources, known := make([]source, len(header)), make([]bool, len(header))
	for i, key := range header {
		sources[i], known[i] = t.sourceOf("", key)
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
		if r.number, r.table = uint64(skipped+line), t.name; isFiller(record, header) {
			continue
		}
		if len(record) > len(header) && strings.TrimSpace(strings.Join(record[len(header):], "")) != "" {
			return fmt.Errorf("line %d: it has %d cells, but the header %d", r.number, len(record), len(header))
		}
		r.reset()
		for i, text := range record[:min(len(record), len(header))] {
			if known[i] {
				r.set(sources[i], header[i], text)
			}
		}
		if err := t.take(r); err != nil {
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
	if slices.Contains([]string{"total", "totals", "grand total", "sum"}, strings.ToLower(strings.Trim(record[0], " \t:"))) {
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
func findHeader(in *bufio.Reader, columns Columns) (header []string, delimiter rune, lines int, err error) {
	var above []string
	for lines < maxTitle && err == nil {
		var line string
		line, err = in.ReadString('\n')
		lines++
		for _, delimiter := range delimiters {
			keys, _ := newCSVReader(strings.NewReader(line), delimiter).Read()
			known := 0
			for _, key := range keys {
				if _, ok := columns.lookUp("", key); ok {
					known++
				}
			}
			if known >= 2 {
				return keys, delimiter, lines, checkTitle(above, delimiter, len(keys))
			}
		}
		above = append(above, line)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, lines, err
	}
	return nil, 0, lines, fmt.Errorf("%w: it does not start as JSON does, and no line is a header with columns such as block_number and amount0", errNoEvents)
}

// checkTitle refuses a row above the header, where sorting a file leaves it.
func checkTitle(lines []string, delimiter rune, columns int) error {
	for i, line := range lines {
		cells, _ := newCSVReader(strings.NewReader(line), delimiter).Read()
		numbers := 0
		for _, text := range cells {
			if _, err := number.Parse(text); err == nil {
				numbers++
			}
		}
		if len(cells) == columns && numbers >= 3 {
			return fmt.Errorf("line %d: it is a row, but stands above the header, which is line %d", i+1, len(lines)+1)
		}
	}
	return nil
}
