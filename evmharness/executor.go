package evmharness

import (
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"

	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// executor runs transactions, and leaves their effect in the engine's flat state.
type executor interface {
	execute(tx transaction) (receipt, error)
}

// transaction is a call from the signer.
type transaction struct {
	to        common.Address
	data      []byte
	withValue bool
	gas       uint64
	time      uint64
	// setting is for the direct EVM alone.
	setting *reference.Setting
}

type receipt struct {
	machine.Reply
	logs []*types.Log
	// gas is what is charged: after refunds, and with the transaction's own cost.
	gas uint64
}

// status tells a revert from running out of gas, which a calling contract
// passes on as a revert: each level of calls keeps back only 1/64 of its gas.
func status(failed bool, used, limit uint64) machine.Status {
	switch {
	case !failed:
		return machine.Returned
	case used > limit-limit/8:
		return machine.Halted
	}
	return machine.Reverted
}

// gasPrice is every transaction's. The base fee is zero, so all of it goes to the block's producer.
const gasPrice = params.GWei

// signerKey sends every transaction. It is no secret, and guards nothing.
var (
	signerKey = crypto.ToECDSAUnsafe(crypto.Keccak256([]byte("diffharness signer")))
	signer    = crypto.PubkeyToAddress(signerKey.PublicKey)
)

const defaultChainID = 1337

// rules returns a chain under mainnet's present rules, Osaka's, or under those
// of the fork before it. go-ethereum's own test chain has future forks on.
func rules(osaka bool, chainID uint64) *params.ChainConfig {
	config := *params.AllDevChainProtocolChanges
	config.ChainID = new(big.Int).SetUint64(chainID)
	config.BogotaTime, config.AmsterdamTime = nil, nil
	if !osaka {
		config.OsakaTime = nil
	}
	return &config
}
