package evmharness

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/holiman/uint256"

	"github.com/diffharness/diffharness/evmharness/internal/flat"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/party"
	"github.com/diffharness/diffharness/reference"
)

var (
	partyCode, coinCode = flat.NewCode(party.Code(machine.Manager)), flat.NewCode(party.CoinCode())
	// partyEther is what each caller, scripted hook and token starts with.
	partyEther = new(uint256.Int).Lsh(oneWei, 200)
)

// surveyManager sees that a v4 manager can be deployed. Its layout is not learnt: all who read it rely on that.
func (t *Target) surveyManager() error {
	if t.pool.Creation == nil && t.pool.Address != machine.Manager {
		return fmt.Errorf("a v4 manager is run at %v, so give its creation code", machine.Manager)
	}
	theirs := t.survey.Foreign
	t.placed, t.survey.Foreign, t.survey.Alone = t.runtime, false, t.pool.Creation != nil
	t.creation = flat.NewCode(machine.AppendWords(slices.Clone(t.pool.Creation), machine.Addr(fixtures.Admin)))
	if t.dialect(); t.pool.Origin != nil && t.pool.Origin.Hook != nil {
		return t.surveyHook(t.pool.Origin.Hook)
	}
	w, err := t.deploy(reference.Config{})
	if err != nil {
		return err
	}
	if t.runtime = flat.NewCode(w.state.GetCode(w.pool)); theirs {
		t.survey.Code, t.survey.Dispatchers = [][]byte{t.runtime.Bytes}, 1
	}
	return nil
}

// v4 returns the target's family, which must be that.
func (t *Target) v4() machine.V4 {
	family, _ := t.survey.Family.(machine.V4)
	return family
}

// deployManager makes a v4 manager whose owner controls the protocol fee too.
func (w *world) deployManager() error {
	admin, site := common.Address(fixtures.Admin), w.target.v4().Site
	w.pool, w.tokens = common.Address(site.Manager()), [2]reference.Address(site.Tokens())
	for _, token := range site.Tokens() {
		w.state.Replace(common.Address(token), coinCode)
		w.state.SetBalance(common.Address(token), partyEther)
	}
	if w.state.Replace(w.pool, w.target.placed); w.target.pool.Creation == nil {
		w.state.SetState(w.pool, common.Hash{}, common.BytesToHash(admin[:]))
	} else if reply := w.construct(admin, w.pool, w.target.creation); reply.Status != machine.Returned || len(reply.Output) == 0 {
		return fmt.Errorf("the manager's constructor, given only its owner, deployed nothing: %v", reply)
	}
	// If that fails, so does setProtocolFee in the lockstep.
	w.call(admin, w.pool, encode("setProtocolFeeController(address)", machine.Addr(fixtures.Admin)))
	if site != nil {
		return w.deployHook(site.Hook)
	}
	return nil
}

// manager is the deployment of a v4 manager, with the pool that ops are for unless they name another.
type manager struct {
	*Engine
	machine.V4
	home reference.Config
	// slot is the first of that pool.
	slot machine.Word

	// Buffers that each op reuses.
	slots, values []machine.Word
	returned      []byte
	ether         []machine.Transfer
}

func newManager(e *Engine, home reference.Config) deployment {
	family := e.target.v4()
	m := &manager{Engine: e, V4: family, home: home, slot: machine.PoolSlot(machine.PoolID(family.Site.Key(home.Key())))}
	if e.caller = partyCode; family.Site == nil {
		return m
	}
	m.caller = flat.NewCode(party.Code(family.Site.Manager()))
	return hooked{m}
}

// admit gives an account Party.sol's code, and ether.
func (m *manager) admit(account reference.Address) error {
	address := common.Address(account)
	switch {
	case m.state.GetCodeHash(address) == m.caller.Hash:
		return nil
	case m.state.GetCodeSize(address) > 0 || address == signer || account != fixtures.Callable(account) || account == reference.Address{}:
		return fmt.Errorf("%w: %v is a precompile, a contract or one of the harness's own accounts", reference.ErrInvalidOp, account)
	}
	m.state.Install(address, m.caller)
	m.state.AddBalance(address, partyEther, 0)
	m.chain.stop()
	return nil
}

// transaction admits an op's parties, and lists all who may send or get ether.
func (m *manager) transaction(op *reference.Op, work machine.Work) (transaction, error) {
	m.ether = append(m.ether[:0], machine.Transfer{Account: reference.Address(m.pool)})
	if m.Site != nil {
		m.ether = append(m.ether, machine.Transfer{Account: m.Site.Hook})
	}
	for account := range machine.Parties(op, m.home) {
		if m.Site.IsHook(account) && account != op.Sender {
			continue
		}
		if err := m.admit(account); err != nil {
			return transaction{}, err
		}
		if !slices.ContainsFunc(m.ether, func(t machine.Transfer) bool { return t.Account == account }) {
			m.ether = append(m.ether, machine.Transfer{Account: account})
		}
	}
	m.outer = m.AppendScript(m.outer[:0], m.home, op)
	return transaction{to: common.Address(op.Sender), data: m.outer, time: m.time, gas: gasFor(work), setting: op.Setting}, nil
}

func (m *manager) welcome(op *reference.Op) {
	_, _ = m.transaction(op, machine.Work{}) // An error is the op's to report.
}

func (m *manager) send(op *reference.Op, work machine.Work, out *machine.Outcome) error {
	tx, err := m.transaction(op, work)
	if err != nil {
		return err
	}
	return m.run(tx, out)
}

