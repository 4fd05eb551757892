package evmharness

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// epoch is added to the pool's time to give the block's. The pool must drop
// it, and it keeps the simulated backend ahead of the wall clock.
const epoch = 1 << 33

// An op's gas is several times what the canonical pool needs for its work.
const baseGas, stepGas, writeGas = 4_000_000, 60_000, 400_000

func gasFor(work machine.Work) uint64 {
	return uint64(baseGas + stepGas*work.Steps + writeGas*work.Writes)
}

// deployment is what differs between families in speaking to a pool.
type deployment interface {
	// send runs an op other than Advance.
	send(op *reference.Op, work machine.Work, out *machine.Outcome) error
	// welcome gives those who take part in an op their code, as send would.
	welcome(op *reference.Op)
	// read and ask are for the engine's Read and Query.
	read(key machine.Key) (machine.Record, error)
	ask(key machine.Key) (machine.Record, error)
	// load writes a state of the reference to storage.
	load(p *reference.Pool) error
	// shownBy returns the call of a getter whose answer a write has changed, or "".
	shownBy(w *write) string
}

// Engine is one deployed pool. It is not safe for concurrent use.
type Engine struct {
	*world
	// family is the engine itself for a v3 pool.
	family deployment
	// caller is the code of those who call the pool.
	caller   flat.Code
	executor executor
	chain    chain

	// retuned holds the pool's code with the other fee that was last asked for.
	retuned map[uint32]flat.Code

	time  uint64
	saved []moment

	poolBalance common.Hash
	scalars     [machine.Ticks][]flat.Location
	located     map[machine.Key][]flat.Location
	writes      []write
	laterWrites map[flat.Location]int
	// private holds, for a slot, the bytes that no getter was found to show.
	private map[flat.Location]uint32
	// senses is for a frameLog.
	senses map[common.Hash]bool

	// Buffers that each op reuses.
	plan, inner, outer, echo []byte
	changes                  []flat.Change
	topics                   []machine.Word
}

// moment is what Push saves besides the state.
type moment struct {
	time  uint64
	block mark
}

var _ machine.Machine = (*Engine)(nil)

