package lockstep

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// faulty is the real bytecode with a fault planted in what it shows.
type faulty struct {
	machine.Machine
	outcome func(*reference.Op, *machine.Outcome)
	record  func(machine.Key, *machine.Record) error
	// hides is a getter whose reads do not count as having seen a write.
	hides *machine.Getter
}

func (f *faulty) Apply(op *reference.Op, work machine.Work, out *machine.Outcome) error {
	err := f.Machine.Apply(op, work, out)
	if f.outcome != nil {
		f.outcome(op, out)
	}
	return err
}

func (f *faulty) Read(key machine.Key) (machine.Record, error) {
	if f.hides == nil || *f.hides != key.Getter {
		_, _ = f.Machine.Read(key)
	}
	return f.Query(key)
}

func (f *faulty) Query(key machine.Key) (machine.Record, error) {
	record, err := f.Machine.Query(key)
	if f.record != nil {
		err = f.record(key, &record)
	}
	return record, err
}

// firstDivergence runs an op of every kind, and then an audit.
func firstDivergence(t *testing.T, profile reference.Profile, f faulty, lenient Leniency) *Divergence {
	t.Helper()
	file := fixtures.Default()
	start, ops, err := file.Start(profile)
	require.NoError(t, err)
	ops = append(ops, file.Ops()...)
	least, _ := profile.ShareRange()
	reentrant := reference.NewSwap(true, reference.NewInt(1000))
	reentrant.Sender, reentrant.Reenter = fixtures.Trader, &reference.Op{Kind: reference.Burn}
	ops = append(ops, reentrant, reference.Op{Kind: reference.SetFeeProtocol, Sender: fixtures.Admin, FeeProtocol: [2]uint32{least, least}})

	engine, err := testpool.Target(t, profile).Open(&start)
	require.NoError(t, err)
	f.Machine = engine
	s := NewSession(&f, &start, lenient)
	for i := range ops {
		d, err := s.Step(&ops[i])
		if require.NoError(t, err); d != nil {
			return d
		}
	}
	d, err := s.Audit()
	require.NoError(t, err)
	return d
}

var profiles = []reference.Profile{reference.Uniswap, reference.PancakeSwap}

func TestWithoutAFaultNothingDiverges(t *testing.T) {
	for _, profile := range profiles {
		require.Nil(t, firstDivergence(t, profile, faulty{}, Leniency{}))
	}
}

func TestAFaultInEachFieldOfTheStateIsCaught(t *testing.T) {
	for getter := range machine.Balances + 1 {
		for i, field := range getter.Fields(reference.Uniswap) {
			var name string
			d := firstDivergence(t, reference.Uniswap, faulty{record: func(key machine.Key, r *machine.Record) error {
				if key.Getter == getter {
					r[i][0] ^= 1
					name = cmp.Or(name, key.FieldName(getter.Fields(reference.Uniswap), i))
				}
				return nil
			}}, Leniency{})
			require.NotNil(t, d, field.Name)
			require.Equal(t, name, d.Field)
			require.NotEqual(t, d.Want, d.Got)
		}
	}
}

func TestAFaultInEachFieldOfEachEventIsCaught(t *testing.T) {
	for _, profile := range profiles {
		for _, event := range machine.EventTypes(profile) {
			for i, field := range event.Fields {
				d := firstDivergence(t, profile, faulty{outcome: func(op *reference.Op, out *machine.Outcome) {
					if op.Kind == event.Kind && len(out.Logs) > 0 {
						values, _ := event.Decode(out.Logs[0])
						values[i][0] ^= 1
						out.Logs[0] = event.Encode(&values)
					}
				}}, Leniency{})
				require.NotNil(t, d)
				require.Equal(t, event.Name+"."+field.Name, d.Field)
			}
		}
	}
}

func TestAFaultInEachValueReturnedIsCaught(t *testing.T) {
	for _, example := range fixtures.Default().Ops() {
		for i, field := range machine.OutputFields(&example) {
			d := firstDivergence(t, reference.Uniswap, faulty{outcome: func(op *reference.Op, out *machine.Outcome) {
				if op.Kind == example.Kind {
					out.Output[32*i+31] ^= 1
				}
			}}, Leniency{})
			require.Equal(t, fmt.Sprint(example.Kind, ": result ", field.Name), d.Topic+" "+d.Field)
		}
	}
}

