package adapter

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/diffharness/diffharness/internal/jsontree"
	"github.com/diffharness/diffharness/internal/number"
)

// maxValues bounds a reply; a list of ticks is the longest.
const maxValues = 1_000_000

// members returns the keys of the reply to a request.
func members(line []byte, id int) (map[string]*jsontree.Node, error) {
	roots, err := jsontree.Parse(line, maxValues)
	if err != nil || len(roots) != 1 || roots[0].Kind != jsontree.Object {
		return nil, fmt.Errorf("it printed %.200q where a reply was due; logs belong on standard error", bytes.TrimSpace(line))
	}
	all := keyed(roots[0])
	if n := all["id"]; n == nil || n.Text != strconv.Itoa(id) {
		return nil, fmt.Errorf(`it printed %.200q where the reply with "id": %d was due; each request takes one reply, and logs belong on standard error`,
			bytes.TrimSpace(line), id)
	}
	return all, nil
}

// keyed returns those members of an object that are not null.
func keyed(object *jsontree.Node) map[string]*jsontree.Node {
	all := map[string]*jsontree.Node{}
	for _, n := range object.Children {
		if n.Kind != jsontree.Null {
			all[n.Key] = n
		}
	}
	return all
}

var booleans = map[string]string{"true": "1", "false": "0"}

func integer(n *jsontree.Node) (*big.Int, error) {
	return number.Parse(cmp.Or(booleans[n.Text], n.Text))
}

// integers reads a list of numbers, or one.
func integers(n *jsontree.Node) (values []*big.Int, err error) {
	elements := n.Children
	if n.Kind != jsontree.Array {
		elements = []*jsontree.Node{n}
	}
	for _, element := range elements {
		value, err := integer(element)
		if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, nil
}

// raised reports whether a reply has a key that stands in place of an answer.
// Serializers often write such a key as false when it does not apply.
func raised(n *jsontree.Node) bool { return n != nil && !strings.EqualFold(n.Text, "false") }

// parseAnswer reads some fields of a reply.
func parseAnswer(line []byte, id int, fields []string) (Answer, error) {
	reply, err := members(line, id)
	if err != nil {
		return Answer{}, err
	}
	// An empty reason beside values is a struct's unset field, not a refusal.
	hasValues := slices.ContainsFunc(fields, func(name string) bool { return name != "revert" && reply[name] != nil })
	if n := reply["decline"]; raised(n) && (n.Text != "" || n.Kind != jsontree.Scalar || !hasValues) {
		return Answer{Declined: cmp.Or(n.Text, "no reason given")}, nil
	}
	if n := reply["revert"]; raised(n) {
		return Answer{Reverted: true, Reason: n.Text}, nil
	}
	answer := Answer{Values: map[string][]*big.Int{}, Records: map[string][]Record{}}
	for _, name := range fields {
		switch n := reply[name]; {
		case n == nil || name == "revert":
		case listNamed(name) != nil:
			answer.Records[name], err = records(n)
		default:
			answer.Values[name], err = integers(n)
		}
		if err != nil {
			return Answer{}, fmt.Errorf("its %q is bad: %w", name, err)
		}
	}
	return answer, nil
}

// records reads a list of ticks or of positions.
func records(n *jsontree.Node) ([]Record, error) {
	if n.Kind != jsontree.Array || slices.ContainsFunc(n.Children, func(child *jsontree.Node) bool { return child.Kind != jsontree.Object }) {
		return nil, errors.New("it must be a list of objects")
	}
	all := make([]Record, len(n.Children))
	for i, child := range n.Children {
		var err error
		if all[i], err = record(child); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func record(n *jsontree.Node) (r Record, err error) {
	r.Fields = make(map[string]*big.Int, len(n.Children))
	for _, member := range n.Children {
		switch {
		case member.Kind == jsontree.Null:
		case member.Key == "owner":
			r.Owner = member.Text
		default:
			if r.Fields[member.Key], err = integer(member); err != nil {
				return r, fmt.Errorf("%.40s: %w", member.Key, err)
			}
		}
	}
	return r, nil
}
