package export

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

const maxDepth = 32

// jsonWalker finds the rows in JSON of any shape, without holding more than
// one. A row is an object, at the top or in a list, that has no list of objects
// in it; the objects nested in a row only lend it their keys.
type jsonWalker struct {
	*json.Decoder
	emit    func(*row) error
	entries uint64
	// rows has one for each depth, to reuse.
	rows [maxDepth + 1]*row
	// columns saves folding the same keys on every row.
	columns map[[2]string]*source
}

func readJSON(in io.Reader, table string, emit func(*row) error) error {
	w := jsonWalker{Decoder: json.NewDecoder(in), emit: emit, columns: map[[2]string]*source{}}
	w.UseNumber()
	for {
		token, err := w.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			_, err = w.value(token, nil, "", "", table, 0)
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("the JSON is cut short after entry %d", w.entries)
		}
		if _, ok := errors.AsType[*json.SyntaxError](err); ok {
			return fmt.Errorf("after entry %d, at byte %d: %w", w.entries, w.InputOffset(), err)
		}
		if err != nil {
			return err
		}
	}
}

// value reads the value that starts with token into r, or as rows of its own
// if r is nil. It reports whether it held rows.
func (w *jsonWalker) value(token json.Token, r *row, parent, key, table string, depth int) (bool, error) {
	switch {
	case depth > maxDepth:
		return false, fmt.Errorf("nested deeper than the limit of %d", maxDepth)
	case token == json.Delim('['):
		return w.list(r, parent, key, table, depth)
	case token == json.Delim('{') && r != nil:
		return w.members(r, key, table, depth)
	case token == json.Delim('{'):
		return true, w.entry(table, depth)
	case token != nil && r != nil:
		w.set(r, parent, key, text(token))
	}
	return false, nil
}

func text(token json.Token) string {
	if s, ok := token.(string); ok {
		return s
	}
	return fmt.Sprint(token)
}

func (w *jsonWalker) set(r *row, parent, key, text string) {
	s, seen := w.columns[[2]string{parent, key}]
	if !seen {
		if found, ok := lookUp(parent, key); ok {
			s = &found
		}
		if len(w.columns) < 1000 {
			w.columns[[2]string{parent, key}] = s
		}
	}
	if s != nil {
		r.set(*s, key, text)
	}
}

func (w *jsonWalker) entry(table string, depth int) error {
	if w.rows[depth] == nil {
		w.rows[depth] = newRow()
	}
	r := w.rows[depth]
	clear(r.cells)
	nested, err := w.members(r, "", table, depth)
	if err != nil || nested && !r.has("amount0") && !r.has("topics") {
		return err
	}
	w.entries++
	r.number, r.table = w.entries, table
	if err := w.emit(r); err != nil {
		return fmt.Errorf("entry %d: %w", r.number, err)
	}
	return nil
}

func (w *jsonWalker) members(r *row, parent, table string, depth int) (nested bool, err error) {
	for w.More() {
		key, err := w.Token()
		if err != nil {
			return false, err
		}
		token, err := w.Token()
		if err != nil {
			return false, err
		}
		held, err := w.value(token, r, parent, text(key), table, depth+1)
		if err != nil {
			return false, err
		}
		nested = nested || held
	}
	_, err = w.Token()
	return nested, err
}

// list reads rows, or the scalars of one cell such as a log's topics.
func (w *jsonWalker) list(r *row, parent, key, table string, depth int) (nested bool, err error) {
	if name := strings.ToLower(key); strings.Contains(name, "mint") || strings.Contains(name, "burn") || strings.Contains(name, "collect") {
		table = key
	}
	var scalars []string
	for w.More() {
		token, err := w.Token()
		if err != nil {
			return false, err
		}
		if s, ok := token.(string); ok && len(scalars) < 8 {
			scalars = append(scalars, s)
		}
		held, err := w.value(token, nil, "", "", table, depth+1)
		if err != nil {
			return false, err
		}
		nested = nested || held
	}
	if r != nil && len(scalars) > 0 {
		w.set(r, parent, key, strings.Join(scalars, ","))
	}
	_, err = w.Token()
	return nested, err
}
