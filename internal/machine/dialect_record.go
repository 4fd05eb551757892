package machine

import (
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/accounts/abi"
)

// recordShape is what a fork's getter returns. One that is missing has no words.
type recordShape struct {
	words int
	// at holds the place of each of the family's fields, or -1.
	at []int
}

// optional reports whether a pool can be compared without one of a getter's fields.
func optional(g Getter, field string) bool { return g == ProtocolFees || field == "feeProtocol" }

func (d *Dialect) matchRecord(g Getter) *recordShape {
	methods, fields := Methods(d.ABI), g.Fields(d.Profile)
	i := slices.IndexFunc(methods, func(m abi.Method) bool { return m.Sig == g.Signature() })
	if i < 0 || len(fields) == 1 {
		return nil
	}
	outputs := methods[i].Outputs
	if len(outputs) == 1 && outputs[0].Type.T == abi.TupleTy { // A struct is returned as its fields are.
		whole := outputs[0].Type
		outputs = nil
		for j, t := range whole.TupleElems {
			outputs = append(outputs, abi.Argument{Name: whole.TupleRawNames[j], Type: *t})
		}
	}
	shape, same := &recordShape{words: len(outputs)}, len(outputs) == len(fields)
	for j, f := range fields {
		at := indexOf(outputs, f.Name)
		switch {
		case at < 0 && len(outputs) == len(fields):
			at = j // It is only renamed.
		case at < 0 && !optional(g, f.Name):
			return nil
		}
		shape.at, same = append(shape.at, at), same && at == j
	}
	if same || !allWords(outputs) {
		return nil
	}
	return shape
}

// Learn fits the dialect to what a getter was seen to return, where its ABI has
// not: a pool may lack protocolFees, and have anything or nothing for slot0's feeProtocol.
func (d *Dialect) Learn(g Getter, reply Reply) {
	switch words := len(reply.Output) / 32; {
	case g == ProtocolFees && reply.Status == Reverted:
		d.records[g] = &recordShape{at: []int{-1, -1}}
	case g == Slot0 && d.records[g] == nil && reply.Status == Returned && words > SharesField && words != len(g.Fields(d.Profile)):
		d.records[g] = &recordShape{words, []int{0, 1, 2, 3, 4, -1, words - 1}}
	}
}

// Match fits the dialect to a getter's output in which each field of a known record stands, in order. It reports whether they all do.
func (d *Dialect) Match(g Getter, known Record, output []byte) bool {
	shape := &recordShape{words: len(output) / 32}
	for i := range shape.words {
		if next := len(shape.at); next < len(g.Fields(d.Profile)) && WordAt(output, i) == known[next] {
			shape.at = append(shape.at, i)
		}
	}
	if len(shape.at) < len(g.Fields(d.Profile)) {
		return false
	}
	d.records[g] = shape
	return true
}

// Reshaped returns how many words a getter returns, if its fields are not the family's.
func (d *Dialect) Reshaped(g Getter) (words int, reshaped bool) {
	if shape := d.records[g]; shape != nil {
		return shape.words, true
	}
	return 0, false
}

// Lacks reports whether the fork's getter does not have field i of the family's.
func (d *Dialect) Lacks(g Getter, i int) bool { return d.records[g] != nil && d.records[g].at[i] < 0 }

// Decode reads a getter's return data. A field that the fork lacks is zero.
func (d *Dialect) Decode(key Key, output []byte) (r Record, err error) {
	shape := d.records[key.Getter]
	if shape == nil {
		return key.Decode(d.Profile, output)
	}
	if len(output) != 32*shape.words {
		return r, fmt.Errorf("returned %d bytes, not %d words", len(output), shape.words)
	}
	for i, at := range shape.at {
		if at >= 0 {
			r[i] = WordAt(output, at)
		}
	}
	return r, nil
}
