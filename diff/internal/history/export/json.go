package export

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
)

const maxDepth = 32

// jsonWalker finds the rows in JSON of any shape, without holding more than
// one. A row is an object, at the top or in a list, that has no list of objects
// in it; the objects nested in a row only lend it their keys.
type jsonWalker struct {
	*json.Decoder
	table   *table
	entries uint64
	// rows has one for each depth, to reuse.
	rows [maxDepth + 1]*row
	// outer is the row whose list is being read, or nil.
	outer *row
	// columns saves folding the same keys on every row.
	columns map[[2]string]*source
	// message is the last text of that name, which is what an error has.
	message string
}

func readJSON(in *bufio.Reader, t *table) error {
	w := jsonWalker{Decoder: json.NewDecoder(in), table: t, columns: map[[2]string]*source{}}
	w.UseNumber()
	for {
		token, err := w.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if w.message = ""; err == nil {
			_, err = w.value(token, nil, "", "", t.name, 0)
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
	case token == json.Delim('[') && r != nil && w.holdsArguments(key):
		return false, w.arguments(r, key)
	case token == json.Delim('['):
		return w.list(r, parent, key, table, depth)
	case token == json.Delim('{') && r != nil:
		return w.members(r, nil, key, table, depth)
	case token == json.Delim('{'):
		return true, w.entry(table, depth)
	case token != nil && r != nil && token != "BigNumber": // That is the type of a number of ethers 5.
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
		if found, ok := w.table.sourceOf(parent, key); ok {
			s = &found
		}
		if len(w.columns) < 1000 {
			w.columns[[2]string{parent, key}] = s
		}
	}
	if s == nil {
		return
	}
	if c := &r.cells[s.column]; c.text != "" && c.key == key && c.text != text && slices.Contains(telling, s.column) {
		r.clash = key
	}
	r.set(*s, key, text)
}

// telling are the columns that tell two events apart.
var telling = []int{columnOf["blockNumber"], columnOf["logIndex"], columnOf["topics"], columnOf["amount0"], columnOf["tickLower"]}

// inherited are the columns that rows take from the object that lists them, as a pool lists its swaps.
var inherited = []int{columnOf["poolId"], columnOf["feeTier"]}

func (w *jsonWalker) entry(table string, depth int) error {
	if w.rows[depth] == nil {
		w.rows[depth] = newRow()
	}
	r := w.rows[depth]
	r.reset()
	for _, column := range inherited {
		if w.outer != nil && w.outer.cells[column].text != "" {
			r.cells[column] = w.outer.cells[column]
			r.cells[column].rank = lastResort
		}
	}
	var reply envelope
	nested, err := w.members(r, &reply, "", table, depth)
	if err != nil {
		return err
	}
	isEvent := r.hasAny("amount0", "topics", "topic0") || r.has("blockNumber") && r.hasAny("logIndex", "event", "tickLower", "paid0")
	if err := reply.err(w.message); err != nil && !isEvent {
		return fmt.Errorf("entry %d: %w", w.entries+1, err)
	}
	if nested && !isEvent {
		return nil
	}
	w.entries++
	r.number, r.table = w.entries, table
	if err := w.table.take(r); err != nil {
		return fmt.Errorf("entry %d: %w", r.number, err)
	}
	return nil
}

// machinery are the keys under which a library's objects have its own workings.
var machinery = []string{"interface", "fragment", "provider", "abi"}

// members reads an object into r and, unless that is nil, into reply.
func (w *jsonWalker) members(r *row, reply *envelope, parent, table string, depth int) (nested bool, err error) {
	for w.More() {
		key, err := w.Token()
		if err != nil {
			return false, err
		}
		if slices.Contains(machinery, text(key)) {
			if err := w.Decode(new(json.RawMessage)); err != nil {
				return false, err
			}
			continue
		}
		token, err := w.Token()
		if err != nil {
			return false, err
		}
		if reply != nil {
			reply.note(text(key), token, w.More())
		}
		if message, ok := token.(string); ok && key == "message" {
			w.message = message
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
	if name := strings.ToLower(key); tableWord.MatchString(name) {
		table = key
	}
	outer := w.outer
	defer func() { w.outer = outer }()
	w.outer = cmp.Or(r, outer)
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
	if r != nil && !nested {
		w.set(r, parent, key, strings.Join(scalars, ","))
	}
	_, err = w.Token()
	return nested, err
}

func (w *jsonWalker) holdsArguments(key string) bool {
	s, known := spellings[jsontree.Fold(key)]
	return known && s.column == columnOf["args"]
}

// arguments reads a list of an event's arguments: values in order, or objects with a name and a value.
func (w *jsonWalker) arguments(r *row, key string) error {
	var inOrder []string
	for w.More() {
		var element json.RawMessage
		if err := w.Decode(&element); err != nil {
			return err
		}
		var object struct {
			Name     string
			Value    json.RawMessage
			Hex      string
			OlderHex string `json:"_hex"`
		}
		if json.Unmarshal(element, &object) != nil {
			object.Value = element
		}
		if value := cmp.Or(object.Hex, object.OlderHex, strings.Trim(string(object.Value), `"`), "null"); object.Name != "" {
			w.set(r, key, object.Name, value)
		} else {
			inOrder = append(inOrder, value)
		}
	}
	w.set(r, "", key, strings.Join(inOrder, ","))
	_, err := w.Token()
	return err
}