// Open deploys the pool in the state of start, on the direct EVM. The caller
// must Close it.
func (t *Target) Open(start *reference.Pool) (*Engine, error) {
	config, state := start.Config(), start.State()
	if s := &t.survey; t.pool.Runtime != nil && s.Profile != reference.UniswapV4 && (config.Fee != s.Fee && t.base == nil || config.TickSpacing != s.TickSpacing) {
		return nil, fmt.Errorf("%w: %s is deployed code, which only serves fee %v and tick spacing %v", ErrTier, t.pool.Name, s.Fee, s.TickSpacing)
	}
	w, err := t.deploy(config)
	if err = cmp.Or(t.base.failure(), err); err != nil {
		return nil, fmt.Errorf("%s: %w", t.pool.Name, err)
	}
	w.furnish()
	e := &Engine{
		world: w, caller: accountCode, executor: w.direct, chain: chain{mirror: w.state, twin: w.direct}, time: w.epoch + uint64(state.Time),
		poolBalance: balanceSlot(w.pool), located: map[machine.Key][]flat.Location{}, private: map[flat.Location]uint32{},
	}
	if e.family = e; config.Profile == reference.UniswapV4 {
		e.family = newManager(e, config)
	}
	if e.setTime(e.time); state.Initialized() {
		if err := e.family.load(start); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// Survey returns the target's.
func (e *Engine) Survey() *machine.Survey { return &e.target.survey }

// Address returns the pool's.
func (e *Engine) Address() reference.Address { return reference.Address(e.pool) }

// unborn reports whether the pool waits to be created by its first initialize.
func (e *Engine) unborn() bool {
	return e.target.survey.BornInitialized && e.state.GetCodeSize(e.pool) == 0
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
	e.saved = append(e.saved, moment{e.time, e.chain.mark()})
}

// Pop returns to the state last saved.
func (e *Engine) Pop() {
	e.state.Pop()
	last := e.saved[len(e.saved)-1]
	e.time, e.saved = last.time, e.saved[:len(e.saved)-1]
	e.setTime(e.time)
	e.chain.rewind(last.block)
}

// Expect prepares for an op that is to run between Push and Pop, so that the simulated backend
// need not start again for each such op. It is not for other programs.
func (e *Engine) Expect(op *reference.Op) {
	if e.executor != executor(&e.chain) || op.Kind == reference.Advance {
		return
	}
	if e.family.welcome(op); e.chain.backend == nil {
		e.chain.restart()
	}
}

func (e *Engine) welcome(op *reference.Op) {
	s, _ := e.stage(&reference.Op{Sender: op.Sender}) // An error is the op's to report.
	s.strike()
}

// Apply runs an op that the reference has accepted as valid.
func (e *Engine) Apply(op *reference.Op, work machine.Work, out *machine.Outcome) (err error) {
	*out = machine.Outcome{Logs: out.Logs[:0], Callbacks: out.Callbacks[:0], Transfers: out.Transfers[:0], Calls: out.Calls[:0]}
	e.writes, e.laterWrites = e.writes[:0], nil
	switch {
	case op.Kind == reference.Advance:
		e.time += uint64(op.Seconds)
		e.setTime(e.time)
	case op.Kind == reference.Initialize && e.Survey().BornInitialized:
		e.create(op, out)
	case e.unborn():
		out.Status = machine.Reverted
	default:
		err = e.family.send(op, work, out)
	}
	if op.Kind == reference.Initialize && op.FeeProtocol != [2]uint32{} && !op.ForV4 && err == nil && out.Status == machine.Returned {
		err = e.setShares(op.FeeProtocol)
	}
	return cmp.Or(e.target.base.failure(), err)
}

// create has the factory make the pool, which is how one that is born initialized gets its price.
func (e *Engine) create(op *reference.Op, out *machine.Outcome) {
	e.chain.stop()
	if out.Status = e.target.maker.createPool(e.world, e.tier, op.SqrtPriceX96).Status; out.Status == machine.Returned {
		e.readLogs(op, e.state.Logs(), out)
	}
}

func (e *Engine) send(op *reference.Op, work machine.Work, out *machine.Outcome) error {
	s, err := e.stage(op)
	defer s.strike()
	if err != nil {
		return err
	}
	tokensFail := op.Fault.OfTokens()
	if tokensFail {
		if err := e.setFault(op.Fault); err != nil {
			return err
		}
	}
	r, err := e.run(op, e.transaction(op, work, s.to), s.executor, work, out)
	if err != nil {
		return err
	}
	out.Reply, out.Gas = r.Reply, r.gas
	e.readLogs(op, r.logs, out)
	e.readChanges(e.tokens[:], out)
	if tokensFail {
		return e.setFault(reference.NoFault)
	}
	return nil
}

// run executes an op's transaction, and lists the calls that left the pool
// unless they were the usual ones. To trace them slows the EVM by half, so a
// plain op first runs with no more than its callees noted.
func (e *Engine) run(op *reference.Op, tx transaction, on executor, work machine.Work, out *machine.Outcome) (receipt, error) {
	if work.Unobserved {
		return on.execute(tx)
	}
	if s := e.Survey(); on == executor(e.direct) && op.Setting == nil && op.Kind != reference.Call && work.Calls != nil && !s.Talkative[op.Kind] {
		e.state.Begin() // That keeps the undo log short.
		e.state.Push()
		e.calls.pool, e.calls.callees = e.pool, e.calls.callees[:0]
		r, err := on.execute(tx)
		parties := [...]reference.Address{e.tokens[0], e.tokens[1], machine.TheCallback: op.Sender}
		usual := func(callee common.Address, party int) bool { return callee == common.Address(parties[party]) }
		if err != nil || r.Status != machine.Returned || slices.EqualFunc(e.calls.callees, work.Calls, usual) {
			e.state.Keep()
			return r, err
		}
		e.state.Pop()
	}

	e.traceCalls(true)
	e.calls.start(e.pool, e.glimpse(work.Watched))
	r, err := on.execute(tx)
	out.Traced, out.Calls, e.calls.glimpse = true, append(out.Calls, e.calls.made...), nil
	for _, to := range e.calls.delegated {
		if to != e.factory && e.state.GetCodeHash(to) == accountCode.Hash {
			out.Calls = append(out.Calls, machine.Call{To: reference.Address(to), Delegated: true})
		}
	}
	e.traceCalls(false)
	return r, err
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

func (e *Engine) transaction(op *reference.Op, work machine.Work, pool common.Address) transaction {
	e.plan = e.plan[:0]
	if op.Kind.CallsBack() {
		e.plan = e.Survey().AppendPlan(e.plan, op, e.tokens)
	}
	e.inner = e.Survey().AppendCall(e.inner[:0], op, e.plan)
	tx := transaction{to: pool, data: e.inner, time: e.time, gas: gasFor(work), setting: op.Setting}
	if op.Setting != nil && op.Setting.Gas != 0 {
		tx.gas = op.Setting.Gas
	}
	if op.Fault == reference.CallerHasNoCode {
		return tx
	}

	selector := actSelector
	if op.Kind >= reference.Malformed {
		if tx.withValue = op.Raw.WithValue; op.Raw.Delegated {
			selector = actDelegatedSelector
		}
	}
	e.outer = machine.AppendWords(append(e.outer[:0], selector...), machine.Addr(reference.Address(pool)), machine.Uint(64))
	e.outer = machine.AppendBytes(e.outer, e.inner)
	tx.to, tx.data = common.Address(op.Sender), e.outer
	return tx
}

// readLogs sorts the pool's events from the two that Account.sol's callback logs.
func (e *Engine) readLogs(op *reference.Op, logs []*types.Log, out *machine.Outcome) {
	e.topics = e.topics[:0]
	for _, log := range logs {
		switch {
		case log.Address == e.pool:
			e.noteLog(log, out)
		case log.Address != common.Address(op.Sender):
		case len(log.Topics) == 0:
			out.Callbacks = append(out.Callbacks, e.readCallback(log.Data))
		case log.Topics[0] == common.Hash{}:
			out.Reentry = &machine.Reply{Status: machine.Reverted, Output: log.Data}
		default:
			out.Reentry = &machine.Reply{Status: machine.Returned, Output: log.Data}
		}
	}
}

func (e *Engine) noteLog(log *types.Log, out *machine.Outcome) {
	first := len(e.topics)
	for _, topic := range log.Topics {
		e.topics = append(e.topics, machine.WordAt(topic[:], 0))
	}
	out.Logs = append(out.Logs, machine.Log{Topics: e.topics[first:], Data: log.Data})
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
func (e *Engine) readChanges(tokens []reference.Address, out *machine.Outcome) {
	e.changes = e.state.AppendChanges(e.changes[:0])
	for _, c := range e.changes {
		transfer := machine.Transfer{Token: slices.Index(tokens, reference.Address(c.Address)), Pool: c.Slot == e.poolBalance}
		if transfer.Token < 0 {
			if c.Address == e.pool { // What others write follows from a call that is seen.
				e.noteWrite(c)
			}
			continue
		}
		if !transfer.Pool {
			if !bytes.Equal(c.Slot[:12], e.poolBalance[:12]) {
				continue // It is an allowance.
			}
			for i, b := range c.Slot[12:] {
				transfer.Account[i] = ^b
			}
		}
		transfer.Change = reference.Int(machine.WordAt(c.After[:], 0)).Sub(reference.Int(machine.WordAt(c.Before[:], 0)))
		out.Transfers = append(out.Transfers, transfer)
	}
}
