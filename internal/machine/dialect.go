package machine

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"

	"github.com/diffharness/diffharness/reference"
)

// Dialect is a family's ABI as one fork speaks it. Functions, events and the
// fields of getters are matched by name.
type Dialect struct {
	Profile reference.Profile
	Family
	// ABI is the pool's, or nil; others are those of the contracts around it.
	ABI    *abi.ABI
	others []*abi.ABI

	// functions, events and records are nil where the fork's is the family's.
	functions [reference.Advance]*function
	events    map[reference.Kind]*event
	records   [Claims + 1]*recordShape
}

// NewDialect returns the dialect of a pool whose ABI may be nil.
func NewDialect(profile reference.Profile, own *abi.ABI, others ...*abi.ABI) *Dialect {
	d := &Dialect{Profile: profile, Family: FamilyOf(profile), events: map[reference.Kind]*event{}, ABI: own, others: others}
	if own == nil || profile == reference.UniswapV4 {
		return d
	}
	for kind := reference.Initialize; kind < reference.Advance; kind++ {
		d.functions[kind] = d.matchFunction(kind)
	}
	for _, standard := range EventTypes(profile) {
		d.events[standard.Kind] = d.matchEvent(standard)
	}
	for getter := range Fee {
		d.records[getter] = d.matchRecord(getter)
	}
	return d
}

// Methods returns the functions of an ABI, which may be nil, in the order of their signatures.
func Methods(of *abi.ABI) []abi.Method {
	if of == nil {
		return nil
	}
	return slices.SortedFunc(maps.Values(of.Methods), func(a, b abi.Method) int { return strings.Compare(a.Sig, b.Sig) })
}

// indexOf returns the place of an argument by its name, or -1.
func indexOf(arguments abi.Arguments, name string) int {
	return slices.IndexFunc(arguments, func(a abi.Argument) bool { return strings.EqualFold(strings.Trim(a.Name, "_"), name) })
}

// isWord reports whether a value of a type is one word, in place.
func isWord(t *abi.Type) bool {
	return slices.Contains([]byte{abi.IntTy, abi.UintTy, abi.BoolTy, abi.AddressTy, abi.FixedBytesTy}, t.T)
}

func allWords(arguments abi.Arguments) bool {
	return !slices.ContainsFunc(arguments, func(a abi.Argument) bool { return !isWord(&a.Type) })
}

// function is a fork's version of one of the pool's.
type function struct {
	abi.Method
	// from holds, for each of its arguments, the place of the family's, or -1.
	from []int
}

var argumentNames = map[reference.Kind]string{
	reference.Initialize: "sqrtPriceX96", reference.Mint: "recipient tickLower tickUpper amount data", reference.Burn: "tickLower tickUpper amount",
	reference.Collect: "recipient tickLower tickUpper amount0Requested amount1Requested",
	reference.Swap:    "recipient zeroForOne amountSpecified sqrtPriceLimitX96 data", reference.Flash: "recipient amount0 amount1 data",
	reference.SetFeeProtocol: "feeProtocol0 feeProtocol1", reference.CollectProtocol: "recipient amount0Requested amount1Requested",
	reference.IncreaseObservationCardinalityNext: "observationCardinalityNext", reference.Observe: "secondsAgos",
	reference.SnapshotCumulativesInside: "tickLower tickUpper",
}

func (d *Dialect) matchFunction(kind reference.Kind) (best *function) {
	names := strings.Fields(argumentNames[kind])
	for _, m := range Methods(d.ABI) {
		if m.Sig == Signature(d.Profile, kind) {
			return nil
		}
		if m.RawName != kind.String() || len(m.Inputs) < len(names) || best != nil && len(best.Inputs) <= len(m.Inputs) {
			continue
		}
		f := &function{m, slices.Repeat([]int{-1}, len(m.Inputs))}
		byName := !slices.ContainsFunc(names, func(name string) bool { return indexOf(m.Inputs, name) < 0 })
		for i, name := range names {
			if at := indexOf(m.Inputs, name); byName {
				f.from[at] = i
			} else {
				f.from[i] = i
			}
		}
		if !slices.ContainsFunc(m.Inputs, func(a abi.Argument) bool { return a.Type.T == abi.TupleTy || a.Type.T == abi.ArrayTy }) {
			best = f
		}
	}
	return best
}

