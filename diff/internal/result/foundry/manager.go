package foundry

import (
	"encoding/hex"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/party"
	"github.com/diffharness/diffharness/reference"
)

// managerScript is the body of a test on a v4 manager.
type managerScript struct {
	*script
	page   *page
	family machine.V4
	home   reference.Config
	// admitted are the accounts that have been given Party.sol's code.
	admitted []reference.Address
}

// begin describes the manager's surroundings, and returns the pool before its setup.
func (s *managerScript) begin(target *evmharness.Target, f *lockstep.Failure) (pool reference.Pool, setup []reference.Op, err error) {
	pool, setup, err = f.Scenario.Start(s.profile)
	s.home = pool.Config()
	s.family, _ = target.Survey().Family.(machine.V4)
	manager := s.family.Site.Manager()
	s.page.Manager, s.page.Party, s.page.Coin = address(manager), hex.EncodeToString(party.Code(manager)), hex.EncodeToString(party.CoinCode())
	for _, token := range s.family.Site.Tokens() {
		s.page.Tokens = append(s.page.Tokens, address(token))
	}
	return pool, setup, err
}

func (s *managerScript) tell(target *evmharness.Target, f *lockstep.Failure) error {
	pool, setup, err := s.begin(target, f)
	if err != nil {
		return err
	}
	if f.Scenario.History != nil {
		if err := s.load(&pool); err != nil {
			return err
		}
	}
	var t machine.Transition
	ops := slices.Concat(setup, f.Scenario.Ops())
	for i := range ops {
		t.Run(&pool, &ops[i])
		if pool = t.After; i < len(ops)-1 || f.Audited {
			s.send(&t.Op)
		} else {
			s.sendAndCheck(&t, f.Stray)
		}
	}
	if key := f.Key; key != nil && key.Getter != machine.Balances {
		for slot, value := range s.stored(&pool, *key) {
			s.add(`expectSlot(%v, %v, "%v");`, &slot, &value, key)
		}
	}
	return nil
}

// stored yields the slots of a record, with their values.
func (s *managerScript) stored(pool *reference.Pool, key machine.Key) iter.Seq2[machine.Word, machine.Word] {
	return func(yield func(slot, value machine.Word) bool) {
		values := s.family.Pack(key.Getter, s.family.Record(pool, key))
		for i, slot := range s.family.AppendSlots(nil, machine.PoolSlot(machine.PoolID(s.home.Key())), key) {
			if !yield(slot, values[i]) {
				return
			}
		}
	}
}

// load writes a state that calls cannot build.
func (s *managerScript) load(pool *reference.Pool) error {
	s.add("// The starting state has a past.")
	for key := range s.family.Keys(pool) {
		for slot, value := range s.stored(pool, key) {
			s.add("vm.store(MANAGER, bytes32(uint256(%v)), bytes32(uint256(%v)));", &slot, &value)
		}
	}
	if len(s.statements) > maxSlots {
		return fmt.Errorf("a Foundry test would have to write %d slots, above the limit of %d", len(s.statements), maxSlots)
	}
	for i, balance := range pool.State().Balance {
		s.add("fund(%s, %v);", address(s.home.Currency[i]), &balance)
	}
	return nil
}

// admit gives each party of an op its code.
func (s *managerScript) admit(op *reference.Op) {
	for account := range machine.Parties(op, s.home) {
		if !slices.Contains(s.admitted, account) && !s.family.Site.IsHook(account) {
			s.admitted = append(s.admitted, account)
			s.add("admit(%s);", address(account))
		}
	}
}

func (s *managerScript) send(op *reference.Op) {
	s.admit(op)
	s.add("// %s", fixtures.Describe(op))
	if op.Kind == reference.Advance {
		s.add("wait(%d);", op.Seconds)
		return
	}
	if op.Setting != nil {
		s.add("vm.prank(address(this), %s);", address(op.Setting.Origin))
	}
	s.add(`send(%s, hex"%x");`, address(op.Sender), s.family.AppendScript(nil, s.home, op))
}

// sendAndCheck sends the last op, and requires of it all that the lockstep does, but for the state.
func (s *managerScript) sendAndCheck(t *machine.Transition, stray *machine.Write) {
	s.admit(&t.Op)
	holders := slices.Concat([]reference.Address{machine.Manager}, s.admitted)
	for _, holder := range holders {
		s.add("watch(%s);", address(holder))
	}
	if stray != nil {
		s.add("bytes32 untouched = vm.load(MANAGER, bytes32(uint256(%v)));", &stray.Slot)
	}
	s.send(&t.Op)
	s.add(`require(!halted, "the call must not use up its gas");`)
	want := s.family.AppendOutput(nil, &t.Op, &t.Result)
	if t.Result.Err != nil {
		if s.add(`require(!succeeded, "the call must revert");`); !s.lenient.Allows(lockstep.RevertReasons) {
			s.add(`expectSame(output, hex"%x", "the reason must be %s");`, want, strings.TrimPrefix(t.Result.Err.Error(), "reverted: "))
		}
		return
	}
	s.add(`require(succeeded, "the call must succeed");`)
	fields, values := s.family.Output(&t.Op, want)
	for i, f := range fields {
		s.add("// %s = %s", f.Name, f.Format(values[i]))
	}
	s.add(`expectSame(output, hex"%x", "the values returned");`, want)
	if !slices.ContainsFunc(s.lenient, func(name string) bool { return strings.Contains(name, "-event:") }) {
		var logged []byte
		for _, event := range s.family.AppendEvents(nil, t) {
			log := event.Type.Encode(&event.Values)
			logged = append(machine.AppendWords(logged, log.Topics...), log.Data...)
		}
		s.add(`expectSame(events, hex"%x", "the events");`, logged)
	}
	s.checkMoves(holders, s.family.AppendTransfers(nil, t))
	if stray != nil {
		s.add(`require(vm.load(MANAGER, bytes32(uint256(%v))) == untouched, "an unexpected write");`, &stray.Slot)
	}
}

// checkMoves requires the change of each balance of some holders, the first of whom is the manager.
func (s *managerScript) checkMoves(holders []reference.Address, transfers []machine.Transfer) {
	for i, holder := range holders {
		var changes [len(machine.Currencies)]reference.Int
		for _, transfer := range transfers {
			if transfer.Pool && i == 0 || !transfer.Pool && transfer.Account == holder {
				changes[transfer.Token] = transfer.Change
			}
		}
		s.add("expectGains(%s, [int256(%v), %v, %v, %v]);", address(holder), changes[0], changes[1], changes[2], changes[3])
	}
}
