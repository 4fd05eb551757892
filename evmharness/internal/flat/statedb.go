//revive:disable:exported The methods here are vm.StateDB's, and documented there.

package flat

import (
	"encoding/binary"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/state"
	"github.com/ethereum/go-ethereum/core/stateless"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/types/bal"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"
	"github.com/holiman/uint256"
)

var _ vm.StateDB = (*State)(nil)

func (s *State) GetState(address common.Address, slot common.Hash) common.Hash {
	if s.reads != nil {
		*s.reads = append(*s.reads, Location{address, slot})
	}
	return s.cell(address, slot).value
}

func (s *State) GetStateAndCommittedState(address common.Address, slot common.Hash) (value, committed common.Hash) {
	c := s.cell(address, slot)
	if c.writtenIn == s.tx {
		return c.value, c.committed
	}
	return c.value, c.value
}

func (s *State) SetState(address common.Address, slot, value common.Hash) common.Hash {
	c := s.cell(address, slot)
	previous := c.value
	if c.writtenIn != s.tx {
		c.writtenIn, c.committed = s.tx, previous
		s.written = append(s.written, c)
	}
	s.undo = append(s.undo, change{kind: cellWritten, cell: c, previous: previous})
	c.value = value
	s.writes++
	return previous
}

func (s *State) GetTransientState(address common.Address, slot common.Hash) common.Hash {
	return s.transient[Location{address, slot}]
}

func (s *State) SetTransientState(address common.Address, slot, value common.Hash) {
	at := Location{address, slot}
	previous := s.transient[at]
	s.whileRunning(func() {
		if len(s.transient) > 0 { // Pop passes the writes of transactions that have ended too.
			s.transient[at] = previous
		}
	})
	s.transient[at] = value
	s.writes++
}

func (s *State) AddressInAccessList(address common.Address) bool {
	return s.account(address).warmIn >= s.tx
}

func (s *State) SlotInAccessList(address common.Address, slot common.Hash) (addressWarm, slotWarm bool) {
	c := s.cell(address, slot)
	return c.owner.warmIn >= s.tx, c.warmIn == s.tx
}

func (s *State) AddAddressToAccessList(address common.Address) {
	if a := s.account(address); a.warmIn < s.tx {
		a.warmIn = s.tx
		s.undo = append(s.undo, change{kind: accountWarmed, account: a})
	}
}

func (s *State) AddSlotToAccessList(address common.Address, slot common.Hash) {
	if c := s.cell(address, slot); c.warmIn != s.tx {
		c.warmIn = s.tx
		s.undo = append(s.undo, change{kind: cellWarmed, cell: c})
	}
}

func (s *State) AddLog(log *types.Log) {
	s.logs = append(s.logs, log)
	s.undo = append(s.undo, change{kind: logAdded})
}

func (s *State) GetRefund() uint64    { return s.refund }
func (s *State) AddRefund(gas uint64) { s.setRefund(s.refund + gas) }
func (s *State) SubRefund(gas uint64) { s.setRefund(s.refund - gas) }

func (s *State) setRefund(refund uint64) {
	previous := s.refund
	s.whileRunning(func() { s.refund = previous })
	s.refund = refund
}

func (s *State) GetCode(address common.Address) []byte  { return s.account(address).code.Bytes }
func (s *State) GetCodeSize(address common.Address) int { return len(s.GetCode(address)) }

func (s *State) GetCodeHash(address common.Address) common.Hash {
	switch a := s.account(address); {
	case len(a.code.Bytes) > 0:
		return a.code.Hash
	case a.empty():
		return common.Hash{}
	}
	return types.EmptyCodeHash
}

func (s *State) SetCode(address common.Address, code []byte, _ tracing.CodeChangeReason) []byte {
	return s.Install(address, NewCode(code)).Bytes
}

func (s *State) GetNonce(address common.Address) uint64 { return s.account(address).nonce }

func (s *State) SetNonce(address common.Address, nonce uint64, _ tracing.NonceChangeReason) {
	a := s.account(address)
	undo := change{kind: nonceSet, account: a}
	binary.BigEndian.PutUint64(undo.previous[:], a.nonce)
	s.undo, a.nonce = append(s.undo, undo), nonce
}

func (s *State) Empty(address common.Address) bool         { return s.account(address).empty() }
func (s *State) Exist(address common.Address) bool         { return !s.Empty(address) }
func (s *State) CreateContract(address common.Address)     { s.account(address).builtIn = s.tx }
func (s *State) IsNewContract(address common.Address) bool { return s.account(address).builtIn == s.tx }

func (s *State) GetBalance(address common.Address) *uint256.Int {
	return new(s.account(address).balance)
}

// SetBalance sets an account's ether.
func (s *State) SetBalance(address common.Address, balance *uint256.Int) {
	if a := s.account(address); a.balance != *balance {
		s.undo = append(s.undo, change{kind: balanceSet, account: a, previous: a.balance.Bytes32()})
		a.balance = *balance
	}
}

func (s *State) AddBalance(address common.Address, amount *uint256.Int, _ tracing.BalanceChangeReason) uint256.Int {
	previous := s.account(address).balance
	s.SetBalance(address, new(uint256.Int).Add(&previous, amount))
	return previous
}

func (s *State) SubBalance(address common.Address, amount *uint256.Int, _ tracing.BalanceChangeReason) uint256.Int {
	previous := s.account(address).balance
	s.SetBalance(address, new(uint256.Int).Sub(&previous, amount))
	return previous
}

func (s *State) SelfDestruct(address common.Address) {
	before := len(s.destroyed)
	s.whileRunning(func() { s.destroyed = s.destroyed[:min(before, len(s.destroyed))] })
	s.destroyed = append(s.destroyed, s.account(address))
}

func (s *State) HasSelfDestructed(address common.Address) bool {
	return slices.Contains(s.destroyed, s.account(address))
}

// maxPreimages bounds what an endless loop, or getters between transactions, can pile up.
const maxPreimages = 1 << 16

func (s *State) AddPreimage(hash common.Hash, data []byte) {
	if len(s.preimages) == maxPreimages {
		s.preimages = slices.Delete(s.preimages, 0, maxPreimages/2)
	}
	if len(data) == 2*common.HashLength {
		s.preimages = append(s.preimages, Preimage{hash, [2]common.Hash{common.Hash(data), common.Hash(data[common.HashLength:])}})
	}
}

// Proofs and block-level bookkeeping play no part here.

func (*State) Prepare(params.Rules, common.Address, common.Address, *common.Address, []common.Address, types.AccessList) {
}

func (*State) CreateAccount(common.Address)                           {}
func (*State) Touch(common.Address)                                   {}
func (*State) Witness() *stateless.Witness                            { return nil }
func (*State) AccessEvents() *state.AccessEvents                      { return nil }
func (*State) Finalise(params.Rules) *bal.ConstructionBlockAccessList { return nil }
func (*State) SetTxContext(common.Hash, int, uint32)                  {}
