// Package jsontree reads JSON into a tree that knows where each value stood
// and keeps numbers as text, for formats whose errors must name the place.
package jsontree

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/internal/textfile"
)

// Kind is a JSON type.
type Kind uint8

// The kinds. Strings, numbers and booleans are all Scalar: people and
// exporters quote them as they please.
const (
	Null Kind = iota
	Scalar
	Array
	Object
)

// Node is a JSON value.
type Node struct {
	Kind Kind
	// Key is the value's name in its object.
	Key string
	// Text is a Scalar's content, without quotes.
	Text string
	// Children are an Array's or an Object's values, in order.
	Children []*Node

	parent        *Node
	index, offset int
	source        []byte // set on a root
}

const (
	maxDepth = 32
	space    = " \t\r\n"
)

// Parse returns each of the JSON values that follow one another in text, as in
// JSON Lines. It refuses more than maxValues values, nested ones included.
func Parse(text []byte, maxValues int) ([]*Node, error) {
	p := parser{json.NewDecoder(bytes.NewReader(text)), text, maxValues, maxValues}
	p.UseNumber()
	var roots []*Node
	for {
		if len(bytes.TrimLeft(text[p.InputOffset():], space)) == 0 {
			return roots, nil
		}
		offset := p.next()
		root := &Node{source: text}
		if err := p.value(root, 0); err != nil {
			if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
				return nil, fmt.Errorf("%s: the JSON that starts here is cut short", position(text, offset))
			}
			return nil, fmt.Errorf("%s: %w", position(text, p.next()), err)
		}
		roots = append(roots, root)
	}
}

type parser struct {
	*json.Decoder
	text         []byte
	limit, quota int
}

// next returns the offset of the next token.
func (p *parser) next() int {
	rest := bytes.TrimLeft(p.text[p.InputOffset():], space)
	if len(rest) > 1 && (rest[0] == ',' || rest[0] == ':') {
		rest = bytes.TrimLeft(rest[1:], space)
	}
	return len(p.text) - len(rest)
}

func (p *parser) value(n *Node, depth int) error {
	if p.quota--; p.quota < 0 {
		return fmt.Errorf("more than the limit of %d values", p.limit)
	}
	if depth > maxDepth {
		return fmt.Errorf("nested deeper than the limit of %d", maxDepth)
	}
	n.offset = p.next()
	token, err := p.Token()
	if err != nil {
		return err
	}
	switch token := token.(type) {
	case nil:
	case json.Delim:
		if n.Kind = Array; token == '{' {
			n.Kind = Object
		}
		return p.children(n, depth)
	default:
		n.Kind, n.Text = Scalar, fmt.Sprint(token)
	}
	return nil
}

func (p *parser) children(n *Node, depth int) error {
	for p.More() {
		child := &Node{parent: n, index: len(n.Children)}
		if n.Kind == Object {
			key, err := p.Token()
			if err != nil {
				return err
			}
			child.Key, _ = key.(string) // The decoder allows nothing else here.
		}
		if err := p.value(child, depth+1); err != nil {
			return err
		}
		n.Children = append(n.Children, child)
	}
	_, err := p.Token()
	return err
}

func position(text []byte, offset int) string {
	line, column := textfile.Position(text, offset)
	return fmt.Sprintf("line %d, column %d", line, column)
}

// Wrap returns err with the node's place before it: its line, and its path
// such as ops[2].expect.
func (n *Node) Wrap(err error) error {
	root, path := n, ""
	for ; root.parent != nil; root = root.parent {
		if root.parent.Kind == Array {
			path = "[" + strconv.Itoa(root.index) + "]" + path
		} else {
			path = "." + root.Key + path
		}
	}
	line, _ := textfile.Position(root.source, n.offset)
	if path == "" {
		return fmt.Errorf("line %d: %w", line, err)
	}
	return fmt.Errorf("line %d: %.200s: %w", line, strings.TrimPrefix(path, "."), err)
}

// Fold returns the form in which keys are compared: tick_lower, tickLower and
// "Tick Lower" are all the same.
func Fold(key string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(key))
}
