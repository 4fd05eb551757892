// Package accounts is the state of a chain: read from a dump, or recorded as
// it is read from elsewhere.
package accounts

import (
	"encoding/json"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/holiman/uint256"
)

// Account is all of an account but its storage. Its code is shared, and must not be changed.
type Account struct {
	Nonce   uint64
	Balance uint256.Int
	Code    []byte
}

func (a Account) isZero() bool { return a.Nonce == 0 && a.Balance.IsZero() && len(a.Code) == 0 }

// Source gives the state of a chain at one moment. It is safe for concurrent use.
type Source interface {
	Account(common.Address) (Account, error)
	Storage(common.Address, common.Hash) (common.Hash, error)
	// ChainID is 0 if it is unknown.
	ChainID() uint64
}

type slot struct {
	address common.Address
	key     common.Hash
}

// Dump is a state held in memory. What it lacks is zero.
type Dump struct {
	chainID  uint64
	accounts map[common.Address]Account
	storage  map[slot]common.Hash
}

func newDump(chainID uint64) *Dump {
	return &Dump{chainID, map[common.Address]Account{}, map[slot]common.Hash{}}
}

func (d *Dump) setAccount(address common.Address, account Account) {
	if len(account.Code) == 0 {
		account.Code = nil
	}
	if !account.isZero() {
		d.accounts[address] = account
	}
}

func (d *Dump) setStorage(s slot, value common.Hash) {
	if value != (common.Hash{}) {
		d.storage[s] = value
	}
}

// Account never fails.
func (d *Dump) Account(address common.Address) (Account, error) { return d.accounts[address], nil }

// Storage never fails.
func (d *Dump) Storage(address common.Address, key common.Hash) (common.Hash, error) {
	return d.storage[slot{address, key}], nil
}

// ChainID is 0 for the dumps of forge and anvil, which do not name their chain.
func (d *Dump) ChainID() uint64 { return d.chainID }

// Alloc returns the state as a genesis allocation.
func (d *Dump) Alloc() types.GenesisAlloc {
	alloc := types.GenesisAlloc{}
	add := func(address common.Address) types.Account {
		if _, ok := alloc[address]; !ok {
			a := d.accounts[address]
			alloc[address] = types.Account{Nonce: a.Nonce, Balance: a.Balance.ToBig(), Code: a.Code, Storage: map[common.Hash]common.Hash{}}
		}
		return alloc[address]
	}
	for address := range d.accounts {
		add(address)
	}
	for s, value := range d.storage {
		add(s.address).Storage[s.key] = value
	}
	return alloc
}

// Marshal returns JSON that Parse reads. The same state gives the same bytes.
func (d *Dump) Marshal() []byte {
	type entry struct {
		Nonce   uint64                      `json:"nonce"`
		Balance string                      `json:"balance"`
		Code    hexutil.Bytes               `json:"code,omitempty"`
		Storage map[common.Hash]common.Hash `json:"storage,omitempty"`
	}
	entries := map[common.Address]entry{}
	for address, a := range d.Alloc() {
		entries[address] = entry{a.Nonce, hexutil.EncodeBig(a.Balance), a.Code, a.Storage}
	}
	text, _ := json.MarshalIndent(struct { // Plain data always can be.
		ChainID  uint64                   `json:"chainId"`
		Accounts map[common.Address]entry `json:"accounts"`
	}{d.chainID, entries}, "", "  ")
	return append(text, '\n')
}