// Signature returns the function that an op calls, and whether it is not the family's.
func (d *Dialect) Signature(kind reference.Kind) (signature string, changed bool) {
	if f := d.functions[kind]; f != nil {
		return f.Sig, true
	}
	return Signature(d.Profile, kind), false
}

// AppendCall is [AppendCall] in the dialect. An argument of the fork's own is zero, or empty.
func (d *Dialect) AppendCall(dst []byte, op *reference.Op, data []byte) []byte {
	if op.Kind >= reference.Advance || d.functions[op.Kind] == nil {
		return AppendCall(dst, d.Profile, op, data)
	}
	f, words := d.functions[op.Kind], AppendArguments(nil, op)
	var tail []byte
	dst = append(dst, f.ID...)
	for i, from := range f.from {
		switch {
		case isWord(&f.Inputs[i].Type) && from >= 0 && from < len(words):
			dst = AppendWords(dst, words[from])
		case isWord(&f.Inputs[i].Type):
			dst = AppendWords(dst, Word{})
		default:
			dst = AppendWords(dst, Uint(32*len(f.from)+len(tail)))
			if from == len(words) { // The family's own call ends with that argument's value.
				tail = append(tail, AppendCall(nil, d.Profile, op, data)[4+32*(from+1):]...)
			} else {
				tail = AppendWords(tail, Word{})
			}
		}
	}
	return append(dst, tail...)
}

// Standard reports whether the fork's functions and getters are the family's.
func (d *Dialect) Standard() bool {
	return d.functions == [len(d.functions)]*function{} && d.records == [len(d.records)]*recordShape{}
}

// KindOf returns the kind of op that call data is for, or 0.
func (d *Dialect) KindOf(data []byte) reference.Kind {
	for kind := reference.Initialize; kind < reference.Advance; kind++ {
		if f := d.functions[kind]; bytes.HasPrefix(data, selectors[d.Profile][kind]) || f != nil && bytes.HasPrefix(data, f.ID) {
			return kind
		}
	}
	return 0
}

// Knows reports whether call data is for one of the family's functions or getters.
func (d *Dialect) Knows(data []byte) bool {
	calls := func(selector []byte) bool { return bytes.HasPrefix(data, selector) }
	if v4, isV4 := d.Family.(V4); isV4 {
		return v4.Site == nil && slices.ContainsFunc(managerSelectors, calls)
	}
	return d.KindOf(data) != 0 || slices.ContainsFunc(getterSelectors[:Balances], calls)
}

func (d *Dialect) abis() []*abi.ABI {
	return slices.DeleteFunc(append([]*abi.ABI{d.ABI}, d.others...), func(a *abi.ABI) bool { return a == nil })
}

// FunctionName returns the name of a selector in any ABI at hand, or else the selector.
func (d *Dialect) FunctionName(selector []byte) string {
	for _, a := range d.abis() {
		if m, err := a.MethodById(selector); err == nil {
			return m.RawName
		}
	}
	switch callback := HookCallbackOf(selector); {
	case len(selector) < 4:
		return "fallback"
	case callback != nil:
		return callback.Bit.String()
	case bytes.HasPrefix(selector, UnlockCallback):
		return "unlockCallback"
	}
	return fmt.Sprintf("%#x", selector[:4])
}

// Describe is the reply's String, with a custom error decoded.
func (d *Dialect) Describe(r *Reply) string {
	if r.Status != Reverted || len(r.Output) < 4 {
		return r.String()
	}
	if text, known := describeError(r.Output); known && d.Profile == reference.UniswapV4 {
		return "revert " + text
	}
	if callback, reason := unwrap(r.Output); callback != nil {
		return d.Describe(&Reply{Reverted, reason}) + ", from " + callback.Bit.String()
	}
	for _, a := range d.abis() {
		custom, err := a.ErrorByID([4]byte(r.Output))
		if err != nil {
			continue
		}
		if values, err := custom.Inputs.Unpack(r.Output[4:]); err == nil {
			texts := make([]string, len(values))
			for i, value := range values {
				texts[i] = fmt.Sprintf("%.100s", fmt.Sprint(value))
			}
			name, _, _ := strings.Cut(custom.Sig, "(")
			return "revert " + name + "(" + strings.Join(texts, ", ") + ")"
		}
	}
	return r.String()
}
