package evmharness

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/diffharness/diffharness/contracts"
	"github.com/diffharness/diffharness/fixtures"
	"github.com/diffharness/diffharness/internal/machine"
	"github.com/diffharness/diffharness/reference"
)

func newTarget(t *testing.T, profile reference.Profile) *Target {
	t.Helper()
	code, err := contracts.Store{}.Pool(t.Context(), profile)
	require.NoError(t, err)
	target, err := NewTarget(code)
	require.NoError(t, err)
	return target
}

func open(t *testing.T, target *Target, start *reference.Pool) *Engine {
	t.Helper()
	e, err := target.Open(start)
	require.NoError(t, err)
	t.Cleanup(e.Close)
	return e
}

func defaultState(t *testing.T, profile reference.Profile) *reference.Pool {
	t.Helper()
	state, err := fixtures.Default().State(profile)
	require.NoError(t, err)
	return &state
}

func TestBothEnginesGiveTheSameOutcomeStateAndGas(t *testing.T) {
	target, start := newTarget(t, reference.Uniswap), defaultState(t, reference.Uniswap)
	direct, simulated := open(t, target, start), open(t, target, start)
	simulated.Simulate(true)
	var want, got machine.Outcome
	for _, op := range fixtures.Default().Ops() {
		require.NoError(t, direct.Apply(&op, machine.Work{}, &want))
		require.NoError(t, simulated.Apply(&op, machine.Work{}, &got))
		require.Equal(t, want.String(), got.String())
		require.Equal(t, want.Gas, got.Gas, op.Kind)
		require.ElementsMatch(t, want.Transfers, got.Transfers)
		require.Equal(t, direct.Storage(), simulated.Storage())
	}
	require.NotNil(t, simulated.chain.backend, "the ops must have been signed transactions")
}

func TestEachFamilysLayoutIsLearnt(t *testing.T) {
	for profile, slots := range map[reference.Profile]int{reference.Uniswap: 1, reference.PancakeSwap: 2} {
		target, start := newTarget(t, profile), defaultState(t, profile)
		require.Empty(t, target.ReadsByGetter())
		require.Equal(t, slots, target.layout[machine.Slot0].slots)
		e := open(t, target, start)
		for key := range machine.Keys(start) {
			for _, read := range []func(machine.Key) (machine.Record, error){e.Read, e.Query} {
				record, err := read(key)
				require.NoError(t, err)
				require.Equal(t, machine.RecordOf(start, key), record, key)
			}
		}
	}
}

func TestAWriteIsStrayUntilItIsRead(t *testing.T) {
	for _, byGetter := range []bool{false, true} {
		target := newTarget(t, reference.Uniswap)
		e := open(t, target, defaultState(t, reference.Uniswap))
		if byGetter {
			target.layout = layout{}
		}
		op := reference.Op{Kind: reference.IncreaseObservationCardinalityNext, Sender: fixtures.Trader, Cardinality: 2 * manyWrites}
		require.NoError(t, e.Apply(&op, machine.Work{}, new(machine.Outcome)))
		keys := []machine.Key{{Getter: machine.Slot0}}
		for index := range int32(op.Cardinality) {
			keys = append(keys, machine.Key{Getter: machine.Observations, Index: index})
		}
		for _, key := range keys {
			_, stray := e.Stray()
			require.True(t, stray)
			_, err := e.Read(key)
			require.NoError(t, err)
		}
		_, stray := e.Stray()
		require.False(t, stray)
	}
}

func TestHistoryCannotBeLoadedWithoutALayout(t *testing.T) {
	target := newTarget(t, reference.Uniswap)
	target.layout[machine.Ticks] = nil
	_, err := target.Open(defaultState(t, reference.Uniswap))
	require.ErrorContains(t, err, "ticks() does more than read storage")
}

func TestPopRestoresStateAndTime(t *testing.T) {
	e := open(t, newTarget(t, reference.Uniswap), defaultState(t, reference.Uniswap))
	storage, time := e.Storage(), e.time
	e.Push()
	for _, op := range fixtures.Default().Ops() {
		require.NoError(t, e.Apply(&op, machine.Work{}, new(machine.Outcome)))
	}
	require.NotEqual(t, storage, e.Storage())
	e.Pop()
	require.Equal(t, storage, e.Storage())
	require.Equal(t, time, e.time)
}

func TestTheCanonicalPoolComesFromItsFactoryWhereThatHasTheTier(t *testing.T) {
	target := newTarget(t, reference.Uniswap)
	for config, fromFactory := range map[reference.Config]bool{{Fee: 3000, TickSpacing: 60}: true, {Fee: 0, TickSpacing: 7}: true, {Fee: 3000, TickSpacing: 1}: false} {
		w, err := target.deploy(config)
		require.NoError(t, err)
		require.Equal(t, fromFactory, w.pool != defaultPool)
		spacing, _ := w.word(w.pool, encode("tickSpacing()"))
		require.Equal(t, machine.Int(config.TickSpacing), spacing)
	}
}

func TestRuntimeCodeIsPutWhereItsGuardExpectsIt(t *testing.T) {
	canonical := newTarget(t, reference.Uniswap)
	w, err := canonical.born()
	require.NoError(t, err)
	target, err := NewTarget(&contracts.Pool{Name: "Pool.hex", Creation: canonical.Runtime()})
	require.NoError(t, err)
	require.Equal(t, reference.Address(w.pool), target.Pool().Address)

	_, err = NewTarget(&contracts.Pool{Name: "Pool.hex", Creation: []byte{0}})
	require.ErrorContains(t, err, "Pool.hex: the constructor deployed nothing")
}
