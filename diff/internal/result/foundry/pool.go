package foundry

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/diffharness/diffharness/diff/internal/check/lockstep"
	"github.com/diffharness/diffharness/evmharness"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

func (s *script) tell(target *evmharness.Target, f *lockstep.Failure) error {
	pool, setup, err := f.Scenario.Start(s.profile)
	if err != nil {
		return err
	}
	if f.Scenario.History != nil {
		if err := s.load(target, &pool); err != nil {
			return err
		}
	}
	var t machine.Transition
	ops := slices.Concat(setup, f.Scenario.Ops())
	for i := range ops {
		t.Run(&pool, &ops[i])
		pool = t.After
		if i < len(ops)-1 || f.Audited {
			s.send(&ops[i])
		} else {
			s.sendAndCheck(&t, f.Stray)
		}
	}
	if key := f.Key; key != nil && key.Getter != machine.Balances {
		record := machine.RecordOf(&pool, *key)
		want := literals(key.Getter.Fields(s.profile), record[:])
		if key.Getter >= machine.Token0 {
			want = strings.ToUpper(key.String()) // The test's own constant.
		}
		s.add(`expectView(hex"%x", abi.encode(%s), "%v");`, key.AppendCall(nil), want, key)
	}
	return nil
}

// maxSlots keeps a test within what solc compiles in seconds.
const maxSlots = 2000

// load writes a state that calls cannot build.
func (s *script) load(target *evmharness.Target, pool *reference.Pool) error {
	engine, err := target.Open(pool)
	if err != nil {
		return err
	}
	defer engine.Close()
	s.add("// The starting state has a past. These slots are where the checked code keeps it.")
	storage := engine.Storage()
	if len(storage) > maxSlots {
		return fmt.Errorf("a Foundry test would have to write %d slots, above the limit of %d", len(storage), maxSlots)
	}
	for _, slot := range slices.SortedFunc(maps.Keys(storage), common.Hash.Cmp) {
		s.add("vm.store(pool, %v, %v);", slot, storage[slot])
	}
	for token, balance := range pool.State().Balance {
		s.add("Token(TOKEN%d).pay(pool, %v);", token, &balance)
	}
	return nil
}

func (s *script) send(op *reference.Op) {
	if op.Fault.OfTokens() {
		s.add("setFault(%d);", op.Fault)
		defer s.add("setFault(0);")
	}
	switch {
	case op.Kind == reference.Advance:
		s.time += uint64(op.Seconds)
		s.add("vm.warp(%d);", s.time)
	case op.Kind == reference.Malformed:
		how, value := "act", machine.Bool(op.Raw.WithValue)
		if op.Raw.Delegated {
			how = "actDelegated"
		}
		s.add(`relay(%s, "%s(address,bytes)", %v, hex"%x");`, address(op.Sender), how, &value, op.Raw.Data)
	case op.Fault == reference.CallerHasNoCode:
		s.add("sendWithoutCode(%s);", s.call(op))
	default:
		s.add("send(%s, %s);", address(op.Sender), s.call(op))
	}
}

// call returns an expression for an op's call data.
func (s *script) call(op *reference.Op) string {
	if op.Kind == reference.Observe {
		return fmt.Sprintf(`hex"%x" /* observe(%v) */`, machine.AppendCall(nil, s.profile, op, nil), op.SecondsAgos)
	}
	signature := machine.Signature(s.profile, op.Kind)
	var fields []machine.Field
	for name := range strings.SplitSeq(signature[strings.Index(signature, "(")+1:len(signature)-1], ",") {
		if name != "bytes" {
			fields = append(fields, machine.Type(name))
		}
	}
	arguments := literals(fields, machine.AppendArguments(nil, op))
	if op.Kind.CallsBack() {
		arguments += ", " + s.plan(op)
	}
	return fmt.Sprintf(`abi.encodeWithSignature("%s", %s)`, signature, arguments)
}

func (s *script) plan(op *reference.Op) string {
	terms := machine.NewDialect(s.profile, nil).AppendPlan(nil, op, [2]reference.Address{})
	if len(terms) == 0 {
		return `bytes("")`
	}
	loan0, loan1, reentry := machine.WordAt(terms[1:], 1), machine.WordAt(terms[1:], 4), `""`
	if op.Reenter != nil {
		reentry = s.call(op.Reenter)
	}
	return fmt.Sprintf("plan(%d, %v, %v, %v, %v, %s)", terms[0], &loan0, op.Extra[0], &loan1, op.Extra[1], reentry)
}
