package evmharness

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/eth/ethconfig"
	"github.com/ethereum/go-ethereum/eth/tracers"
	"github.com/ethereum/go-ethereum/ethclient/simulated"
	"github.com/ethereum/go-ethereum/node"
	"github.com/ethereum/go-ethereum/params"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
)

const blockGas = 1 << 40

// ErrBackend marks a failure of the simulated backend itself.
var ErrBackend = errors.New("the simulated backend failed")

// chain runs signed transactions in blocks of go-ethereum's simulated backend.
// It starts from the flat state as its genesis, and copies each transaction's
// writes back from the chain's own state. When the flat state changes by
// other means, the chain is stopped, and starts again when next needed.
type chain struct {
	mirror *flat.State
	// twin runs on the mirror. It has the chain's id, and the log that calls go to.
	twin *direct
	// loads is what the mirror had read from its base when the chain started.
	loads   int
	backend *simulated.Backend
	config  *params.ChainConfig
	time    uint64
	trace   trace
}

// trace is what a receipt does not tell about the last transaction.
type trace struct {
	output  []byte
	written []flat.Location
	// touched holds the accounts whose balance, nonce or code may have changed.
	touched []common.Address
	hashed  [][]byte
}

func (t *trace) hooks(calls *callLog) *tracing.Hooks {
	inside := false // System calls run before and after a block's transactions.
	touch := func(address common.Address) {
		if inside && !slices.Contains(t.touched, address) {
			t.touched = append(t.touched, address)
		}
	}
	return &tracing.Hooks{
		OnTxStart: func(*tracing.VMContext, *types.Transaction, common.Address) {
			*t, inside = trace{}, true
			calls.restart()
		},
		OnTxEnd: func(*types.Receipt, error) { inside = false },
		OnEnter: func(depth int, kind byte, from, to common.Address, input []byte, _ uint64, _ *big.Int) {
			calls.enter(depth, vm.OpCode(kind), from, to, input)
		},
		OnExit: func(depth int, output []byte, _ uint64, _ error, _ bool) {
			calls.exit(depth)
			if inside && depth == 0 {
				t.output = slices.Clone(output)
			}
		},
		OnStorageChange: func(address common.Address, slot, _, _ common.Hash) {
			if inside {
				t.written = append(t.written, flat.Location{Address: address, Slot: slot})
			}
		},
		OnBalanceChange: func(address common.Address, _, _ *big.Int, _ tracing.BalanceChangeReason) { touch(address) },
		OnNonceChange:   func(address common.Address, _, _ uint64) { touch(address) },
		OnOpcodeV2: func(_ uint64, op byte, _, _ tracing.Gas, context tracing.OpContext, _ []byte, _ int, err error) {
			if inside && err == nil && vm.OpCode(op) == vm.KECCAK256 {
				t.noteHash(context.StackData(), context.MemoryData())
			}
		},
	}
}

// noteHash keeps what a KECCAK256 is about to hash, if that is two words.
func (t *trace) noteHash(stack []machine.Word, memory []byte) {
	const size = 2 * common.HashLength
	offset, length := &stack[len(stack)-1], &stack[len(stack)-2]
	if *length == machine.Uint(size) && offset.LtUint64(uint64(len(memory))) {
		data := make([]byte, size)
		copy(data, memory[offset.Uint64():])
		t.hashed = append(t.hashed, data)
	}
}

// tracerDirectory guards go-ethereum's global directory of tracers, the only
// way to give one to a node.
var tracerDirectory sync.Mutex

func (c *chain) start(tx transaction) {
	// Osaka caps a transaction's gas below what a swap over thousands of ticks needs.
	c.config = rules(tx.gas <= params.MaxTxGas, c.twin.evm.ChainConfig().ChainID.Uint64())
	c.time, c.loads = epoch, c.mirror.Loads()

	tracerDirectory.Lock()
	defer tracerDirectory.Unlock()
	const name = "diffharness"
	tracers.LiveDirectory.Register(name, func(json.RawMessage) (*tracing.Hooks, error) { return c.trace.hooks(&c.twin.calls), nil })
	c.backend = simulated.NewBackend(c.mirror.Alloc(), simulated.WithBlockGasLimit(blockGas), func(_ *node.Config, eth *ethconfig.Config) {
		eth.Genesis.Config, eth.Genesis.Timestamp, eth.Genesis.BaseFee = c.config, c.time, new(big.Int)
		eth.VMTrace, eth.RPCTxFeeCap = name, 0
		// The defaults suit mainnet, and take most of the time to start.
		eth.DatabaseCache, eth.TrieCleanCache, eth.TrieDirtyCache, eth.SnapshotCache = 0, 0, 4, 0
	})
}

func (c *chain) stop() {
	if c.backend != nil {
		_ = c.backend.Close() // It holds nothing but memory.
		c.backend = nil
	}
}

