// Package build reads what Solidity's compilers and build tools leave: each
// contract's ABI, code and libraries, and on request its sources.
package build

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
)

// Build is a set of contracts that were compiled together.
type Build struct {
	// Contracts has interfaces too. It is ordered by source and name, without duplicates.
	Contracts []*Contract
	// Named is set if the path was one contract's file, or had a ":Name" suffix. It has code.
	Named *Contract
	// Note tells which build was taken, if a project has several.
	Note string
}

// Contract is a compiled contract, library or interface.
type Contract struct {
	// Source is its source file as the compiler names it, and Path the file
	// that it was read from. Name and Source are empty if nothing tells them.
	Name, Source, Path string
	// ABI is nil if there is none. It lacks the entries that go-ethereum cannot parse.
	ABI *abi.ABI
	// Either may be empty.
	Creation, Runtime Code

	origin origin
}

// Code is bytecode that may need libraries.
type Code struct {
	// Bytes has zeros in place of each library's address.
	Bytes []byte
	Links []Link
}

// Link is a place in code for the address of a library.
type Link struct {
	// Offset is that of the 20 bytes.
	Offset int
	// Name is the library's name, or the placeholder if that is all there is.
	Name string
	// Library is nil if it is not in the build.
	Library *Contract

	placeholder string
	// source is the library's source file, if that is known.
	source string
}

var errNoCode = errors.New("the code is empty: an interface or an abstract contract has none")

func (c *Contract) hasCode() bool { return len(c.Creation.Bytes)+len(c.Runtime.Bytes) > 0 }

func (c *Contract) qualifiedName() string { return c.Source + ":" + c.Name }

// assemble orders and links contracts. Of duplicates, it keeps the first.
func assemble(contracts []*Contract) *Build {
	type identity struct{ name, creation, runtime string }
	b, seen := &Build{}, map[identity]bool{}
	for _, c := range contracts {
		if id := (identity{c.qualifiedName(), c.Creation.fingerprint(), c.Runtime.fingerprint()}); !seen[id] {
			seen[id] = true
			b.Contracts = append(b.Contracts, c)
		}
	}
	slices.SortStableFunc(b.Contracts, func(x, y *Contract) int {
		return cmp.Or(cmp.Compare(x.Source, y.Source), cmp.Compare(x.Name, y.Name), cmp.Compare(x.Path, y.Path))
	})
	link(b.Contracts)
	return b
}

// assembleFile is assemble for the contracts of one file and those around it.
func assembleFile(path string, own, neighbours []*Contract) (*Build, error) {
	b := assemble(slices.Concat(own, neighbours))
	if len(own) == 1 {
		if b.Named = own[0]; !b.Named.hasCode() {
			return nil, fmt.Errorf("%s: %w", path, errNoCode)
		}
	}
	return b, nil
}

// find returns the one contract with code that is called Name, or Source:Name.
func find(contracts []*Contract, name string) (*Contract, error) {
	found := filter(contracts, func(c *Contract) bool { return c.Name == name || c.qualifiedName() == name })
	if len(found) == 0 {
		return nil, fmt.Errorf("no contract is named %q", name)
	}
	switch found = filter(found, (*Contract).hasCode); len(found) {
	case 0:
		return nil, fmt.Errorf("%s: %w", name, errNoCode)
	case 1:
		return found[0], nil
	}
	var places []string
	for _, c := range found {
		places = append(places, c.qualifiedName()+" in "+c.Path)
	}
	return nil, fmt.Errorf("%d contracts are named %q, so give the source too, or the file: %s", len(found), name, strings.Join(places, ", "))
}

func filter(contracts []*Contract, keep func(*Contract) bool) (kept []*Contract) {
	for _, c := range contracts {
		if keep(c) {
			kept = append(kept, c)
		}
	}
	return kept
}
