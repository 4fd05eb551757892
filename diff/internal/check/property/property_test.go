package property

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/internal/testpool"
	"github.com/diffharness/diffharness/reference"
)

// spoilt is a machine that shows one record wrongly.
type spoilt struct {
	machine.Machine
	key   machine.Key
	field int
}

func (s spoilt) Read(key machine.Key) (machine.Record, error) {
	record, err := s.Machine.Read(key)
	if key == s.key {
		record[s.field][0] ^= 1
	}
	return record, err
}

func deploy(t *testing.T, edit func(*reference.Snapshot)) (machine.Machine, *reference.Pool) {
	t.Helper()
	state, err := fixtures.Default().State(reference.Uniswap)
	require.NoError(t, err)
	snapshot := state.Snapshot()
	edit(&snapshot)
	state, err = reference.Restore(snapshot)
	require.NoError(t, err)
	engine, err := testpool.Target(t, reference.Uniswap).Open(&state)
	require.NoError(t, err)
	return engine, &state
}

func TestEachPropertyOfTheStructureCanFail(t *testing.T) {
	m, guide := deploy(t, func(*reference.Snapshot) {})
	v, err := Structure(m, guide)
	require.NoError(t, err)
	require.Nil(t, v)

	tick := machine.Key{Getter: machine.Ticks, Index: 198360}
	for fault, want := range map[spoilt]string{
		{m, tick, 1}: NetSumsToZero,
		{m, tick, 7}: BitmapAgrees,
		{m, machine.Key{Getter: machine.TickBitmap, Index: 12}, 0}: BitmapAgrees,
		{m, machine.Key{Getter: machine.Liquidity}, 0}:             ActiveLiquidity,
	} {
		v, err := Structure(fault, guide)
		require.NoError(t, err)
		require.Equal(t, want, v.Property)
	}
}

func TestEachPropertyOfAStepCanFail(t *testing.T) {
	var before Scalars
	before[machine.Slot0][0] = machine.Word{0, 1 << 32}
	swap := reference.NewSwap(true, reference.NewInt(1))
	after := before
	after[machine.FeeGrowth0][0][0]++
	require.Nil(t, Step(&swap, &before, &after))
	require.Equal(t, FeeGrowthForInput, Step(&reference.Op{Kind: reference.Mint}, &before, &after).Property)
	after[machine.FeeGrowth1][0][0]++
	require.Equal(t, FeeGrowthForInput, Step(&swap, &before, &after).Property)

	for tick, holds := range map[int32]bool{-2: false, -1: true, 0: true, 1: false} {
		after = before
		after[machine.Slot0][1] = machine.Int(tick)
		require.Equal(t, holds, Step(&swap, &before, &after) == nil, tick)
	}
}

func TestAPoolThatIsAFewWeiShortIsInsolvent(t *testing.T) {
	for short, solvent := range map[uint64]bool{0: true, 20: false} {
		m, guide := deploy(t, func(s *reference.Snapshot) { s.State.Balance[1].SubUint64(&s.State.Balance[1], short) })
		v, err := Solvent(m, guide)
		require.NoError(t, err)
		require.Equal(t, solvent, v == nil)
		liquidity, _ := m.Read(machine.Key{Getter: machine.Liquidity})
		require.Equal(t, guide.State().Liquidity, liquidity[0], "the check must undo its burns")
	}
}