// mark is a block of a chain that is running. The zero value is of none.
type mark struct {
	backend *simulated.Backend
	head    common.Hash
}

func (c *chain) mark() mark {
	if c.backend == nil {
		return mark{}
	}
	head, err := c.backend.Client().HeaderByNumber(context.Background(), nil)
	if err != nil {
		return mark{}
	}
	return mark{c.backend, head.Hash()}
}

// rewind goes back to a block, which takes far less time than to start again from a large state. If it cannot, it stops.
func (c *chain) rewind(to mark) {
	if to.backend == nil || to.backend != c.backend || c.backend.Fork(to.head) != nil {
		c.stop()
		return
	}
	// The transaction pool takes back what was mined since. To fork again waits for that, so that it can be dropped.
	_ = c.backend.Fork(to.head)
	c.backend.Rollback()
	// The clock does not go back: the next block follows the last that was ever made.
	if c.time++; c.backend.AdjustTime(time.Second) != nil {
		c.stop()
	}
}

// restart starts a chain that has stopped, under the rules that it last needed.
func (c *chain) restart() {
	var largest transaction
	if c.config != nil && c.config.OsakaTime == nil {
		largest.gas = blockGas
	}
	c.start(largest)
}

func (c *chain) execute(tx transaction) (receipt, error) {
	if c.mirror.Based() { // A genesis must have all that the transaction is going to read.
		c.mirror.Push()
		_, err := c.twin.execute(tx)
		if c.mirror.Pop(); err != nil {
			return receipt{}, err
		}
	}
	if c.backend != nil && (c.loads != c.mirror.Loads() || tx.gas > params.MaxTxGas && c.config.OsakaTime != nil) {
		c.stop()
	}
	if c.backend == nil {
		c.start(tx)
	}
	r, err := c.mine(context.Background(), tx)
	if err != nil {
		return receipt{}, fmt.Errorf("%w: %w", ErrBackend, err)
	}
	return r, nil
}

func (c *chain) mine(ctx context.Context, tx transaction) (receipt, error) {
	// Block times must rise, while ops may share one. A pool sees time modulo
	// 2^32, so each op gets the next block time that looks like its own. Being
	// past the wall clock, the block then follows an empty one by a second.
	wait := uint64(uint32(tx.time-c.time-2)) + 1
	if err := c.backend.AdjustTime(time.Duration(wait) * time.Second); err != nil {
		return receipt{}, err
	}
	c.time += wait + 1

	call := &types.LegacyTx{Nonce: c.mirror.GetNonce(signer), GasPrice: big.NewInt(gasPrice), Gas: tx.gas, To: &tx.to, Data: tx.data}
	if tx.withValue {
		call.Value = common.Big1
	}
	signed, err := types.SignNewTx(signerKey, types.LatestSigner(c.config), call)
	if err != nil {
		return receipt{}, err
	}
	client := c.backend.Client()
	if err := client.SendTransaction(ctx, signed); err != nil {
		return receipt{}, err
	}
	c.backend.Commit()
	c.backend.Rollback() // The transaction pool would drop what was mined only later.
	mined, err := client.TransactionReceipt(ctx, signed.Hash())
	if err != nil {
		return receipt{}, errors.Join(errors.New("the transaction was not mined"), err)
	}

	if err := c.readBack(ctx); err != nil {
		return receipt{}, err
	}
	failed := mined.Status != types.ReceiptStatusSuccessful
	return receipt{machine.Reply{Status: status(failed, mined.GasUsed, tx.gas), Output: c.trace.output}, mined.Logs, mined.GasUsed}, nil
}

// readBack makes the last transaction's changes in the mirror too.
func (c *chain) readBack(ctx context.Context) error {
	client := c.backend.Client()
	c.mirror.Begin()
	for _, at := range c.trace.written {
		value, err := client.StorageAt(ctx, at.Address, at.Slot, nil)
		if err != nil {
			return err
		}
		c.mirror.SetState(at.Address, at.Slot, common.BytesToHash(value))
	}
	for _, address := range c.trace.touched {
		balance, noBalance := client.BalanceAt(ctx, address, nil)
		nonce, noNonce := client.NonceAt(ctx, address, nil)
		code, noCode := client.CodeAt(ctx, address, nil)
		if err := errors.Join(noBalance, noNonce, noCode); err != nil {
			return err
		}
		c.mirror.SetBalance(address, uint256.MustFromBig(balance))
		c.mirror.SetNonce(address, nonce, tracing.NonceChangeUnspecified)
		if !bytes.Equal(code, c.mirror.GetCode(address)) {
			c.mirror.SetCode(address, code, tracing.CodeChangeUnspecified)
		}
	}
	for _, data := range c.trace.hashed {
		c.mirror.AddPreimage(crypto.Keccak256Hash(data), data)
	}
	return nil
}