func TestEveryOtherFaultOfAnOutcomeIsCaught(t *testing.T) {
	type outcome = machine.Outcome
	for _, test := range []struct {
		field string
		spoil func(*outcome)
	}{
		{"outcome", func(o *outcome) { o.Status = machine.Halted }},
		{"outcome", func(o *outcome) { o.Status = machine.Returned }},
		{"outcome", func(o *outcome) {
			if o.Status == machine.Reverted {
				o.Output = machine.AppendRevert(nil, "IIB")
			}
		}},
		{"output", func(o *outcome) { o.Output = append(o.Output, 0) }},
		{"events", func(o *outcome) { o.Logs = nil }},
		{"events", func(o *outcome) { o.Logs = slices.Concat(o.Logs, o.Logs) }},
		{"events", func(o *outcome) { o.Logs[0].Topics[0][0]++ }},
		{"Swap event", func(o *outcome) { o.Logs[0].Topics = o.Logs[0].Topics[:1] }},
		{"callbacks", func(o *outcome) { o.Callbacks = nil }},
		{"callback.amount0", func(o *outcome) { o.Callbacks[0].Amount[0][0]++ }},
		{"callback.amount1", func(o *outcome) { o.Callbacks[0].Amount[1][0]++ }},
		{"callback.data is intact", func(o *outcome) { o.Callbacks[0].DataIntact = false }},
		{"reentry.outcome", func(o *outcome) {
			if o.Reentry != nil {
				o.Reentry.Status = machine.Returned
			}
		}},
		{"token0 moved to the pool", func(o *outcome) { o.Transfers = nil }},
		{"token1 moved to thief", func(o *outcome) {
			o.Transfers = append(o.Transfers, machine.Transfer{Token: 1, Account: fixtures.Account("thief"), Change: reference.NewInt(1)})
		}},
	} {
		d := firstDivergence(t, reference.Uniswap, faulty{outcome: func(op *reference.Op, out *outcome) {
			if op.Kind == reference.Swap {
				test.spoil(out)
			}
		}}, Leniency{})
		require.NotNil(t, d, test.field)
		require.Equal(t, test.field, d.Field)
	}
}

func TestABrokenGetterIsADivergence(t *testing.T) {
	d := firstDivergence(t, reference.Uniswap, faulty{record: func(key machine.Key, _ *machine.Record) error {
		return map[machine.Getter]error{machine.Liquidity: errors.New("revert")}[key.Getter]
	}}, Leniency{})
	require.Equal(t, Row{"liquidity", "a record", "revert"}, d.Row)
}

func TestLeniencyAllowsOnlyWhatItNames(t *testing.T) {
	stray := faulty{hides: new(machine.ProtocolFees)}
	otherReason := faulty{outcome: func(_ *reference.Op, out *machine.Outcome) {
		if out.Status == machine.Reverted {
			out.Output = nil
		}
	}}
	require.Equal(t, ExtraStorage, firstDivergence(t, reference.Uniswap, stray, Leniency{RevertReasons}).Topic)
	require.Nil(t, firstDivergence(t, reference.Uniswap, stray, Leniency{ExtraStorage}))
	require.Equal(t, RevertReasons, firstDivergence(t, reference.Uniswap, otherReason, Leniency{ExtraStorage}).Topic)
	require.Nil(t, firstDivergence(t, reference.Uniswap, otherReason, Leniency{RevertReasons}))
}

func TestTimeBeyondTheContractsReachIsBadInput(t *testing.T) {
	pool := fixtures.Default().With(slices.Repeat([]reference.Op{{Kind: reference.Advance, Seconds: 1 << 31}}, 2))
	_, err := Rig{Target: testpool.Target(t, reference.Uniswap)}.Run(t.Context(), pool, false, false, new(Tally))
	require.ErrorContains(t, err, "ops[1]: invalid op: advance")
}
