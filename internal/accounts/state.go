package accounts

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/diffharness/diffharness/internal/jsontree"
)

// stateParser fills a dump from JSON.
type stateParser struct {
	dump *Dump
	seen map[common.Address]bool
	// genesis tells that the accounts are a genesis file's.
	genesis bool
}

// parseState takes one document, or the lines of geth dump.
func parseState(roots []*jsontree.Node) (*Dump, error) {
	if len(roots) == 0 {
		return nil, errNoState
	}
	p := stateParser{dump: newDump(0), seen: map[common.Address]bool{}}
	if len(roots) > 1 {
		return p.lines(roots)
	}
	return p.document(roots[0])
}

func (p *stateParser) lines(roots []*jsontree.Node) (*Dump, error) {
	if field(roots[0], "root") == nil {
		return nil, roots[1].Wrap(errors.New("more JSON follows the state"))
	}
	if field(roots[0], "address") == nil && field(roots[0], "key") == nil {
		roots = roots[1:] // The first line has only the state's root.
	}
	for _, line := range roots {
		address := field(line, "address")
		if address == nil {
			return nil, line.Wrap(errors.New("the account has no address: geth needs --cache.preimages to keep them"))
		}
		if err := p.account(address.Text, line); err != nil {
			return nil, err
		}
	}
	return p.dump, nil
}

func (p *stateParser) document(root *jsontree.Node) (_ *Dump, err error) {
	if next := field(root, "next"); next != nil {
		return nil, next.Wrap(errors.New("this is only one page of a dump"))
	}
	list, chain := field(root, "accounts"), field(root, "chainid")
	// Only a recording, which names its chain, may have nothing in it.
	recording := list != nil && chain != nil
	if alloc := field(root, "alloc"); alloc != nil {
		list, chain, p.genesis = alloc, field(field(root, "config"), "chainid"), true
	}
	if list == nil && slices.ContainsFunc(root.Children, func(n *jsontree.Node) bool { return common.IsHexAddress(n.Key) }) {
		list = root
	}
	if list == nil || list.Kind != jsontree.Object {
		return nil, errNoState
	}
	if p.dump.chainID, err = smallNumber(chain); err != nil {
		return nil, err
	}
	for _, n := range list.Children {
		if err := p.account(n.Key, n); err != nil {
			return nil, err
		}
	}
	if len(p.dump.accounts)+len(p.dump.storage) == 0 && !recording {
		return nil, errNoState
	}
	return p.dump, nil
}

func (p *stateParser) account(name string, n *jsontree.Node) (err error) {
	if !common.IsHexAddress(name) {
		return n.Wrap(fmt.Errorf("%.80q is not an address", name))
	}
	address := common.HexToAddress(name)
	if p.seen[address] {
		return n.Wrap(errors.New("the account is given twice"))
	}
	p.seen[address] = true
	if n.Kind != jsontree.Object {
		return n.Wrap(errors.New("an account must be an object"))
	}

	var account Account
	given := map[string]bool{}
	for _, child := range n.Children {
		key := jsontree.Fold(child.Key)
		if given[key] {
			return child.Wrap(errors.New("the field is given twice"))
		}
		if given[key] = true; child.Kind == jsontree.Null {
			continue
		}
		switch key {
		case "nonce":
			account.Nonce, err = smallNumber(child)
		case "balance":
			account.Balance, err = number(child, false)
		case "code":
			account.Code, err = code(child)
		case "storage":
			err = p.storage(address, child, p.genesis || field(n, "root") != nil)
		case "address", "key", "root", "codehash", "secretkey", "privatekey", "comment":
		default:
			err = child.Wrap(errors.New("an account has a nonce, a balance, code and storage, and no such field"))
		}
		if err != nil {
			return err
		}
	}
	p.dump.setAccount(address, account)
	return whole(n, account)
}

// whole refuses an account whose own hashes tell that a part was left out.
func whole(n *jsontree.Node, account Account) error {
	if hash := field(n, "codehash"); hash != nil && common.HexToHash(hash.Text) != crypto.Keccak256Hash(account.Code) {
		return hash.Wrap(errors.New("the code is missing, or has another hash: dump without --nocode"))
	}
	storage := field(n, "storage")
	if root := field(n, "root"); root != nil && common.HexToHash(root.Text) != types.EmptyRootHash && (storage == nil || len(storage.Children) == 0) {
		return root.Wrap(errors.New("the storage is missing: dump without --nostorage, from a geth that has --cache.preimages"))
	}
	return nil
}

// storage takes bareHex for geth's formats, whose words are hexadecimal even without 0x.
func (p *stateParser) storage(address common.Address, n *jsontree.Node, bareHex bool) error {
	if n.Kind != jsontree.Object {
		return n.Wrap(errors.New("storage must be an object of slots and their values"))
	}
	const wordDigits = 2 * common.HashLength
	seen := map[common.Hash]bool{}
	for _, child := range n.Children {
		key, err := parseNumber(child.Key, bareHex || len(child.Key) == wordDigits)
		if err != nil {
			return child.Wrap(fmt.Errorf("the slot: %w", err))
		}
		if seen[key.Bytes32()] {
			return child.Wrap(errors.New("the slot is given twice"))
		}
		seen[key.Bytes32()] = true
		value, err := number(child, bareHex || len(child.Text) == wordDigits)
		if err != nil {
			return err
		}
		p.dump.setStorage(slot{address, key.Bytes32()}, value.Bytes32())
	}
	return nil
}
