package evmharness

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// epoch is added to the pool's time to give the block's. The pool must drop
// it, and it keeps the simulated backend ahead of the wall clock.
const epoch = 1 << 33

// An op's gas is several times what the canonical pool needs for its work.
const baseGas, stepGas, writeGas = 4_000_000, 60_000, 400_000

// Engine is one deployed pool. It is not safe for concurrent use.
type Engine struct {
	*world
	target   *Target
	profile  reference.Profile
	executor executor
	chain    chain

	time       uint64
	savedTimes []uint64

	poolBalance common.Hash
	scalars     [machine.Ticks][]flat.Location
	located     map[machine.Key][]flat.Location
	writes      []write
	laterWrites map[flat.Location]int
	// private holds, for a slot, the bytes that no getter was found to show.
	private map[flat.Location]uint32

	// Buffers that each op reuses.
	plan, inner, outer, echo []byte
	changes                  []flat.Change
	topics                   []machine.Word
}

var _ machine.Machine = (*Engine)(nil)

// Open deploys the pool in the state of start, on the direct EVM. The caller
// must Close it.
func (t *Target) Open(start *reference.Pool) (*Engine, error) {
	w, err := t.deploy(start.Config())
	if err != nil {
		return nil, err
	}
	if t.pool.Runtime != nil {
		fee, _ := w.word(w.pool, encode("fee()"))
		spacing, _ := w.word(w.pool, encode("tickSpacing()"))
		if config := start.Config(); fee != machine.Uint(config.Fee) || spacing != machine.Int(config.TickSpacing) {
			return nil, fmt.Errorf("%s is deployed code, which only serves fee %v and tick spacing %v", t.pool.Name, &fee, &spacing)
		}
	}
	state := start.State()
	e := &Engine{
		world: w, target: t, profile: t.pool.Profile, executor: w.direct, chain: chain{mirror: w.state},
		time: epoch + uint64(state.Time), poolBalance: balanceSlot(w.pool), located: map[machine.Key][]flat.Location{},
		private: map[flat.Location]uint32{},
	}
	if state.Initialized() {
		if err := e.load(start); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// Simulate chooses where the ops that follow run: on the simulated backend,
// or on the direct EVM.
func (e *Engine) Simulate(on bool) {
	if e.executor = &e.chain; !on {
		e.executor = e.direct
		e.chain.stop()
	}
}

// Wiring returns the addresses of token0, token1 and the factory.
func (e *Engine) Wiring() [3]reference.Address {
	return [3]reference.Address{e.tokens[0], e.tokens[1], reference.Address(e.factory)}
}

// Close releases the simulated backend, if one is running.
func (e *Engine) Close() { e.chain.stop() }

// Push saves the state.
func (e *Engine) Push() {
	e.state.Push()
	e.savedTimes = append(e.savedTimes, e.time)
}

// Pop returns to the state last saved.
func (e *Engine) Pop() {
	e.state.Pop()
	last := len(e.savedTimes) - 1
	e.time, e.savedTimes = e.savedTimes[last], e.savedTimes[:last]
	e.chain.stop()
}

// Apply runs an op that the reference has accepted as valid.
func (e *Engine) Apply(op *reference.Op, work machine.Work, out *machine.Outcome) error {
	*out = machine.Outcome{Logs: out.Logs[:0], Callbacks: out.Callbacks[:0], Transfers: out.Transfers[:0]}
	e.writes, e.laterWrites = e.writes[:0], nil
	if op.Kind == reference.Advance {
		e.time += uint64(op.Seconds)
		return nil
	}
	if err := e.admit(op); err != nil {
		return err
	}
	tokensFail := op.Fault.OfTokens()
	if tokensFail {
		if err := e.setFault(op.Fault); err != nil {
			return err
		}
	}
	r, err := e.executor.execute(e.transaction(op, work))
	if err != nil {
		return err
	}
	out.Reply, out.Gas = r.Reply, r.gas
	e.readLogs(r.logs, out)
	e.readChanges(out)
	if tokensFail {
		return e.setFault(reference.NoFault)
	}
	return nil
}

// admit gives the op's sender the code with which to call the pool.
func (e *Engine) admit(op *reference.Op) error {
	sender := common.Address(op.Sender)
	switch hash := e.state.GetCodeHash(sender); {
	case common.Address(op.Recipient) == e.pool && op.Kind != reference.Mint:
		return fmt.Errorf("%w: the recipient %v is the pool itself", reference.ErrInvalidOp, op.Recipient)
	case hash == accountCode.Hash:
		return nil
	case e.state.GetCodeSize(sender) > 0 || sender == signer || slices.Contains(vm.ActivePrecompiles(e.rules), sender):
		return fmt.Errorf("%w: the sender %v is a precompile or one of the harness's own accounts", reference.ErrInvalidOp, op.Sender)
	}
	e.state.Install(sender, accountCode)
	e.chain.stop()
	return nil
}

func (e *Engine) setFault(fault reference.Fault) error {
	for _, token := range e.tokens {
		tx := transaction{to: common.Address(token), data: encode("setFault(uint256)", machine.Uint(fault)), gas: baseGas, time: e.time}
		if _, err := e.executor.execute(tx); err != nil {
			return err
		}
	}
	return nil
}

var actSelector, actDelegatedSelector = machine.Selector("act(address,bytes)"), machine.Selector("actDelegated(address,bytes)")

func (e *Engine) transaction(op *reference.Op, work machine.Work) transaction {
	e.plan = e.plan[:0]
	if op.Kind.CallsBack() {
		e.plan = machine.AppendPlan(e.plan, e.profile, op, e.tokens)
	}
	e.inner = machine.AppendCall(e.inner[:0], e.profile, op, e.plan)
	tx := transaction{to: e.pool, data: e.inner, time: e.time, gas: uint64(baseGas + stepGas*work.Steps + writeGas*work.Writes)}
	if op.Fault == reference.CallerHasNoCode {
		return tx
	}

	selector := actSelector
	if op.Kind == reference.Malformed {
		if tx.withValue = op.Raw.WithValue; op.Raw.Delegated {
			selector = actDelegatedSelector
		}
	}
	e.outer = machine.AppendWords(append(e.outer[:0], selector...), machine.Addr(reference.Address(e.pool)), machine.Uint(64))
	e.outer = machine.AppendBytes(e.outer, e.inner)
	tx.to, tx.data = common.Address(op.Sender), e.outer
	return tx
}

// readLogs sorts the pool's events from the two that Account.sol's callback logs.
func (e *Engine) readLogs(logs []*types.Log, out *machine.Outcome) {
	e.topics = e.topics[:0]
	for _, log := range logs {
		switch {
		case log.Address == e.pool:
			first := len(e.topics)
			for _, topic := range log.Topics {
				e.topics = append(e.topics, machine.WordAt(topic[:], 0))
			}
			out.Logs = append(out.Logs, machine.Log{Topics: e.topics[first:], Data: log.Data})
		case len(log.Topics) == 0:
			out.Callbacks = append(out.Callbacks, e.readCallback(log.Data))
		case log.Topics[0] == common.Hash{}:
			out.Reentry = &machine.Reply{Status: machine.Reverted, Output: log.Data}
		default:
			out.Reentry = &machine.Reply{Status: machine.Returned, Output: log.Data}
		}
	}
}

func (e *Engine) readCallback(call []byte) machine.Callback {
	const head = 4 + 2*32
	if len(call) < head {
		return machine.Callback{}
	}
	e.echo = machine.AppendBytes(machine.AppendWords(e.echo[:0], machine.Uint(96)), e.plan)
	return machine.Callback{
		Amount:     [2]machine.Word{machine.WordAt(call[4:], 0), machine.WordAt(call[4:], 1)},
		DataIntact: bytes.Equal(call[head:], e.echo),
	}
}

// readChanges sorts the tokens' writes, which are transfers, from the rest.
func (e *Engine) readChanges(out *machine.Outcome) {
	e.changes = e.state.AppendChanges(e.changes[:0])
	for _, c := range e.changes {
		transfer := machine.Transfer{Pool: c.Slot == e.poolBalance}
		switch reference.Address(c.Address) {
		case e.tokens[0]:
		case e.tokens[1]:
			transfer.Token = 1
		default:
			e.noteWrite(c)
			continue
		}
		if !transfer.Pool {
			for i, b := range c.Slot[12:] {
				transfer.Account[i] = ^b
			}
		}
		transfer.Change = reference.Int(machine.WordAt(c.After[:], 0)).Sub(reference.Int(machine.WordAt(c.Before[:], 0)))
		out.Transfers = append(out.Transfers, transfer)
	}
}
