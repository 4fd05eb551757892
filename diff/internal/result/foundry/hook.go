package foundry

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

// hookPage is what a test on a hook needs besides the manager.
type hookPage struct {
	Address, Code, Arguments string
	// Block is the first, and Spare the seconds of it that have passed.
	Block, Spare uint64
	// World is the statements that put the accounts around it in place.
	World []string
}

// hookScript is the body of a test that fails on a hook for one finding.
type hookScript struct {
	managerScript
	hook *machine.Hook
}

func (s *hookScript) tell(target *evmharness.Target, f *lockstep.Failure) error {
	_, setup, err := s.begin(target, f)
	if err != nil {
		return err
	}
	s.hook = target.Survey().Hook
	if err := s.place(target); err != nil {
		return err
	}
	s.send(new(machine.Float(fixtures.Others)))
	ops, demand := slices.Concat(setup, f.Scenario.Ops()), f.Demand
	switch demand.Kind {
	case lockstep.MustDeclare:
		s.add("expectDeclared();")
	case lockstep.MustImplement, lockstep.MustNotImplement:
		s.add(`require(isImplemented(hex"%x") == %t, "the callback must be implemented if its bit is set, and only then");`, demand.Data, demand.Kind == lockstep.MustImplement)
	case lockstep.MustTellCallers:
		s.add(`require(!dispatches(hex"%x") || reply(MANAGER, hex"%[1]x") != reply(address(this), hex"%[1]x"), "it must look at who calls it");`, demand.Data)
	case lockstep.MustStandAlone:
		s.standAlone(ops)
	case lockstep.MustNotProfit:
		s.roundTrip(ops, demand.Ops)
	default:
		s.sendAll(ops[:len(ops)-1])
		if f.Slow || demand.Quote != nil {
			s.add("gas = 17_000_000; // That is about what a transaction can have.")
		}
		s.demandOf(&ops[len(ops)-1], demand)
	}
	return nil
}

func (s *hookScript) place(target *evmharness.Target) error {
	creation, arguments, accounts := target.HookWorld()
	s.page.Time = machine.HookEpoch + fixtures.DefaultTime
	s.page.Hook = &hookPage{
		Address: address(s.hook.Hook), Code: hex.EncodeToString(creation), Arguments: hex.EncodeToString(arguments),
		Block: 1 + fixtures.DefaultTime/machine.BlockTime, Spare: fixtures.DefaultTime % machine.BlockTime,
	}
	add := func(format string, values ...any) {
		s.page.Hook.World = append(s.page.Hook.World, fmt.Sprintf(format, values...))
	}
	for _, at := range slices.SortedFunc(maps.Keys(accounts), common.Address.Cmp) {
		if account := accounts[at]; reference.Address(at) != s.hook.Manager() && !slices.Contains(s.hook.Tokens(), reference.Address(at)) {
			add(`place(%v, hex"%x", %v);`, at, account.Code, account.Balance)
			for _, slot := range slices.SortedFunc(maps.Keys(account.Storage), common.Hash.Cmp) {
				add("vm.store(%v, %v, %v);", at, slot, account.Storage[slot])
			}
		}
	}
	if count := len(s.page.Hook.World); count > maxSlots {
		return fmt.Errorf("a Foundry test would have to write %d slots, above the limit of %d", count, maxSlots)
	}
	return nil
}

func (s *hookScript) sendAll(ops []reference.Op) {
	for i := range ops {
		s.send(&ops[i])
	}
}

// gains returns expressions for what an op's sender has gained of its pool's two currencies.
func (s *hookScript) gains(op *reference.Op) (gains [2]string) {
	for i, currency := range op.KeyIn(s.home).Currency {
		gains[i] = fmt.Sprintf("gain(%s, %d)", address(op.Sender), machine.CurrencyIndex(currency))
	}
	return gains
}

// demandOf sends the last op, and requires something of it.
func (s *hookScript) demandOf(op *reference.Op, demand *lockstep.Demand) {
	switch s.admit(op); demand.Kind {
	case lockstep.MustSucceed:
		s.send(op)
		s.add(`require(succeeded, "the call must succeed, as it does without the hook");`)
	case lockstep.MustRevert:
		s.send(op)
		s.add(`require(!succeeded, "a stranger's call must revert");`)
	case lockstep.MustPay:
		s.add("watch(%s);", address(op.Sender))
		s.send(op)
		gains := s.gains(op)
		s.add(`require(%s >= %v && %s >= %v, "the hook takes more than it may");`, gains[0], demand.Least[0], gains[1], demand.Least[1])
	case lockstep.MustChargeLess:
		s.send(op)
		s.add(`require(highestFee <= %d, "the swap's fee is too high");`, lockstep.UsualFee)
	case lockstep.MustReturnZero:
		s.add("spy(bytes4(0x%x), %d);", demand.Data, demand.Word)
		s.send(op)
		s.add(`require(succeeded, "the hook returns something that the manager ignores");`)
	case lockstep.MustKeepOut:
		s.add("vm.startStateDiffRecording();")
		s.send(op)
		s.add("expectKeptOut();")
	case lockstep.MustQuoteTruly:
		s.add("uint256 start = vm.snapshotState();")
		s.send(op)
		s.add("bytes32 paid = restart(start);")
		if q := demand.Quote; q.GasPrice != nil {
			s.add("vm.txGasPrice(%d);", *q.GasPrice)
			s.add("vm.fee(%d);", *q.GasPrice/2)
		}
		if q := demand.Quote; q.Gas != nil {
			s.add("gas = %d;", *q.Gas)
		}
		quoted := *op
		if q := demand.Quote; q.Origin != nil {
			quoted.Setting = &reference.Setting{Origin: *q.Origin}
		}
		s.send(&quoted)
		s.add(`require(outcome() == paid, "the result must not depend on the gas price, the origin or the gas left");`)
	}
}

func (s *hookScript) roundTrip(ops []reference.Op, legs int) {
	last, first := &ops[len(ops)-1], len(ops)
	for legs > 0 && first > 0 {
		if first--; ops[first].Kind != reference.Advance && ops[first].Sender == last.Sender {
			legs--
		}
	}
	s.sendAll(ops[:first])
	s.admit(last)
	s.add("watch(%s);", address(last.Sender))
	s.sendAll(ops[first:])
	gains := s.gains(last)
	s.add(`require(%s < 0 || %s < 0 || %[1]s + %[2]s == 0, "a round trip must not leave more of one token and no less of the other");`, gains[0], gains[1])
}

// standAlone runs the ops twice: with those on other pools, and without.
func (s *hookScript) standAlone(ops []reference.Op) {
	for i := range ops {
		s.admit(&ops[i])
	}
	s.add("uint256 start = vm.snapshotState();")
	for _, alone := range []bool{false, true} {
		for i := range ops {
			elsewhere := lockstep.Elsewhere(&ops[i], s.home)
			if !elsewhere || !alone {
				s.send(&ops[i])
			}
			if !elsewhere && ops[i].Kind != reference.Advance {
				s.add("story = keccak256(abi.encode(story, outcome()));")
			}
		}
		if !alone {
			s.add("bytes32 crowded = story;")
			s.add("restart(start);")
		}
	}
	s.add(`require(story == crowded, "a pool's results must not depend on ops on another");`)
}
