package machine

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/reference"
)

// Field is a named value in the pool's ABI.
type Field struct {
	Name, Type string
	// Size is the number of bytes that the value takes in storage.
	Size            int
	Signed, Indexed bool
}

// fields reads a parameter list in Solidity's form.
func fields(list string) (all []Field) {
	for parameter := range strings.SplitSeq(list, ",") {
		parts := strings.Fields(parameter)
		f := Field{Name: parts[len(parts)-1], Type: parts[0], Indexed: len(parts) == 3}
		f.Signed = strings.HasPrefix(f.Type, "int")
		switch f.Type {
		case "address":
			f.Size = 20
		case "bytes32":
			f.Size = 32
		case "bool":
			f.Size = 1
		default:
			bits, _ := strconv.Atoi(strings.TrimLeft(f.Type, "uint"))
			f.Size = bits / 8
		}
		all = append(all, f)
	}
	return all
}

// Format writes a value of the field for a reader.
func (f Field) Format(w Word) string {
	switch {
	case f.Signed:
		return reference.Int(w).String()
	case f.Type == "address" && w.BitLen() <= 160:
		return reference.Address(w.Bytes20()).String()
	case f.Type == "bytes32":
		return fmt.Sprintf("%#x", w.Bytes32())
	case f.Type == "bool" && w.BitLen() <= 1:
		return strconv.FormatBool(!w.IsZero())
	}
	return w.Dec()
}

// Big returns a value of the field as a number.
func (f Field) Big(w Word) *big.Int {
	if f.Signed {
		return reference.Int(w).Big()
	}
	return w.ToBig()
}

// Word returns n as a value of the field, or an error if it does not fit.
func (f Field) Word(n *big.Int) (w Word, err error) {
	magnitude, bits := n, 8*f.Size
	if f.Signed {
		if bits--; n.Sign() < 0 {
			magnitude = new(big.Int).Not(n)
		}
	}
	if magnitude.Sign() < 0 || magnitude.BitLen() > bits {
		return w, fmt.Errorf("%v does not fit in %s", n, f.Type)
	}
	w.SetFromBig(n)
	return w, nil
}

// Type returns a nameless field of an ABI type such as "int24".
func Type(name string) Field { return fields(name)[0] }

// Selector returns the four bytes that call a function.
func Selector(signature string) []byte { return crypto.Keccak256([]byte(signature))[:4:4] }

// Topic returns the word that names an event.
func Topic(signature string) Word { return WordAt(crypto.Keccak256([]byte(signature)), 0) }

// Uint returns n as a word.
func Uint[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int](n T) Word { return Word{uint64(n)} }

// Int returns n as a word, in two's complement.
func Int[T ~int16 | ~int32 | ~int64](n T) Word { return Word(reference.NewInt(int64(n))) }

// Bool returns b as a word.
func Bool(b bool) Word {
	if b {
		return Word{1}
	}
	return Word{}
}

// Addr returns a as a word.
func Addr(a reference.Address) (w Word) { return *w.SetBytes20(a[:]) }

// AppendWords appends each word as 32 bytes.
func AppendWords(dst []byte, words ...Word) []byte {
	for i := range words {
		for limb := 3; limb >= 0; limb-- {
			dst = binary.BigEndian.AppendUint64(dst, words[i][limb])
		}
	}
	return dst
}

// AppendBytes appends the tail of a `bytes` value: its length, then itself padded.
func AppendBytes(dst, value []byte) []byte {
	dst = append(AppendWords(dst, Uint(len(value))), value...)
	return append(dst, make([]byte, -len(value)&31)...)
}

// WordAt returns word i of data, which must hold it.
func WordAt(data []byte, i int) (w Word) { return *w.SetBytes32(data[32*i:]) }

var errorSelector, panicSelector = Selector("Error(string)"), Selector("Panic(uint256)")

// AppendRevert appends the data with which the contract reverts for a reason.
func AppendRevert(dst []byte, reason reference.Revert) []byte {
	if reason == reference.ErrNoReason {
		return dst
	}
	return AppendBytes(AppendWords(append(dst, errorSelector...), Uint(32)), []byte(reason))
}

// Panicked reports whether the call failed one of the compiler's own checks.
func (r Reply) Panicked() bool {
	return r.Status == Reverted && len(r.Output) == 36 && bytes.HasPrefix(r.Output, panicSelector)
}

// String describes how the call ended.
func (r Reply) String() string {
	data := r.Output
	switch {
	case r.Status == Returned:
		return "success"
	case r.Status == Halted:
		return "used all its gas (an endless loop or an invalid instruction)"
	case len(data) == 0:
		return "revert without a reason"
	case r.Panicked():
		return fmt.Sprintf("revert Panic(0x%02x)", data[35])
	case len(data) > 68:
		reason := bytes.TrimRight(data[68:], "\x00")
		if bytes.Equal(data, AppendRevert(nil, reference.Revert(reason))) {
			return fmt.Sprintf("revert %.100q", reason)
		}
	}
	return fmt.Sprintf("revert with %d bytes 0x%.132x", len(data), data)
}
