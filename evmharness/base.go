package evmharness

import (
	"sync"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/accounts"
	"github.com/diffharness/diffharness/reference"
)

// base is a source of accounts as the start of many states.
type base struct {
	source accounts.Source
	// hidden, if set, is slots that read as zero.
	hidden *records
	// codes saves hashing a contract for each world.
	codes sync.Map
	// failed is the source's first error. The EVM cannot take one, so it is asked for after each op.
	failed atomic.Pointer[error]
}

func newBase(source accounts.Source) *base { return &base{source: source} }

func (b *base) chainID() uint64 {
	if b == nil || b.source.ChainID() == 0 {
		return defaultChainID
	}
	return b.source.ChainID()
}

func (b *base) failure() error {
	if b == nil || b.failed.Load() == nil {
		return nil
	}
	return *b.failed.Load()
}

func (b *base) note(err error) {
	if err != nil {
		b.failed.CompareAndSwap(nil, &err)
	}
}

// of returns the base of one state.
func (b *base) of(state **flat.State) flat.Base { return baseView{b, state} }

type baseView struct {
	*base
	state **flat.State
}

func (v baseView) Account(address common.Address) (uint64, uint256.Int, flat.Code) {
	if reference.Address(address) != fixtures.Callable(reference.Address(address)) || address == signer || v.failure() != nil {
		return 0, uint256.Int{}, flat.Code{}
	}
	a, err := v.source.Account(address)
	v.note(err)
	known, _ := v.codes.Load(address)
	code, ok := known.(flat.Code)
	if !ok {
		code = flat.NewCode(a.Code)
		v.codes.Store(address, code)
	}
	return a.Nonce, a.Balance, code
}

func (v baseView) Slot(at flat.Location) common.Hash {
	if v.failure() != nil || v.hidden != nil && v.hidden.hold(at, (*v.state).Preimages()) {
		return common.Hash{}
	}
	value, err := v.source.Storage(at.Address, at.Slot)
	v.note(err)
	return value
}

// allocation is the accounts that were set up from a build.
type allocation types.GenesisAlloc

func (allocation) ChainID() uint64 { return 0 }

func (a allocation) Account(address common.Address) (account accounts.Account, err error) {
	if found, ok := a[address]; ok {
		account = accounts.Account{Nonce: found.Nonce, Balance: *uint256.MustFromBig(found.Balance), Code: found.Code}
	}
	return account, nil
}

func (a allocation) Storage(address common.Address, slot common.Hash) (common.Hash, error) {
	return a[address].Storage[slot], nil
}