func (m *manager) run(tx transaction, out *machine.Outcome) error {
	on := m.executor
	if tx.setting != nil || m.Site != nil {
		on = m.direct
		m.chain.stop()
	}
	for i := range m.ether {
		m.ether[i].Change = reference.Int(*m.state.GetBalance(common.Address(m.ether[i].Account)))
	}
	r, err := on.execute(tx)
	if err != nil {
		return err
	}
	out.Reply, out.Gas, m.topics = r.Reply, r.gas, m.topics[:0]
	for _, log := range r.logs {
		if log.Address == m.pool {
			m.noteLog(log, out)
		}
	}
	if out.Status == machine.Returned {
		m.returned = appendReturned(m.returned[:0], tx.to, r.logs)
		out.Output = m.returned
	}
	m.readChanges(m.Site.Tokens(), out)
	for _, t := range m.ether {
		address := common.Address(t.Account)
		if t.Token, t.Change = machine.Ether, reference.Int(*m.state.GetBalance(address)).Sub(t.Change); address == m.pool {
			t.Pool, t.Account = true, reference.Address{}
		}
		if t.Change.Sign() != 0 {
			out.Transfers = append(out.Transfers, t)
		}
	}
	return nil
}

// appendReturned appends what the calls of a sender's script have returned, which it logs.
func appendReturned(dst []byte, sender common.Address, logs []*types.Log) []byte {
	for _, log := range logs {
		if log.Address == sender {
			dst = append(dst, log.Data...)
		}
	}
	return dst
}

func (m *manager) read(key machine.Key) (r machine.Record, err error) {
	if key.Getter == machine.Balances {
		for i, token := range m.Site.Tokens() {
			r[i].SetBytes32(m.state.Peek(common.Address(token), m.poolBalance).Bytes())
		}
		r[machine.Ether] = *m.state.GetBalance(m.pool)
		return r, nil
	}
	m.slots, m.values = m.AppendSlots(m.slots[:0], m.slot, key), m.values[:0]
	for i := range m.slots {
		at := flat.Location{Address: m.pool, Slot: m.slots[i].Bytes32()}
		value := m.state.Peek(at.Address, at.Slot)
		m.values = append(m.values, machine.WordAt(value[:], 0))
		m.account(at, 0, 32)
	}
	return m.Unpack(key.Getter, m.values), nil
}

// ask reads a record as a contract would: by its getter if it has one, and otherwise by extsload.
func (m *manager) ask(key machine.Key) (machine.Record, error) {
	var calls [][]byte
	switch key.Getter {
	case machine.Balances:
		return m.read(key)
	case machine.ProtocolFees:
		for _, currency := range machine.Currencies {
			calls = append(calls, encode("protocolFeesAccrued(address)", machine.Addr(m.Site.Currency(currency))))
		}
	case machine.Claims:
		calls = append(calls, encode("balanceOf(address,uint256)", machine.Addr(key.Position.Owner), machine.Addr(m.Site.Currency(machine.Currencies[key.Index]))))
	default:
		slots := m.AppendSlots(nil, m.slot, key)
		if calls = append(calls, encode("extsload(bytes32)", slots[0])); len(slots) > 1 {
			calls[0] = encode("extsload(bytes32,uint256)", slots[0], machine.Uint(len(slots)))
		}
	}
	var values []machine.Word
	for _, call := range calls {
		reply := m.view(m.pool, call)
		data := reply.Output
		if len(data) == 5*32 && machine.WordAt(data, 0) == machine.Uint(32) && machine.WordAt(data, 1) == machine.Uint(3) {
			data = data[64:] // It is a list.
		}
		if reply.Status != machine.Returned || len(data) != 32 && len(data) != 3*32 {
			return machine.Record{}, fmt.Errorf("%v, with %d bytes", reply, len(data))
		}
		for i := range len(data) / 32 {
			values = append(values, machine.WordAt(data, i))
		}
	}
	if len(values) != len(m.Pack(key.Getter, machine.Record{})) {
		return machine.Record{}, fmt.Errorf("returned %d words", len(values))
	}
	return m.Unpack(key.Getter, values), nil
}

func (m *manager) load(p *reference.Pool) error {
	if m.Site != nil {
		return errors.New("a hook must see all of its pool's ops, so the pool cannot start with a past: give its price and positions alone")
	}
	for key := range m.Keys(p) {
		m.state.Begin() // That keeps the undo log short.
		values := m.Pack(key.Getter, m.Record(p, key))
		for i, slot := range m.AppendSlots(nil, m.slot, key) {
			m.state.SetState(m.pool, slot.Bytes32(), values[i].Bytes32())
		}
	}
	balances := m.Record(p, machine.Key{Getter: machine.Balances})
	for i, token := range m.Site.Tokens() {
		m.state.SetState(common.Address(token), m.poolBalance, balances[i].Bytes32())
	}
	m.state.SetBalance(m.pool, &balances[machine.Ether])
	return nil
}

// shownBy tells the manager's own storage, which anyone can read, from what a fork adds after it.
func (m *manager) shownBy(w *write) string {
	const nesting = 4
	slots := []common.Hash{w.Slot}
	for range nesting {
		var parents []common.Hash
		for _, slot := range slots {
			if word := machine.WordAt(slot[:], 0); word.LtUint64(machine.PoolsSlot + 1) {
				return fmt.Sprintf("extsload(%v)", w.Slot)
			}
			for _, p := range m.state.Preimages() {
				if follows(slot, p.Hash) && !slices.Contains(parents, p.Words[1]) {
					parents = append(parents, p.Words[1])
				}
			}
		}
		slots = parents
	}
	return ""
}
